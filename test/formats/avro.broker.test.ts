import { SchemaRegistry } from '@kafkajs/confluent-schema-registry';
import { avro, parse, topology } from 'millrace';
import { testFormatter, testParser, testTopology } from 'millrace/testing';
import { afterAll, beforeAll, expect } from 'vitest';
import { LocalRegistry } from '../../scripts/broker/registry.js';
import { certificateIn } from '../support/certificate.js';
import { QUICK_JVM } from '../support/kafka/java-client.js';
import { copy, eventually, scene, testAlone as test, useKafka } from '../support/kafka/scene.js';
import { CLI, folderWith, launch, ROOT } from '../support/process.js';
import { recordOf } from './support/avro-schemas.js';
import { frontOf } from './support/registry-front.js';

// Apicurio's storage in memory fails when two clients register at once, so these tests take turns.

let server: LocalRegistry;
let registry: { url: string };
/** The registry's usual client, so that Millrace is not its own witness. */
let peer: SchemaRegistry;
beforeAll(async () => {
  server = await LocalRegistry.start(QUICK_JVM);
  registry = { url: server.url };
  peer = new SchemaRegistry({ host: server.url });
});
afterAll(() => server?.stop());
const kafka = useKafka();

async function ask(path: string, body?: object, method = body ? 'POST' : 'GET') {
  const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
  return (await fetch(server.url + path, { method, headers, body: JSON.stringify(body) })).json();
}

async function register(subject: string, schema: unknown, references?: object[]) {
  const answer = await ask(`/subjects/${subject}/versions`, { schema: JSON.stringify(schema), references });
  return answer.id ?? expect.fail(answer.message);
}

const bytesIn = (topic: string) =>
  kafka.read(topic, 'read_committed', (base64) => base64 && Buffer.from(base64, 'base64'));
const decoded = async (bytes: Buffer) => JSON.parse(JSON.stringify(await peer.decode(Buffer.from(bytes))));

const V1 = recordOf('Order', { id: 'int', note: 'string' });
const V2 = recordOf('Order', { id: 'long', state: { type: 'string', default: 'open' } });
const KEY = recordOf('OrderKey', { shop: 'string' });

test('reads and writes keys and values across a change of schema on both sides', async (context) => {
  const app = await scene(context, kafka);
  const [v1, keyId] = [await register(`${app.input}-value`, V1), await register(`${app.input}-key`, KEY)];
  const key = await peer.encode(keyId, { shop: 'north' });
  const optionsOf = (schema: object) => ({
    source: { format: avro({ registry, schema }), key: { format: avro({ registry }), into: 'key' } },
    sink: {
      format: avro({ registry, schema, extraFields: 'drop' }),
      key: { format: avro({ registry, schema: 'string' }), from: '$.key.shop' },
    },
  });
  await app.send([{ key, value: await peer.encode(v1, { id: 1, note: 'é' }) }]);
  await app.runToEnd(copy, optionsOf(V1));

  await ask(`/config/${app.output}-value`, { compatibility: 'BACKWARD' }, 'PUT');
  const v2 = await register(`${app.input}-value`, V2);
  await app.send([
    { key, value: await peer.encode(v2, { id: 2 ** 40, state: 'paid' }) },
    { key, value: await peer.encode(v1, { id: 3, note: 'old' }) },
    { key, value: Buffer.from('007fffffff00', 'hex') },
    { key, value: 'not framed' },
    { key, value: (await peer.encode(v1, { id: 4, note: 'cut' })).subarray(0, -1) },
    { key, value: await peer.encode(keyId, { shop: 'another record' }) },
    { key, value: null },
  ]);
  expect((await app.runToEnd(copy, optionsOf(V2))).counts).toMatchObject({ written: 2, deadLetters: 4, dropped: 1 });

  const written = await bytesIn(app.output);
  expect(await Promise.all(written.map(({ value }) => decoded(value)))).toEqual([
    { id: 1, note: 'é' },
    { id: 2 ** 40, state: 'paid' },
    { id: 3, state: 'open' },
  ]);
  expect(await decoded(written[0].key)).toBe('north');
  expect(await ask(`/subjects/${app.output}-value/versions`)).toEqual([1, 2]);
  const dead = await app.records(`${app.id}.dead-letters`);
  expect(dead.map(({ error }) => error.code)).toEqual(['UNKNOWN_SCHEMA', 'BAD_FRAME', 'PARSE_FAILED', 'BAD_SCHEMA']);

  await app.send([{ key, value: await peer.encode(v1, { id: 5, note: '' }) }]);
  const incompatible = {
    format: avro({ registry, schema: recordOf('Order', { id: 'long', note: 'string', more: 'int' }) }),
  };
  await expect(
    app.runToEnd(copy, { source: { format: avro({ registry }) }, sink: incompatible }),
  ).rejects.toMatchObject({ code: 'SCHEMA_REFUSED' });
  await app.commits(8);
});

test.for([500, 'hang', 'cut'])(
  'holds only the partition that needs a schema while requests %s',
  async (fault, context) => {
    const app = await scene(context, kafka, { partitions: 2 });
    const front = await frontOf(context, server.url);
    const [v1, v2] = [await register(`${app.input}-value`, V1), await register(`${app.input}-value`, V2)];
    const send = async (partition: number, id: number, record: object) =>
      app.send([{ partition, value: await peer.encode(id, record) }]);
    const ids = (wanted: number[]) =>
      eventually(async () => expect((await app.records()).map(({ id }) => id)).toEqual(wanted));
    const member = app.start(copy, { source: { format: avro({ registry: { url: front.url, timeout: '2s' } }) } });
    await send(0, v1, { id: 1, note: '' });
    await ids([1]);

    front.fault = () => fault;
    await send(1, v2, { id: 3, state: '' });
    await send(1, v1, { id: 4, note: '' });
    expect((await member.logs(/is holding its input/)).msg).toContain(front.url);
    await send(0, v1, { id: 2, note: '' });
    await ids([1, 2]);
    front.fault = () => undefined;
    await ids([1, 2, 3, 4]);
    expect(await member.stop()).toMatchObject({ deadLetters: 0 });
  },
);

test('stops cleanly while it waits to register, and writes that record at the next start', async (context) => {
  const app = await scene(context, kafka);
  const front = await frontOf(context, server.url);
  const sink = { format: avro({ registry: { url: front.url }, schema: V1 }) };
  front.fault = () => 503;
  await app.send([{ value: { id: 1, note: '' } }]);
  const member = app.start(copy, { sink });
  await member.logs(/is holding its input/);
  expect(await member.stop()).toMatchObject({ read: 0 });
  front.fault = () => undefined;
  await app.runToEnd(copy, { sink });
  expect(await Promise.all((await bytesIn(app.output)).map(({ value }) => decoded(value)))).toEqual([
    { id: 1, note: '' },
  ]);
});

/** What a formatter writes to a topic. */
async function writtenBy(format, record: unknown, topic = 'output') {
  const driver = testTopology(
    topology('t', (t) =>
      t
        .from('in')
        .map(() => record)
        .to(topic, { format }),
    ),
  );
  await driver.send({});
  expect(driver.deadLetters).toEqual([]);
  return driver.values()[0];
}

async function readBy(format, bytes: Uint8Array) {
  const driver = testParser(format);
  await driver.send(bytes);
  return driver.records()[0];
}

test.for([
  ['topic', 'audit-value'],
  ['record', 'shop.Audit'],
  ['topic-record', 'audit-shop.Audit'],
  [({ topic }) => `own/${topic}`, 'own/audit'],
])('registers under the subject %s, and sets no compatibility', async ([subject, name], context) => {
  const front = await frontOf(context, server.url);
  await writtenBy(
    avro({ registry: { url: front.url }, schema: recordOf('Audit', { a: 'int' }), subject }),
    { a: 1 },
    'audit',
  );
  expect(await ask('/subjects')).toContain(name);
  expect(front.requests.filter((request) => request.includes('/config'))).toEqual([]);
});

test('only looks a schema up if it is told to, and takes the latest if it has none', async () => {
  const lookUp = () => writtenBy(avro({ registry, schema: V1, register: false }), { id: 1, note: '' }, 'known');
  await expect(lookUp()).rejects.toMatchObject({ code: 'NO_SCHEMA' });
  await register('known-value', V1);
  expect(await decoded(await lookUp())).toEqual({ id: 1, note: '' });
  await register('known-value', V2);
  expect(await decoded(await writtenBy(avro({ registry }), { id: 1 }, 'known'))).toEqual({ id: 1, state: 'open' });
});

test('follows references two levels deep, with 64-bit longs and logical types in them', async () => {
  const reference = (name: string) => [{ name: `shop.${name}`, subject: name, version: 1 }];
  await register('Stamp', recordOf('Stamp', { at: { type: 'long', logicalType: 'timestamp-nanos' }, span: 'long' }));
  await register('Origin', recordOf('Origin', { stamp: 'shop.Stamp' }), reference('Stamp'));
  const options = {
    registry,
    schema: recordOf('Visit', { origin: ['null', 'shop.Origin'] }),
    references: reference('Origin'),
  };
  const record = { origin: { stamp: { at: '2026-02-20T08:00:00.123456789Z', span: 2n ** 62n + 1n } } };
  const bytes = await writtenBy(avro(options), record, 'visits');
  expect(await writtenBy(avro({ ...options, register: false }), record, 'visits')).toEqual(bytes);
  expect([await readBy(avro({ registry }), bytes), await readBy(avro(options), bytes)]).toEqual([record, record]);
});

test('leaves the length out if the schema is bytes, as Java does', async () => {
  const bytes = await writtenBy(avro({ registry, schema: 'bytes' }), Uint8Array.of(7, 8), 'blobs');
  expect([...bytes.subarray(5)]).toEqual([7, 8]);
  expect(await readBy(avro({ registry }), bytes)).toEqual(Uint8Array.of(7, 8));
});

test('keeps the order of events while a step loads schemas for a field', async () => {
  const [v1, v2] = [await register('field-value', V1), await register('field-value', V2)];
  const frames = [
    await peer.encode(v1, { id: 1, note: '' }),
    await peer.encode(v2, { id: 2, state: '' }),
    await peer.encode(v1, { id: 3, note: '' }),
  ];
  const steps = (t) =>
    t
      .from('in')
      .map(({ n }) => ({ message: frames[n] }))
      .pipe(parse(avro({ registry })))
      .to('out');
  const driver = testTopology(topology('t', steps));
  await driver.sendAll([{ n: 0 }, { n: 1 }, { n: 9 }, { n: 2 }]);
  expect(driver.records().map(({ id }) => id)).toEqual([1, 2, 3]);
  expect(driver.counts).toMatchObject({ read: 4, deadLetters: 1 });
});

test('uses TLS, a client certificate and a password, and never shows the password', async (context) => {
  const { cert, key } = certificateIn(folderWith(context));
  const pair = { cert, key };
  const front = await frontOf(context, server.url, { ...pair, ca: pair.cert, requestCert: true });
  front.fault = ({ headers }) =>
    headers.authorization === `Basic ${Buffer.from('app:pä@ss').toString('base64')}` ? undefined : 401;
  const tls = { ...pair, ca: pair.cert };
  const write = (options: object) =>
    writtenBy(avro({ schema: 'int', registry: { url: front.url, tls, ...options } }), 1, 'safe');

  expect((await write({ auth: { username: 'app', password: 'pä@ss' } })).at(-1)).toBe(2);
  expect((await write({ url: front.url.replace('//', '//app:p%C3%A4%40ss@') })).at(-1)).toBe(2);
  await expect(write({ url: front.url.replace('//', '//app:hunter2@') })).rejects.toThrow(/^(?!.*hunter2).*status 401/);
  await expect(write({ tls: pair })).rejects.toThrow(/self.signed certificate/);
});

test('takes a wrong address for a failure, and not for an unknown schema', async () => {
  const lost = avro({ registry: { url: `${server.url}/wrong` } });
  await expect(readBy(lost, Buffer.from('000000000100', 'hex'))).rejects.toMatchObject({ code: 'NO_REGISTRY' });
  await expect(testFormatter(lost).send({})).rejects.toMatchObject({ code: 'NO_REGISTRY' });
});

test('the example turns access logs into Avro', async (context) => {
  for (const topic of ['access.avro', 'access-to-avro.changelog.access.raw', 'access.raw'])
    await kafka.ask('deleteTopic', { topic }).catch(() => {});
  await eventually(() => kafka.ask('createTopic', { topic: 'access.raw' }));
  await kafka.produce('access.raw', [
    '192.0.2.1 - - [20/Feb/2026:08:00:00 +0000] "GET /a?b HTTP/1.1" 200 17 "-" "Probe"',
  ]);
  const flags = ['--brokers', kafka.brokers, '--until-end', '--state-dir', (await scene(context, kafka)).newFolder()];
  const { code } = await launch(process.execPath, [CLI, 'run', 'topologies/access-to-avro.ts', ...flags], {
    cwd: ROOT,
    env: { SCHEMA_REGISTRY_URL: server.url },
  }).ended;
  expect(code).toBe(0);
  expect(await decoded((await bytesIn('access.avro'))[0].value)).toMatchObject({
    time: Date.parse('2026-02-20T08:00:00Z'),
    path: '/a',
    code: 200,
  });
});
