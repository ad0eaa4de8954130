import { createSocket } from 'node:dgram';
import { json } from 'millrace';
import { syslogServer } from 'millrace/syslog';
import { expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/broker.js';
import { eventually } from '../support/eventually.js';
import { seeded } from '../support/random.js';
import { printing, serve } from './support/service.js';
import { exchange, mutated } from './support/wire.js';

async function listening(context, options = {}) {
  const app = serve(context, printing(syslogServer({ port: await freePort(), protocol: 'both', ...options })));
  return { ...app, port: await app.port() };
}

const line = (message: string) => `<131>1 2026-03-01T10:00:00Z web app 7 - - ${message}`;
const counted = (text: string) => `${Buffer.byteLength(text)} ${text}`;

test('a datagram gets its facility and severity in the tag', async (context) => {
  const app = await listening(context, { tag: 'raw', severityField: 'level' });
  const socket = createSocket('udp4');
  socket.send('<131>Mar  1 10:00:00 web app[7]: hello\n\0', app.port, '127.0.0.1', () => socket.close());
  await app.prints(['hello']);
  expect(app.events()[0]).toMatchObject({
    tag: 'raw.local0.err',
    record: { host: 'web', ident: 'app', pid: '7', level: 'err' },
  });
});

const streams = [
  { name: 'lines', sent: `${line('a')}\r\n\n${line('é')}`, want: ['a', 'é'] },
  {
    name: 'counted frames',
    sent: `${counted(line('a\nb'))}${counted(line('é'))}\n${counted(line('c'))}`,
    want: ['a\nb', 'é', 'c'],
  },
];
test.for(streams)('takes $name over TCP, a byte at a time', async ({ sent, want }, context) => {
  const app = await listening(context);
  await exchange(app.port, ...[...Buffer.from(sent)].map((byte) => Buffer.of(byte)));
  await app.prints(want);
  expect(app.events()[0].time).toBe('2026-03-01T10:00:00.000Z');
});

test('a bad or overlong line is a dead letter, and an oversized frame closes its connection', async (context) => {
  const app = await listening(context, { format: json() });
  await exchange(app.port, '99999999 <13>');
  await exchange(app.port, `no priority\n<13>${'x'.repeat(2e6)}\n<13>{"message":"a"}\n`);
  await app.prints(['a']);
  expect([app.letters().length, app.logged(/above 1 MiB/).length]).toEqual([2, 1]);
});

test('no damaged message crashes or hangs it', async (context) => {
  const [app, random] = [await listening(context), seeded(2)];
  for (let round = 0; round < Number(process.env.FUZZ_ROUNDS ?? 200); round++)
    await Promise.all(streams.map(({ sent }) => exchange(app.port, mutated(Buffer.from(sent), random))));
  await exchange(app.port, line('alive'));
  await eventually(() => expect(app.messages().at(-1)).toBe('alive'));
});
