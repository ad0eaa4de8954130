import { once } from 'node:events';
import { request } from 'node:https';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { deflateSync, gzipSync } from 'node:zlib';
import { text } from 'millrace';
import { http, httpServer } from 'millrace/http';
import { expect, test } from 'vitest';
import { certificateIn } from '../support/certificate.js';
import { eventually } from '../support/eventually.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith } from '../support/process.js';
import { printing, serve } from './support/service.js';
import { delivered } from './support/sinks.js';

const JSON_TYPE = { 'content-type': 'application/json' };

async function server(context, options = {}, from?) {
  const app = serve(context, printing(httpServer({ port: 0, ...options }), from));
  const url = `http://127.0.0.1:${await app.port()}`;
  const post = (body, headers = {}, path = '/') => fetch(url + path, { method: 'POST', body, headers, duplex: 'half' });
  return { ...app, url, post };
}

test.for([
  ['an object', '{\n "message": "a"\n}', JSON_TYPE, ['a']],
  ['an array', '[{"message":"a"},\n{"message":"b"}]', JSON_TYPE, ['a', 'b']],
  ['lines', '{"message":"a"}\r\n\n{"message":"b"}', { 'content-type': 'application/x-ndjson' }, ['a', 'b']],
  ['lines that are called JSON', '{"message":"a"}\n{"message":"b"}\n', JSON_TYPE, ['a', 'b']],
  ["curl's usual type", '{"message":"a+b&c"}', { 'content-type': 'application/x-www-form-urlencoded' }, ['a+b&c']],
  ['a byte-order mark', '\ufeff[{"message":"é"}]', JSON_TYPE, ['é']],
  ['gzip', gzipSync('{"message":"a"}'), { 'content-encoding': 'gzip' }, ['a']],
  ['deflate', deflateSync('{"message":"a"}'), { 'content-encoding': 'deflate' }, ['a']],
])('takes %s', async ([, body, headers, messages], context) => {
  const app = await server(context);
  expect((await app.post(body, headers)).status).toBe(200);
  await app.prints(messages);
});

test('the path is the tag, the sender is the key, and integers keep their digits', async (context) => {
  const app = serve(context, (t) =>
    t
      .from(httpServer({ port: 0 }))
      .map((record, { key }) => ({ n: String(record.n), key }))
      .to('out'),
  );
  for (const path of ['/app/a%20b', '/'])
    await fetch(`http://127.0.0.1:${await app.port()}${path}`, { method: 'POST', body: '[{"n":9007199254740993}]' });
  const record = { n: '9007199254740993', key: '127.0.0.1' };
  await eventually(() =>
    expect(app.events()).toMatchObject([
      { tag: 'app.a b', record },
      { tag: 'http', record },
    ]),
  );
});

test('lines can be in any format', async (context) => {
  const app = await server(context, {}, { format: text() });
  await app.post('[1] one\ntwo\n');
  await app.prints(['[1] one', 'two']);
});

test.for(['{"message":"a"}\n{"mess\n{"message":"b"}', '[{"message":"a"},7,{"message":"b"}]'])(
  'one bad record of %j is one dead letter',
  async (body, context) => {
    const app = await server(context);
    expect((await app.post(body, JSON_TYPE)).status).toBe(200);
    await app.prints(['a', 'b']);
    expect(app.letters()).toHaveLength(1);
  },
);

test('what is refused is told why, is not stored, and does not spoil the next request', async (context) => {
  const app = await server(context, { maxBodyBytes: 2000 });
  const large = `{"message":"${'x'.repeat(3000)}"}`;
  const cases = [
    [413, /2,000 bytes/, () => app.post(large)],
    [
      413,
      /2,000 bytes/,
      () => app.post(Readable.from([large.slice(0, 1500), large.slice(1500)].map((each) => Buffer.from(each)))),
    ],
    [413, /packed or unpacked/, () => app.post(gzipSync(large), { 'content-encoding': 'gzip' })],
    [400, /not compressed/, () => app.post('{}', { 'content-encoding': 'gzip' })],
    [415, /gzip/, () => app.post('{}', { 'content-encoding': 'br' })],
    [415, /Send JSON/, () => app.post('x', { 'content-type': 'application/msgpack' })],
    [400, /neither JSON/, () => app.post('{\n"message": "cut', JSON_TYPE)],
    [400, /500 levels/, () => app.post(`${'['.repeat(600)}${']'.repeat(600)}`, JSON_TYPE)],
    [403, /web pages/, () => app.post('{}', { origin: 'http://127.0.0.1:1' })],
    [405, /POST/, () => fetch(app.url)],
    [414, /256/, () => app.post('{}', {}, `/${'a'.repeat(300)}`)],
  ];
  for (const [status, words, send] of cases) {
    const answer = await send();
    expect([answer.status, await answer.text()]).toEqual([status, expect.stringMatching(words)]);
  }
  await app.post('{"message":"a"}');
  await app.prints(['a']);
  expect(app.logged(/answered with 413/)).toHaveLength(1);
});

test('it asks for a token or a password, and logs neither', async (context) => {
  const app = await server(context, { token: 'the-token', users: { ann: 'the-password' } });
  const tries = [
    undefined,
    'Bearer wrong-one',
    `Basic ${btoa('ann:the-token')}`,
    'bearer the-token',
    `Basic ${btoa('ann:the-password')}`,
  ];
  const statuses = [];
  for (const authorization of tries) statuses.push((await app.post('{}', authorization && { authorization })).status);
  expect(statuses).toEqual([401, 401, 401, 200, 200]);
  expect(JSON.stringify(app.logged(/./))).not.toMatch(/wrong-one|the-token|the-password/);
  expect(() => httpServer({ token: undefined })).toThrow('"token" has no value');
});

test('it speaks TLS', async (context) => {
  const { certFile, keyFile, cert } = certificateIn(folderWith(context));
  const app = await server(context, { tls: { certFile, keyFile } });
  const [answer] = await once(
    request(app.url.replace('http', 'https'), { method: 'POST', ca: cert }).end('{"message":"a"}'),
    'response',
  );
  expect(answer.resume().statusCode).toBe(200);
  await app.prints(['a']);
});

test('it answers only after the commit, with 503 if that fails, and an idle connection does not hold up a stop', async () => {
  const [commits, log, stopping] = [[], memoryLogger(), new AbortController()];
  const commit = () => new Promise((resolve, reject) => commits.push({ resolve, reject }));
  const running = httpServer({ port: 0 }).run({
    step: 'http',
    scope: `${Math.random()}`,
    signal: stopping.signal,
    log,
    commit,
  });
  const { port } = await eventually(() => log.lines.find((line) => line.port) ?? expect.fail());
  const answers = [];
  const post = () =>
    fetch(`http://127.0.0.1:${port}`, { method: 'POST', body: '{}' }).then(({ status }) => answers.push(status));
  const idle = connect(port, '127.0.0.1').resume();
  const first = post();
  await eventually(() => expect(commits).toHaveLength(1));
  const second = post();
  await eventually(() => expect(commits).toHaveLength(2));
  expect(answers).toEqual([]);
  commits[1].reject(new Error('The disk is gone.'));
  await second;
  stopping.abort();
  await once(idle, 'close');
  commits[0].resolve();
  await Promise.all([first, running]);
  expect(answers).toEqual([503, 200]);
});

test('the http sink delivers to it', async (context) => {
  const app = await server(context, { token: 'the-token' });
  const messages = Array.from({ length: 3000 }, (_, n) => `${n} ${'x'.repeat(500)}`);
  await delivered(
    context,
    http({ url: app.url, gzip: true, auth: { token: 'the-token' } }),
    messages.map((message) => ({ record: { message } })),
  );
  await app.prints(messages);
});
