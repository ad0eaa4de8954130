import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { csv } from 'millrace';
import { http } from 'millrace/http';
import { testSink } from 'millrace/testing';
import { describe, expect, test, vi } from 'vitest';
import { certificateIn } from '../support/certificate.js';
import { folderWith, jsonLines } from '../support/process.js';
import { startFront } from './support/front.js';
import { delivered, delivering, matching, numberedEvents } from './support/sinks.js';

const ONE = numberedEvents(1);

test('no record is lost through faults, and a repeat has the same id', async (context) => {
  const { url, requests } = await startFront(context);
  const stored = () =>
    new Map(requests.flatMap(({ text }) => jsonLines(text)).map(({ n, millrace_id }) => [millrace_id, n]));
  await testSink(() => http({ url }), { stored: () => [...stored().values()] });
});

test.for([
  { options: { gzip: true }, type: 'application/x-ndjson', text: '{"n":0}\n{"n":1}\n' },
  { options: { array: true }, type: 'application/json', text: '[{"n":0},{"n":1}]' },
  {
    options: { format: csv({ columns: ['n'], header: true }), headers: { 'Content-Type': 'text/csv' } },
    type: 'text/csv',
    text: 'n\n0\n1\n',
  },
])('it sends $type', async ({ options, type, text }, context) => {
  const { url, requests } = await startFront(context);
  await delivered(context, http({ url, idField: false, ...options }), numberedEvents(2));
  expect(requests).toMatchObject([{ method: 'POST', headers: { 'content-type': type }, text }]);
});

test("paths come from events, and users' text stays in its place", async (context) => {
  const { url, requests } = await startFront(context);
  const apps = ['a/b?c#d e\r\n', '..', 'x'.repeat(2048)];
  const sink = http({ url: `${url}/in/?key=1`, path: 'é/{$.app}/%Y' });
  const app = await delivered(
    context,
    sink,
    numberedEvents(3, (n) => ({ app: apps[n] })),
  );
  expect(requests.map((each) => each.url)).toEqual(['/in/%C3%A9/a%2Fb%3Fc%23d%20e%0D%0A/2026?key=1']);
  expect(app.refusals().map(([n]) => n)).toEqual([1, 2]);
});

test('one bad record is one dead letter', async (context) => {
  const { url } = await startFront(context, ({ text }) => (text.includes('"n":13,') ? [422, 'unlucky'] : undefined));
  const app = await delivered(context, http({ url }), numberedEvents(50));
  expect([app.refusals(), app.counts.written]).toEqual([[[13, matching(/422.*unlucky/)]], 49]);
});

describe('the client that all HTTP sinks share', () => {
  test('an outage is told once, and again only for what a person must mend', async (context) => {
    const answers = ['cut', [503], [401], [401], [429]];
    const { url, requests } = await startFront(context, ({ n }) => answers[n]);
    const app = await delivered(context, http({ url }), ONE);
    expect(app.logged(/held up|works again/).map(({ msg }) => msg)).toEqual([
      matching(/did not answer/),
      matching(/401.*Check the credentials/),
      matching(/works again/),
    ]);
    expect(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  });

  test('it waits as long as Retry-After says', async (context) => {
    const { url, requests } = await startFront(context, ({ n }) =>
      n === 0 ? [429, '', { 'retry-after': '1' }] : undefined,
    );
    await delivered(context, http({ url }), ONE);
    expect(requests[1].at - requests[0].at).toBeGreaterThan(900);
  });

  test('a server that is silent runs into the timeout, and the next is tried', async (context) => {
    const [silent, sound] = [await startFront(context, () => new Promise(() => {})), await startFront(context)];
    const app = await delivered(context, http({ url: [silent.url, sound.url], timeout: 500 }), ONE);
    expect([app.logged(/0.5 s have passed/).length, sound.requests.length > 0]).toEqual([1, true]);
  });

  test('a redirect is not followed, and a quoted secret is not logged', async (context) => {
    const { url, requests } = await startFront(context, ({ headers, url }) => [
      307,
      `Not for ${headers.authorization} at ${url}, or ${decodeURIComponent(url)}`,
      { location: '/other' },
    ]);
    const app = delivering(
      context,
      http({ url: `${url}/in?key=query%20secret`, auth: { token: 'token-secret' } }),
      ONE,
    );
    expect((await app.logs(/Redirects are not followed/)).msg).not.toContain('secret');
    expect(requests.filter((each) => each.url === '/other')).toEqual([]);
  });

  test.for([
    { name: 'a password', auth: { username: 'ü', password: 'p:w' }, wanted: /^Basic w7w6cDp3$/ },
    { name: 'a password in the URL', user: '%C3%BC:p%3Aw@', wanted: /^Basic w7w6cDp3$/ },
    { name: 'a token', auth: { token: 'abc\n' }, wanted: /^Bearer abc$/ },
    { name: 'an API key', auth: { apiKey: 'abc' }, wanted: /^ApiKey abc$/ },
    {
      name: "Amazon's signature",
      auth: { aws: { region: 'eu-west-1', credentials: { accessKeyId: 'id', secretAccessKey: 'key' } } },
      wanted: /^AWS4-HMAC-SHA256 Credential=id\/\d+\/eu-west-1\/es\//,
    },
  ])('it signs in with $name', async ({ auth, user = '', wanted }, context) => {
    const { url, requests } = await startFront(context);
    await delivered(context, http({ url: url.replace('//', `//${user}`), auth }), ONE);
    expect(requests[0].headers.authorization).toMatch(wanted);
  });

  test("a token's file may be renewed, and saved by any editor", async (context) => {
    const tokenFile = join(folderWith(context, { token: '\uFEFFold\r\n' }), 'token');
    const { url, requests } = await startFront(context, () => writeFileSync(tokenFile, '\uFEFFnew\r\n', 'utf16le'));
    await delivered(context, http({ url, auth: { tokenFile }, maxEvents: 1 }), numberedEvents(2));
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer old', 'Bearer new']);
  });

  test('TLS checks the server, and shows a client certificate', async (context) => {
    const folder = folderWith(context);
    const [own, client] = [certificateIn(folder), certificateIn(folder, 'client')];
    const { url, requests } = await startFront(context, undefined, { ...own, ca: client.cert, requestCert: true });
    await delivering(context, http({ url }), ONE).logs(/self.signed certificate.*"caFile"/);
    await delivered(
      context,
      http({ url, tls: { caFile: own.certFile, certFile: client.certFile, keyFile: client.keyFile } }),
      ONE,
    );
    expect(requests).toHaveLength(1);
  });

  test("the environment's proxy gets plain requests, but not those for this host", async (context) => {
    const [proxy, local] = [await startFront(context), await startFront(context)];
    context.onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('http_proxy', proxy.url.replace('//', '//user:word@'));
    // No such name exists, so only the proxy can be reached.
    for (const url of ['http://logs.invalid/in', local.url]) await delivered(context, http({ url }), ONE);
    expect(proxy.requests).toMatchObject([
      { url: 'http://logs.invalid/in', headers: { 'proxy-authorization': `Basic ${btoa('user:word')}` } },
    ]);
    expect(local.requests).toHaveLength(1);
  });

  test('TLS goes through a proxy in a tunnel, whose refusal blames no event', async (context) => {
    const own = certificateIn(folderWith(context));
    const [proxy, { url, requests }] = [await startFront(context), await startFront(context, undefined, own)];
    const tunnels = [];
    proxy.server.on('connect', (request, socket) => {
      if (tunnels.push(request.url) === 1) return socket.end('HTTP/1.1 400 Bad Request\r\n\r\n');
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      const far = connect(Number(new URL(url).port), '127.0.0.1');
      socket
        .on('error', () => {})
        .pipe(far.on('error', () => {}))
        .pipe(socket);
    });
    const app = await delivered(context, http({ url, proxy: proxy.url, tls: { caFile: own.certFile } }), ONE);
    expect([tunnels[1], requests.length, app.logged(/The proxy answered 400/).length]).toEqual([
      new URL(url).host,
      1,
      1,
    ]);
  });

  test.for([
    { options: { url: 'user:the-secret@host' }, says: /must be a URL/ },
    { options: { auth: { username: 'me', password: undefined } }, says: /"password" must be a string/ },
    { options: { auth: { token: 'the-secret\r\nx: y' } }, says: /one line/ },
    { options: { auth: { user: 'me' } }, says: /needs one of username/ },
    { options: { headers: { 'x-key': 'the-secret\nx: y' } }, says: /Invalid character/ },
    { options: { tls: { caFile: 'ca.pem' } }, says: /must start with https/ },
    { options: { url: 'https://127.0.0.1:1', tls: { caFile: 'no-such.pem' } }, says: /no-such.pem/ },
  ])('it refuses $options before it starts, and shows no secret', ({ options, says }) => {
    const start = () => http({ url: 'http://127.0.0.1:1', ...options }).check();
    expect(start).toThrow(says);
    expect(start).not.toThrow(/the-secret/);
  });
});
