import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { shared } from '../../src/async/sharing.js';
import { MAX_TAPS, Taps } from '../../src/monitor/taps.js';
import { folderWith } from '../support/process.js';
import { SAMPLE, serveStandIn, snapshot, TOKEN } from './support/stand-in.js';

const bearer = { authorization: `Bearer ${TOKEN}` };

describe.concurrent('the server', () => {
  test.for([
    { name: 'a sound run', figures: {}, want: ['200 ok', '200 ok'] },
    { name: 'one that waits for a broker', figures: { unready: 'No broker.' }, want: ['200 ok', '503 No broker.'] },
    { name: 'a stuck one', figures: { stuck: 'A step hangs.' }, want: ['503 A step hangs.', '200 ok'] },
  ])('answers /healthz and /readyz for $name', async ({ figures, want }, context) => {
    const { get } = await serveStandIn(context, { snapshot: async () => snapshot(figures) });
    const answers = [await get('/healthz'), await get('/readyz')];
    expect(answers.map(({ status, body }) => `${status} ${body.trim()}`)).toEqual(want);
  });

  test('is on loopback, and asks nothing of the run until it is asked', async (context) => {
    const asked = vi.fn(async () => snapshot());
    const { url, get } = await serveStandIn(context, { snapshot: asked, sample: asked, members: asked });
    asked.mockClear();
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:[1-9]\d*$/);
    expect((await get('/')).headers['content-security-policy']).toContain("default-src 'none'; script-src 'self';");
    expect(asked).not.toHaveBeenCalled();
  });

  test('refuses a foreign Host everywhere, and takes the names that it is given', async (context) => {
    const { get } = await serveStandIn(context, {}, { httpHosts: 'a.example, b.example' });
    for (const path of ['/', '/healthz', '/metrics', '/api/status', '/api/sample?step=from'])
      expect(await get(path, { host: 'c.example' })).toMatchObject({
        status: 403,
        body: expect.stringContaining('--http-hosts'),
      });
    expect((await get('/metrics', { host: 'b.example:80' })).status).toBe(200);
    expect((await get('/api/sample?step=from', { host: 'b.example' })).status).toBe(403);
  });

  test('shows records and errors only for the token, which it never repeats', async (context) => {
    const httpTokenFile = join(folderWith(context, { token: `${TOKEN}\n` }), 'token');
    const { get, logger } = await serveStandIn(context, {}, { httpTokenFile });
    const paths = ['/api/status', '/api/sample?step=from', '/metrics', '/api/outline'];
    const trusted = await Promise.all(paths.map((path) => get(path, bearer)));
    const others = await Promise.all(paths.map((path) => get(path)));
    expect(JSON.stringify(trusted).match(/private \w+/g)).toEqual(['private error', 'private text', 'private record']);
    expect(others.map(({ status }) => status)).toEqual([200, 401, 200, 200]);
    expect(others[0].body).toContain('BAD_JSON');
    expect(JSON.stringify(others)).not.toContain('private');
    expect(JSON.stringify([trusted, others, logger.lines])).not.toContain(TOKEN);
  });

  test.for([
    { name: 'a missing file', file: 'none', want: /^Cannot read the token: ENOENT.*--http-token-file\.$/ },
    { name: 'a short one', file: 'token', want: /the token must be 16 to 1,024 ASCII characters.*prints\.$/ },
    { name: 'two', file: 'token', httpToken: TOKEN, want: /Give only one/ },
  ])('refuses $name as its token', async ({ file, httpToken, want }, context) => {
    const httpTokenFile = join(folderWith(context, { token: 'hunter2' }), file);
    await expect(serveStandIn(context, {}, { httpTokenFile, httpToken })).rejects.toThrow(want);
  });

  test('names a port that is in use', async (context) => {
    const { host } = new URL((await serveStandIn(context)).url);
    await expect(serveStandIn(context, {}, { http: host })).rejects.toMatchObject({
      code: 'CANNOT_LISTEN',
      message: `Cannot serve HTTP on ${host}: the port is in use. Stop what has it, or give --http another port.`,
    });
  });

  test('serves only its own files, and only reads', async (context) => {
    const { url, get } = await serveStandIn(context);
    for (const path of ['/..%2fserver.js', '//', '/%', '/constructor']) expect((await get(path)).status).toBe(404);
    expect((await fetch(`${url}/metrics`, { method: 'POST' })).status).toBe(405);
  });

  test('outlives a run that cannot answer', async (context) => {
    const fail = () => Promise.reject(new Error('no answer'));
    const failsLater = vi.fn(fail).mockResolvedValueOnce(snapshot());
    const { get, logger } = await serveStandIn(context, { snapshot: failsLater, members: fail });
    expect((await get('/healthz')).status).toBe(500);
    expect(logger.lines.at(-1).msg).toContain('no answer');
    expect(await get('/api/members')).toMatchObject({ status: 502, body: expect.stringContaining('no answer') });
  });

  test('answers others, and closes, while viewers stall', async (context) => {
    const large = [{ ...SAMPLE, record: 'x'.repeat(16 * 1024 * 1024) }];
    const { url, get, close } = await serveStandIn(context, { sample: async () => large });
    const [halfAsked, unread] = [
      'GET /metrics HTT',
      'GET /api/sample?step=from HTTP/1.1\r\nHost: localhost\r\n\r\n',
    ].map((start) => {
      const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
      context.onTestFinished(() => void socket.destroy());
      socket.write(start);
      return socket;
    });
    await once(unread, 'readable');
    expect((await get('/healthz')).status).toBe(200);
    await Promise.all([close(), once(halfAsked.resume(), 'close')]);
  });
});

test('callers share a call while it runs and while it is fresh', async (context) => {
  vi.useFakeTimers();
  context.onTestFinished(() => void vi.useRealTimers());
  let calls = 0;
  const call = shared(async () => ++calls, 200);
  expect([...(await Promise.all([call(), call()])), await call()]).toEqual([1, 1, 1]);
  vi.advanceTimersByTime(200);
  expect(await call()).toBe(2);
});

test("a step's viewers share a round, and only so many steps are tapped", async () => {
  const sample = vi.fn(async () => [SAMPLE]);
  const taps = new Taps({ sample });
  const rounds = Array.from({ length: MAX_TAPS }, (_, n) => taps.round(`step ${n}`));
  expect(taps.round('step 0')).toBe(rounds[0]);
  expect(taps.round('one more')).toBeUndefined();
  await Promise.all(rounds);
  expect(sample).toHaveBeenCalledTimes(MAX_TAPS);
  expect(taps.round('one more')).toBeDefined();
});
