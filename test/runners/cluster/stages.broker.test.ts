import { collect, count, joinGlobalTable, joinTable, mapAsync, repartition, run, topology } from 'millrace';
import { expect } from 'vitest';
import { parseAddress } from '../../../src/kafka/client/address.js';
import { Cluster } from '../../../src/kafka/client/cluster.js';
import { purge } from '../../../src/runners/cluster/purge.js';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';

const kafka = useKafka();
const events = (values: object[]) => values.map((value) => ({ value }));

test('the last window and the last group of a quiet topic come out, and not before their time', async (context) => {
  const app = await scene(context, kafka, { partitions: 3 });
  const member = app.start((logs) =>
    logs
      .pipe(count({ by: 'id', window: { tumbling: '1s' } }))
      .merge(logs.pipe(collect({ by: 'id', join: ['n'], timeout: '1s' })))
      .map((record) => ({ ...record, seen: Date.now() })),
  );
  await member.logs(/^Joined/);
  // Ahead of the wall clock, so that a slow machine cannot put them outside the slack.
  const timestamp = Math.ceil(Date.now() / 1000) * 1000 + 5000;
  await app.send([1, 2].map((n) => ({ partition: 0, timestamp, value: { id: 'a', n } })));
  await eventually(async () => expect(await app.records()).toHaveLength(2));
  const records = await app.records();
  expect(records).toContainEqual(expect.objectContaining({ key: 'a', value: 2 }));
  expect(records).toContainEqual(expect.objectContaining({ id: 'a', n: '1 2' }));
  for (const { seen } of records) expect(seen).toBeGreaterThanOrEqual(timestamp + 1000);
});

test('a member that has come to rest still fires its timer, and takes up the next event', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  app.start((logs) => logs.pipe(collect({ by: 'id', join: ['n'], until: ({ n }) => n === 2, timeout: '18s' })));
  await app.send(events([{ id: 'a', n: 1 }]));
  await eventually(async () => expect(await app.records()).toMatchObject([{ id: 'a' }]));
  await app.send(events([{ id: 'b', n: 2 }]));
  await eventually(async () => expect((await app.records()).map(({ id }) => id).sort()).toEqual(['a', 'b']));
});

test('--until-end waits for every stage, and consumed records are purged', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const timestamp = Date.now() - 3_600_000;
  await app.send(numbered(3000).map((value, n) => ({ partition: n % 2, timestamp: timestamp + n, value })));
  const { counts } = await app.runToEnd((logs) =>
    logs
      .pipe(repartition('message'))
      .pipe(repartition(() => 'all', { name: 'second' }))
      .withKey(() => 'all'),
  );
  expect(await app.messages()).toEqual(numbered(3000));
  expect(counts).toMatchObject({ read: 3000, written: 3000, merged: 0, outsideSlack: 0 });
  for (const step of ['repartition', 'second']) {
    const topic = `${app.id}.repartition.${step}`;
    expect((await kafka.read(topic)).filter(({ value }) => value.startsWith('1e'))).toEqual([]);
    expect(await kafka.ask('describeTopic', { topic })).toMatchObject({ 'retention.ms': '-1' });
  }
});

test('many partitions keep their order by one watermark for each member', async (context) => {
  const app = await scene(context, kafka, { partitions: 20 });
  const timestamp = Date.now() - 3_600_000;
  await app.send(numbered(3000).map((value, n) => ({ partition: n % 20, timestamp: timestamp + n, value })));
  app.start((logs) => logs.pipe(repartition(() => 'all')).withKey(() => 'all'));
  await app.writes(numbered(3000));
  await eventually(async () =>
    expect((await kafka.read(`${app.id}.repartition.repartition`)).at(-1).value).toMatch(/^2c/),
  );
});

test('a running member purges what is committed, without waiting for a transaction that is open', async (context) => {
  const app = await scene(context, kafka);
  const topic = `${app.id}.repartition.step`;
  await kafka.ask('createTopic', { topic, partitions: 1, settings: {} });
  const writer = { settings: { 'transactional.id': app.id }, begin: true, group: app.id };
  await kafka.produce(topic, numbered(4), { ...writer, offset: 1, end: 'commit' });
  await app.commits(1);
  await kafka.produce(topic, [], { ...writer, offset: 3 });

  const cluster = new Cluster({ brokers: [parseAddress(kafka.brokers)] }, 'test', memoryLogger());
  context.onTestFinished(() => cluster.close());
  const defined = topology(app.id, (t) =>
    t
      .from(app.input)
      .pipe(repartition('message', { name: 'step' }))
      .to(app.output),
  );
  const member = { topology: defined, cluster, warn: expect.fail, signal: context.signal };
  await purge(member, [{ topic, partition: 0 }], 'running');
  expect((await kafka.read(topic)).map(({ value }) => value)).toEqual(numbered(4).slice(1));
});

test('a finished key leaves only tombstones in the changelog', async (context) => {
  const app = await scene(context, kafka);
  const steps = (logs) => logs.pipe(collect({ by: 'id', join: ['n'], until: ({ n }) => n === 3, timeout: '1h' }));
  await app.send(events([1, 2].map((n) => ({ id: 'a', n }))));
  await app.runToEnd(steps);
  await app.send(events([{ id: 'a', n: 3 }]));
  await app.runToEnd(steps, { stateDir: app.newFolder() });
  expect(await app.records()).toEqual([{ id: 'a', n: '1 2 3' }]);
  const log = await kafka.read(`${app.id}.changelog.${app.id}.repartition.collect.input`);
  const rows = [...new Map(log.map(({ key, value }) => [key, value]))];
  expect(rows.filter(([key]) => key.includes('/item/'))).toHaveLength(2);
  expect(rows.filter(([, value]) => value !== null).map(([key]) => key)).toEqual(['task']);
});

test('a partition that is added later takes its place in the order', async (context) => {
  const app = await scene(context, kafka);
  const steps = (logs) => logs.pipe(repartition(() => 'all')).withKey(() => 'all');
  await app.send(['first']);
  await app.runToEnd(steps);
  await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
  const start = Date.now();
  // Each task sends a run of its own lines, so only the merge can make them take turns.
  const lines = numbered(2000).map((value, n) => ({ partition: n % 2, timestamp: start + 1 + n, value }));
  await eventually(async () =>
    expect((await kafka.ask('describeTopic', { topic: app.input })).leaders).toHaveLength(2),
  );
  await app.send(lines, { settings: { 'client.id': app.id } });
  await app.runToEnd(steps);
  expect(await app.messages()).toEqual(['first', ...numbered(2000)]);
});

test('a running member takes up a partition that is added', async (context) => {
  const app = await scene(context, kafka);
  const member = app.start((logs) => logs.pipe(repartition(() => 'all')));
  await app.send(['first']);
  await app.writes(['first']);
  await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
  await member.logs(new RegExp(`^Reading ${app.input}/1`));
  await app.send([{ partition: 1, value: 'second' }], { settings: { 'client.id': app.id } });
  await app.writes(['first', 'second']);
});

test('a repartition topic that has been widened is refused', async (context) => {
  const app = await scene(context, kafka);
  const steps = (logs) => logs.pipe(count({ by: 'message' }));
  await app.send(['a']);
  await app.runToEnd(steps);
  const topic = `${app.id}.repartition.count.input`;
  await kafka.ask('addPartitions', { topic, partitions: 2 });
  await eventually(async () => expect((await kafka.ask('describeTopic', { topic })).leaders).toHaveLength(2));
  await expect(app.runToEnd(steps)).rejects.toMatchObject({ code: 'BAD_REPARTITION' });
});

test('look-ups overlap, and keep their order', async (context) => {
  const app = await scene(context, kafka);
  await app.send(numbered(400));
  const calls = { now: 0, most: 0 };
  async function lookUp(record) {
    calls.most = Math.max(calls.most, ++calls.now);
    await new Promise((resolve) => setTimeout(resolve, 10 - (calls.now % 8)));
    calls.now--;
    return record;
  }
  await app.runToEnd((logs) => logs.pipe(mapAsync(lookUp, { concurrency: 4 })));
  expect(await app.messages()).toEqual(numbered(400));
  expect(calls.most).toBe(4);
});

async function withUsers(context, define) {
  const app = await scene(context, kafka, { partitions: 2 });
  const users = `${app.id}.users`;
  await kafka.ask('createTopic', { topic: users, partitions: 3, settings: { 'cleanup.policy': 'compact' } });
  const at = (n: number) => Date.now() - 3_600_000 + 1000 * n;
  await kafka.produce(users, [
    { key: 'ann', timestamp: at(0), value: { plan: 'free' } },
    { key: 'bo', timestamp: at(0), value: { plan: 'free' } },
    { key: 'ann', timestamp: at(10), value: { plan: 'paid' } },
    { key: 'bo', timestamp: at(10), value: null },
  ]);
  const clicks = [5, 15].flatMap((n) => ['ann', 'bo'].map((user) => ({ timestamp: at(n), value: { user, n } })));
  await app.send(clicks.map((click) => ({ ...click, partition: 0 })));
  const defined = topology(app.id, (t) =>
    t
      .from(app.input)
      .pipe(define(t, users))
      .map(({ left, right }) => `${left.user} ${left.n} ${right?.plan}`)
      .to(app.output),
  );
  await run(defined, { brokers: kafka.brokers, stateDir: app.newFolder(), untilEnd: true, logger: memoryLogger() })
    .done;
  return (await app.records()).sort();
}

test('a backlog joins each event with its row as that was then', async (context) => {
  const found = await withUsers(context, (t, users) => joinTable(t.table(users), { by: 'user', type: 'left' }));
  expect(found).toEqual(['ann 15 paid', 'ann 5 free', 'bo 15 undefined', 'bo 5 free']);
});

test('a global table is whole before the first event', async (context) => {
  const found = await withUsers(context, (t, users) => joinGlobalTable(t.globalTable(users), { by: 'user' }));
  expect(found).toEqual(['ann 15 paid', 'ann 5 paid']);
});
