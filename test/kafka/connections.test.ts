import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, test, vi } from 'vitest';
import { Connections } from '../../src/kafka/client/connections.js';
import { ApiVersions } from '../../src/kafka/wire/apis.js';

test('a broker that hangs up is left alone for longer each time', async (context) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = { host: '127.0.0.1', port: server.address().port };
  const connections = new Connections({ brokers: [address] }, 'test');
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  context.onTestFinished(() => {
    clock.mockRestore();
    connections.close();
    server.close();
  });
  const attempts = new Set();
  for (; now < 3000; now += 10)
    attempts.add(await connections.send('lookup', address, ApiVersions, {}, 1000).catch((error) => error));
  expect([...attempts].map(({ code }) => code)).toEqual(Array(attempts.size).fill('NO_ANSWER'));
  expect(attempts.size).toBeGreaterThan(5);
  expect(attempts.size).toBeLessThan(10);
});
