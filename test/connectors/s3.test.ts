import { csv } from 'millrace';
import { s3 } from 'millrace/s3';
import { testSink } from 'millrace/testing';
import { afterAll, expect, test, vi } from 'vitest';
import { jsonLines } from '../support/process.js';
import { losingAnswers, startFront } from './support/front.js';
import { startSeaweedFs } from './support/seaweedfs.js';
import { shared, testOn } from './support/servers.js';
import { delivered, delivering, numberedEvents } from './support/sinks.js';

const [real, store] = [testOn('seaweedfs'), shared(startSeaweedFs)];
afterAll(store.destroy);

const credentials = { accessKeyId: 'testkey', secretAccessKey: 'testsecret' };
const NAME = /000-\d{16}-[\da-f]{24}/;

real('each record is stored once through faults, though every restart brings another path', async (context) => {
  const { url, options, objects } = await store();
  const front = await losingAnswers(context, url, 7);
  let starts = 0;
  const create = () => s3({ ...options, endpoint: front.url, path: `contract/${starts++}/{$.part}/` });
  const stored = async () => [...(await objects('contract/')).values()].flatMap(jsonLines).map(({ n }) => n);
  const { refused } = await testSink(create, { stored, record: (n) => ({ n, part: n % 3 }) });
  expect([refused, front.figures.lost > 0]).toEqual([[], true]);
});

real("names come from events, and users' text stays in its place", async (context) => {
  const { options, objects } = await store();
  const apps = ['../up', '..', "a b+c&d?é#*'()", 'x'.repeat(901), null];
  const sink = s3({ ...options, path: 'named/{$.app}/%Y/%H%M-', period: '1h', zone: 'Asia/Kolkata' });
  const app = await delivered(
    context,
    sink,
    numberedEvents(5, (n) => ({ app: apps[n] })),
  );
  const found = [...(await objects('named/'))].map(([key, text]) => [jsonLines(text)[0].n, key.replace(NAME, 'NAME')]);
  expect(found.sort()).toEqual([
    [0, 'named/..%2Fup/2026/1530-NAME.jsonl.gz'],
    [1, 'named/%2E%2E/2026/1530-NAME.jsonl.gz'],
    [2, "named/a b+c&d?é#*'()/2026/1530-NAME.jsonl.gz"],
  ]);
  expect(app.refusals().map(([n]) => n)).toEqual([3, 4]);
});

real('any formatter will do, and its header starts each object', async (context) => {
  const { options, objects } = await store();
  const sink = s3({
    ...options,
    path: 'table/',
    format: csv({ columns: ['n'], header: true }),
    gzip: false,
    maxEvents: 2,
  });
  await delivered(context, sink, numberedEvents(3));
  const found = [...(await objects('table/'))].map(([key, text]) => [key.replace(NAME, 'NAME'), text]);
  expect(found).toEqual([
    ['table/NAME.csv', 'n\n0\n1\n'],
    ['table/NAME.csv', 'n\n2\n'],
  ]);
});

real('a wrong key is named, and is not shown', async (context) => {
  const wrong = { ...credentials, secretAccessKey: 'not-the-secret' };
  const app = delivering(context, s3({ ...(await store()).options, credentials: wrong }), numberedEvents(1));
  const { msg } = await app.logs(/403.*bucket "logs": SignatureDoesNotMatch.*Check the credentials/);
  expect(msg).not.toContain(wrong.secretAccessKey);
});

test('a missing bucket is named', async (context) => {
  const { url } = await startFront(context, () => [404, '<Error><Code>NoSuchBucket</Code></Error>']);
  const app = delivering(context, s3({ bucket: 'none', endpoint: url, credentials }), numberedEvents(1));
  await app.logs(/held up.*bucket "none": NoSuchBucket/);
});

test('a store with no conditional put gets a plain one', async (context) => {
  const { url, requests } = await startFront(context, ({ headers }) => [headers['if-none-match'] ? 501 : 200]);
  await delivered(context, s3({ bucket: 'logs', endpoint: url, credentials, maxEvents: 1 }), numberedEvents(2));
  expect(requests.map(({ headers }) => headers['if-none-match'])).toEqual(['*', undefined, undefined]);
});

test('keys come from the environment, or from a function that is asked again when they end', async (context) => {
  const { url, requests } = await startFront(context);
  context.onTestFinished(() => void vi.unstubAllEnvs());
  for (const [name, value] of Object.entries({
    ACCESS_KEY_ID: 'env',
    SECRET_ACCESS_KEY: 's',
    SESSION_TOKEN: 'token',
    REGION: 'eu-west-1',
  }))
    vi.stubEnv(`AWS_${name}`, value);
  await delivered(context, s3({ bucket: 'logs', endpoint: url }), numberedEvents(1));
  let calls = 0;
  const renewing = async () => ({
    accessKeyId: `key${++calls}`,
    secretAccessKey: 's',
    expiration: new Date(Date.now() + (calls - 1) * 3_600_000),
  });
  await delivered(
    context,
    s3({ bucket: 'logs', endpoint: url, credentials: renewing, maxEvents: 1 }),
    numberedEvents(3),
  );
  expect(requests.map(({ headers }) => /Credential=(\w+)\/\d+\/eu-west-1\/s3/.exec(headers.authorization)[1])).toEqual([
    'env',
    'key1',
    'key2',
    'key2',
  ]);
  expect(requests[0].headers['x-amz-security-token']).toBe('token');
});
