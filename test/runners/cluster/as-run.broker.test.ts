import { readdirSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { combine, joinGlobalTable, run, topology } from 'millrace';
import { afterAll, beforeAll, expect } from 'vitest';
import { Broker } from '../../../scripts/broker/broker.js';
import { freePort } from '../../../scripts/broker/ports.js';
import * as adminApis from '../../../src/kafka/wire/admin-apis.js';
import * as apis from '../../../src/kafka/wire/apis.js';
import { metric } from '../../monitor/support/tools.js';
import { QUICK_JVM } from '../../support/kafka/java-client.js';
import { API, startProxy } from '../../support/kafka/proxy.js';
import { copy, eventually, numbered, scene, test, testAlone, useKafka } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';
import { millrace } from '../../support/process.js';

// Kafka with the settings, the limits and the accidents that real clusters have.

const brokers: Broker[] = [];
let proxy: Awaited<ReturnType<typeof startProxy>>;
const inRack = (rack: string) => ({
  jvmFlags: QUICK_JVM,
  settings: {
    'broker.rack': rack,
    'default.replication.factor': 2,
    'replica.selector.class': 'org.apache.kafka.common.replica.RackAwareReplicaSelector',
    'broker.session.timeout.ms': 4000,
    'broker.heartbeat.interval.ms': 500,
  },
});
beforeAll(async () => {
  const proxyPort = await freePort();
  brokers.push(await Broker.start({ proxyPort, ...inRack('east') }));
  proxy = await startProxy(proxyPort, brokers[0].proxiedPort);
});
afterAll(async () => {
  proxy?.close();
  await Promise.all(brokers.map((broker) => broker.destroy()));
});
const kafka = useKafka(() => brokers[0].address);

const HOUR = 3_600_000;
const metricOf = async (member, name: string) =>
  metric(await (await fetch(new URL('/metrics', await member.url))).text(), name);

async function behind(context, hook, options = {}) {
  const app = await scene(context, kafka, { brokers: proxy.address, ...options });
  proxy.intercept(app.id, hook);
  return app;
}

test.for(['runs', 'is stopped'])(
  "start: 'end' reads all of a partition that is added while it %s",
  async (when, context) => {
    const app = await scene(context, kafka);
    const source = { start: 'end' };
    await app.send(['old']);
    const member = app.start(copy, { source });
    await member.logs(/^Reading/);
    if (when === 'is stopped') await member.stop();
    await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
    await app.send([{ partition: 1, value: 'added' }], { settings: { 'client.id': app.id } });
    if (when === 'is stopped') app.start(copy, { source });
    await app.writes(['added']);
  },
);

test("start: 'end' reads all of a new topic that matches", async (context) => {
  const app = await scene(context, kafka);
  await app.send(['old']);
  await app.start(copy, { from: new RegExp(`^${app.input}`), source: { start: 'end' } }).logs(/^Reading/);
  await kafka.ask('createTopic', { topic: `${app.input}-2` });
  await kafka.produce(`${app.input}-2`, ['first']);
  await app.writes(['first']);
});

test("an event's time comes through a topic with LogAppendTime", async (context) => {
  const app = await scene(context, kafka);
  await kafka.ask('createTopic', { topic: app.output, settings: { 'message.timestamp.type': 'LogAppendTime' } });
  const timestamp = Date.now() - HOUR;
  await app.send([{ timestamp, value: 'line' }]);
  await app.runToEnd(copy);
  const next = await scene(context, kafka);
  await next.runToEnd((lines) => lines.map((_, { time }) => ({ message: time })), { from: app.output });
  expect(await next.messages()).toEqual([timestamp]);
});

test("warns once of events that the output's retention will soon delete", async (context) => {
  const app = await scene(context, kafka);
  await kafka.ask('createTopic', { topic: app.output, settings: { 'retention.ms': 24 * HOUR } });
  await app.send([1, 30, 31].map((hours) => ({ timestamp: Date.now() - hours * HOUR, value: 'line' })));
  const member = await app.runToEnd(copy);
  expect(member.logged(/may soon delete/).map(({ msg }) => msg)).toEqual([expect.stringMatching(/30 h old.* 24 h/)]);
});

/** As for a client that may not describe topics. The code follows the size, the header, the throttle time and a count. */
function hideSettings({ api, answer, bytes }) {
  if (api === apis.DescribeConfigs.key && answer) bytes.writeInt16BE(29, 14);
}
const noise = (length: number) => Buffer.from(crypto.getRandomValues(new Uint8Array(length))).toString('base64');

test.for([
  { code: 'INVALID_RECORD', settings: { 'cleanup.policy': 'compact' }, bad: { key: null, value: 'no key' } },
  { code: 'MESSAGE_TOO_LARGE', settings: { 'max.message.bytes': 3000 }, bad: { key: 'k', value: noise(4000) } },
])('a record that is refused with $code, though no setting showed it, is a dead letter', async (row, context) => {
  const app = await behind(context, hideSettings);
  await kafka.ask('createTopic', { topic: app.output, settings: row.settings });
  const good = (value) => ({ key: value, value });
  await app.send([good('first'), good('second'), row.bad, good('last')]);
  const member = app.start(copy, { http: 0 });
  await app.writes(['first', 'second', 'last']);
  expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([
    { origin: { offset: 2 }, error: { code: 'REFUSED', message: expect.stringContaining(row.code) } },
  ]);
  expect(await metricOf(member, 'commits_failed_total')).toBeGreaterThan(0);
});

test('a timestamp that is refused, though no setting showed it, goes into a header', async (context) => {
  const app = await behind(context, hideSettings);
  await kafka.ask('createTopic', { topic: app.output, settings: { 'message.timestamp.before.max.ms': HOUR } });
  const timestamp = Date.now() - 5 * HOUR;
  await app.send([{ timestamp, value: 'old' }]);
  await app.runToEnd(copy);
  const [{ headers }] = await kafka.read(app.output);
  expect(headers.map(([name, value]) => [name, Date.parse(value)])).toEqual([['millrace.time', timestamp]]);
});

const APIS = Object.values({ ...apis, ...adminApis }).filter((each) => each.versions);

/** Makes the broker offer no newer version of a request than `newest` gives. Kafka itself answers the older ones. */
function offering(newest: (api) => number) {
  return ({ api, answer, bytes }) => {
    if (api !== apis.ApiVersions.key || !answer) return;
    for (let at = 14; at < bytes.length; at += 6) {
      const known = APIS.find(({ key }) => key === bytes.readInt16BE(at));
      if (known) bytes.writeInt16BE(Math.min(newest(known), bytes.readInt16BE(at + 4)), at + 4);
    }
  };
}

const sessions = (records) =>
  records.pipe(combine({ by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done' }));
const session = ['start', 'done'].map((status) => ({ value: { id: 'a', status, [status]: true } }));

test.for([0, 1, 2, 3, 5, 7, 8])('runs with the oldest version of each request, plus %i', async (more, context) => {
  const app = await behind(
    context,
    offering(({ versions }) => versions.oldest + more),
  );
  await app.send([session[0]]);
  await app.runToEnd(sessions);
  await app.send([session[1]]);
  const member = await app.runToEnd(sessions, { stateDir: app.newFolder() });
  expect(await app.records()).toMatchObject([{ start: true, done: true }]);
  expect(member.logged(/./).filter(({ level }) => level === 'warn' || level === 'error')).toEqual([]);
  if (more === 0)
    expect(await millrace(['status', '--id', app.id, '--brokers', proxy.address])).toMatchObject({ code: 0 });
});

test('goes on where it was when its broker begins to give topic ids', async (context) => {
  let newest = 5;
  const app = await behind(
    context,
    offering(({ name }) => (name === 'Metadata' ? newest : name === 'Fetch' ? newest + 1 : 99)),
  );
  await app.send([...session, session[0]]);
  await app.runToEnd(sessions);
  newest = 99;
  await app.send([session[1]]);
  expect((await app.runToEnd(sessions)).logged(/made again/)).toEqual([]);
  expect(await app.records()).toHaveLength(2);
});

test('goes on without purging if the broker has no DeleteRecords', async (context) => {
  const app = await behind(
    context,
    offering(({ name }) => (name === 'DeleteRecords' ? -1 : 99)),
  );
  await app.send(session);
  expect((await app.runToEnd(sessions)).logged(/cannot delete records/)).toHaveLength(1);
  expect(await app.records()).toHaveLength(1);
});

test('names a request whose versions are all too old', async (context) => {
  const app = await behind(
    context,
    offering(({ name }) => (name === 'TxnOffsetCommit' ? 2 : 99)),
  );
  await expect(app.runToEnd(copy)).rejects.toThrow(/takes TxnOffsetCommit in versions 0 to 2/);
});

test('says so when a quota holds it back', async (context) => {
  const app = await scene(context, kafka);
  await kafka.ask('setQuota', { client: `millrace-${app.id}`, settings: { consumer_byte_rate: 20_000 } });
  const member = app.start(copy, { http: 0 });
  await eventually(async () => {
    await app.send([noise(30_000)]);
    expect(member.logged(/because of a quota/)).toHaveLength(1);
  });
  expect(await metricOf(member, 'kafka_throttled_seconds_total')).toBeGreaterThan(0);
});

test('a global table follows a new partition, and a topic that is made again', async (context) => {
  const app = await scene(context, kafka);
  const users = `${app.id}.users`;
  await kafka.ask('createTopic', { topic: users });
  const defined = topology(app.id, (t) => {
    const joined = t.from(app.input).pipe(joinGlobalTable(t.globalTable(users), { by: 'message', type: 'left' }));
    joined.map(({ left, right }) => ({ message: `${left.message}: ${right?.message}` })).to(app.output);
  });
  const member = run(defined, { brokers: kafka.brokers, stateDir: app.newFolder(), logger: memoryLogger() });
  context.onTestFinished(() => member.stop());
  const finds = (user: string, row: string | undefined) =>
    eventually(async () => {
      await app.send([user]);
      expect((await app.messages()).at(-1)).toBe(`${user}: ${row}`);
    });
  const write = (partition: number, key: string, value: string) =>
    kafka.produce(users, [{ partition, key, value }], { settings: { 'client.id': `${app.id}-${key}` } });
  await finds('ann', undefined);
  await kafka.ask('addPartitions', { topic: users, partitions: 2 });
  await write(1, 'ann', 'added');
  await finds('ann', 'added');
  await kafka.ask('deleteTopic', { topic: users });
  await eventually(() => kafka.ask('createTopic', { topic: users }));
  await write(0, 'bob', 'anew');
  await finds('bob', 'anew');
  await finds('ann', undefined);
});

testAlone('notices a log that was cut short and has grown again, and reads what is new', async (context) => {
  const app = await scene(context, kafka);
  const folder = join(brokers[0].folder, 'data', `${app.input}-0`);
  await app.send(['kept']);
  const segment = join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.log')),
  );
  const { size } = statSync(segment);
  await app.send(['lost 1', 'lost 2']);
  await app.runToEnd(copy);

  await brokers[0].kill();
  truncateSync(segment, size);
  await brokers[0].launch();
  await app.send(numbered(3, 'new'), { settings: { 'client.id': app.id } });
  const member = app.start(copy);
  await app.writes(['kept', 'lost 1', 'lost 2', ...numbered(3, 'new')]);
  expect(member.logged(/has lost offsets 1 to 2/)).toHaveLength(1);
});

testAlone(
  "with a second rack, fetches from the nearest replica, and gives topics the cluster's replicas",
  async (context) => {
    const proxyPort = await freePort();
    const west = await Broker.start({ joins: brokers[0], proxyPort, ...inRack('west') });
    brokers.push(west);
    const westProxy = await startProxy(proxyPort, west.proxiedPort);
    context.onTestFinished(() => westProxy.close());
    const app = await scene(context, kafka, { brokers: proxy.address });
    const input = `${app.id}.replicated`;
    await kafka.ask('createTopic', { topic: input, replicas: 2 });
    await kafka.produce(input, ['a needle']);
    const [leader] = await kafka.ask('leaders', { topic: input });
    const servedBy = new Set();
    for (const [rack, each] of Object.entries({ east: proxy, west: westProxy }))
      each.intercept(app.id, ({ api, answer, bytes }) => {
        if (api === API.Fetch && answer && bytes.includes('a needle')) servedBy.add(rack);
      });
    const rack = leader === 1 ? 'west' : 'east';
    await app.runToEnd(copy, { from: input, rack });
    expect([[...servedBy], await app.messages()]).toEqual([[rack], ['a needle']]);

    for (const [replicationFactor, want] of [
      [undefined, 2],
      [1, 1],
    ]) {
      const single = await scene(context, kafka);
      await single.runToEnd(copy, { replicationFactor });
      expect(await kafka.ask('replicas', { topic: single.changelog })).toBe(want);
    }
  },
);
