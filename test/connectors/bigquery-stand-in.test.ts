import { execFileSync } from 'node:child_process';
import { createVerify } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bigQuery } from 'millrace/bigquery';
import { expect, test, vi } from 'vitest';
import { certificateIn } from '../support/certificate.js';
import { folderWith } from '../support/process.js';
import { failure, startFront } from './support/bigquery.js';
import { delivered, numberedEvents } from './support/sinks.js';

// What the emulator cannot show: tokens, limits, and jobs that stay running or name their bad rows.

process.env.METADATA_SERVER_DETECTION = 'none';
const schema = [{ name: 'n', type: 'INTEGER' }];
const sink = ({ url }, options = {}) =>
  bigQuery({ project: 'test', dataset: 'logs', table: 't', schema, credentials: 'none', endpoint: url, ...options });
const TOKEN = [200, { access_token: 'granted', expires_in: 3600, token_type: 'Bearer' }];
const email = 'writer@example.com';

const kinds = {
  'a PEM key': ({ keyFile, tokenUrl }) => ({ email, privateKeyFile: keyFile, tokenUrl }),
  'a p12 key': ({ keyFile, certFile, tokenUrl }) => {
    const flags = [
      '-export',
      '-inkey',
      keyFile,
      '-in',
      certFile,
      '-passout',
      'pass:notasecret',
      '-out',
      `${keyFile}.p12`,
    ];
    execFileSync('openssl', ['pkcs12', ...flags]);
    return { email, privateKeyFile: `${keyFile}.p12`, tokenUrl };
  },
  'a JSON key as text': ({ jsonKey }) => ({ jsonKey }),
  'a JSON key in a file': ({ jsonKeyFile }) => ({ jsonKeyFile }),
  'the key that the environment names': ({ jsonKeyFile }) => {
    vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', jsonKeyFile);
    return 'default';
  },
};
test.for(Object.keys(kinds))('signs in with %s', async (kind, context) => {
  context.onTestFinished(() => void vi.unstubAllEnvs());
  const front = await startFront(context, ({ url }) => (url === '/token' ? TOKEN : [200, {}]));
  const folder = folderWith(context);
  const pair = certificateIn(folder);
  const [tokenUrl, jsonKeyFile] = [`${front.url}/token`, join(folder, 'key.json')];
  const jsonKey = JSON.stringify({ client_email: email, private_key: `${pair.key}`, token_uri: tokenUrl });
  writeFileSync(jsonKeyFile, jsonKey);
  const credentials = kinds[kind]({ ...pair, tokenUrl, jsonKey, jsonKeyFile });
  await delivered(context, sink(front, { credentials }), numberedEvents(1));

  const [head, claims, signature] = new URLSearchParams(front.requests[0].text).get('assertion').split('.');
  expect(createVerify('sha256').update(`${head}.${claims}`).verify(pair.cert, signature, 'base64url')).toBe(true);
  expect(JSON.parse(Buffer.from(claims, 'base64url')).iss).toBe(email);
  expect(front.of('insertAll')[0].headers.authorization).toBe('Bearer granted');
});

test("signs in with Compute Engine's token", async (context) => {
  context.onTestFinished(() => void vi.unstubAllEnvs());
  const front = await startFront(context, ({ url }) => (url.startsWith('/computeMetadata') ? TOKEN : [200, {}]));
  // With this variable set, the library asks no other address.
  vi.stubEnv('GCE_METADATA_HOST', new URL(front.url).host);
  await delivered(context, sink(front, { credentials: 'compute-engine' }), numberedEvents(1));
  expect(front.of('insertAll')[0].headers.authorization).toBe('Bearer granted');
});

test('the error for a damaged key shows none of it', () => {
  const connector = sink({ url: 'http://127.0.0.1:9' }, { credentials: { jsonKey: '{"private_key": "s3cret' } });
  expect(() => connector.check()).toThrow(/^The JSON key is not JSON(?!.*s3cret)/);
});

test('a request that is too large is halved, until one row is left to blame', async (context) => {
  const stored = [];
  const front = await startFront(context, ({ text }) => {
    const rows = JSON.parse(text).rows.map(({ json }) => json.n);
    if (rows.includes(5)) return failure(413, 'tooLarge');
    stored.push(...rows);
    return [200, {}];
  });
  const app = await delivered(context, sink(front), numberedEvents(8));
  expect([stored.sort(), app.letters().map(({ record }) => record)]).toEqual([[0, 1, 2, 3, 4, 6, 7], [{ n: 5 }]]);
});

test.for([true, false])('a load that fails for a row (named: %s) goes again without it', async (isNamed, context) => {
  const [jobs, stored] = [new Map(), []];
  const front = await startFront(context, ({ kind, url, text }) => {
    if (kind === 'tables') return [200, { schema: { fields: schema } }];
    if (kind === 'jobs') {
      const states = jobs.get(/jobs\/(\w+)/.exec(url)[1]);
      return states ? [200, { status: states.length > 1 ? states.shift() : states[0] }] : failure(404, 'notFound');
    }
    const [jobId, lines] = [/"jobId":"(\w+)"/.exec(text)[1], text.match(/^\{"n":\d\}\n/gm)];
    const bad = lines.indexOf('{"n":5}\n');
    const message = isNamed ? `JSON parsing error in row starting at position ${8 * bad}: no good` : 'no good';
    if (bad < 0) stored.push(...lines.map((line) => JSON.parse(line).n));
    jobs.set(jobId, [
      { state: 'RUNNING' },
      { state: 'DONE', errorResult: bad < 0 ? undefined : { reason: 'invalid', message } },
    ]);
    return [200, { jobReference: { projectId: 'test', jobId }, status: { state: 'RUNNING' } }];
  });
  const app = await delivered(context, sink(front, { method: 'load' }), numberedEvents(8));
  expect([stored.sort(), app.letters().map(({ record }) => record)]).toEqual([[0, 1, 2, 3, 4, 6, 7], [{ n: 5 }]]);
  expect(front.of('upload')).toHaveLength(isNamed ? 2 : 7);
});

test('a timeout that is longer than any timer does not run out at once', async (context) => {
  const front = await startFront(context, () => sleep(20, [200, {}]));
  const app = await delivered(context, sink(front, { timeout: '30d' }), numberedEvents(1));
  expect([app.counts.written, app.logged(/held up/)]).toEqual([1, []]);
});
