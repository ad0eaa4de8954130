import { randomBytes } from 'node:crypto';
import { concat } from 'millrace';
import { expect } from 'vitest';
import { copy, eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();

/** Two transactional producers, whose calls are `send(records, 'begin', 'commit' | 'abort')`. */
const transactors = (app) =>
  ['a', 'b'].map((name) => (records, ...steps) => {
    const settings = { 'transactional.id': `${app.id}-upstream-${name}`, 'transaction.timeout.ms': 600_000 };
    return app.send(records, { settings, begin: steps.includes('begin'), end: steps.at(-1) });
  });

test.for(['none', 'gzip', 'snappy', 'lz4', 'zstd'])('reads batches compressed with %s', async (codec, context) => {
  const app = await scene(context, kafka);
  const lines = numbered(20_000, 'größe 😀');
  await app.send(lines, { settings: { 'compression.type': codec, 'batch.size': 300_000, 'linger.ms': 500 } });
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(lines);
});

test('reads a batch of 200,000 records', async (context) => {
  const app = await scene(context, kafka, { settings: { 'max.message.bytes': 20e6 } });
  const lines = numbered(200_000);
  await app.send(lines, { settings: { 'batch.size': 16e6, 'max.request.size': 20e6, 'linger.ms': 60_000 } });
  const { counts } = await app.runToEnd((all) => all.filter(({ message }) => message.endsWith('000')));
  expect(counts.read).toBe(200_000);
  expect(await app.messages()).toEqual(lines.filter((line) => line.endsWith('000')));
});

test('skips aborted transactions that overlap, and keys that look like markers', async (context) => {
  const app = await scene(context, kafka);
  const [a, b] = transactors(app);
  const marker = (value: string) => ({ key: new Uint8Array(4), value });
  await a(['no 1'], 'begin');
  await b(['no 2'], 'begin');
  await a([marker('no 3'), 'no 4']);
  await app.send(['yes 1']);
  await a(['no 5'], 'abort');
  await a([marker('yes 2')], 'begin');
  await b(['no 6'], 'abort');
  await b(['no 7'], 'begin');
  await a(['yes 3'], 'commit');
  await b([marker('no 8')], 'abort');
  await b(['yes 4'], 'begin', 'commit');
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(['yes 1', 'yes 2', 'yes 3', 'yes 4']);
});

test('skips an aborted transaction that spans many fetches, even from a start in its middle', async (context) => {
  const app = await scene(context, kafka);
  const [a] = transactors(app);
  const bulk = () => Array.from({ length: 40 }, () => randomBytes(50_000).toString('hex'));
  await a(bulk(), 'begin');
  await app.send(['between']);
  await a(bulk(), 'abort');
  await a(['after'], 'begin', 'commit');
  await kafka.ask('moveOffset', { group: app.id, topic: app.input, offset: 5 });
  const { logged } = await app.runToEnd(copy);
  expect(logged(/^Reading/)).toMatchObject([{ offset: 5 }]);
  expect(await app.messages()).toEqual(['between', 'after']);
});

test('takes an open transaction for input still to come, and not for silence or the end', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const [a] = transactors(app);
  const timestamp = Date.now();
  const line = (partition: number, value: string) => ({ partition, value, key: 'k', timestamp });
  await app.send([0, 1].map((partition) => line(partition, `start ${partition}`)));
  await a([line(0, 'more')], 'begin');
  const steps = (lines) => lines.pipe(concat({ startsWith: /^start/, endsWith: /^more/, timeout: '200ms' }));
  const member = app.start(steps, { untilEnd: true, slack: '100ms' });
  // The other partition shows that there has been time enough for a timeout.
  await app.writes(['start 1']);
  await a([], 'commit');
  await member.done;
  expect(await app.messages()).toEqual(['start 1', 'start 0\nmore']);
});

test('reads a compacted topic past a batch that compaction has emptied', async (context) => {
  const settings = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 };
  const app = await scene(context, kafka, { settings });
  // The broker keeps each producer's last batch, even with no records left in it.
  await app.send([{ key: 'k', value: 'old' }], { settings: { 'client.id': app.id } });
  await app.send([{ key: 'k', value: 'new' }]);
  await eventually(async () => {
    await app.send([{ key: 'filler', value: 'filler' }]);
    expect((await kafka.read(app.input))[0].value).toBe('new');
  });
  await app.runToEnd((lines) => lines.filter(({ message }) => message !== 'filler'));
  expect(await app.messages()).toEqual(['new']);
});

test('says how many records retention has deleted unread, and goes on', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['read']);
  await app.runToEnd(copy);
  await app.send([...numbered(7, 'gone'), 'kept']);
  await kafka.ask('deleteRecords', { topic: app.input, offset: 8 });
  const { logged } = await app.runToEnd(copy);
  expect(logged(/^7 records of .* are gone/)).toMatchObject([{ level: 'error', lost: 7 }]);
  expect(await app.messages()).toEqual(['read', 'kept']);
});

test('fails on an offset past the end, and does not reset it', async (context) => {
  const app = await scene(context, kafka);
  await kafka.ask('moveOffset', { group: app.id, topic: app.input, offset: 50 });
  await expect(app.start(copy).done).rejects.toMatchObject({ code: 'OFFSET_PAST_END' });
});

test('names an input topic that is missing', async (context) => {
  const app = await scene(context, kafka);
  const { done } = app.start(copy, { from: [app.input, `${app.id}.typo`] });
  await expect(done).rejects.toThrow(`The input topic "${app.id}.typo" does not exist.`);
});

test('picks up new partitions, and new topics that match, but not its own', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['first']);
  app.start(copy, { from: new RegExp(`^${app.id}\\.`) });
  await app.writes(['first']);
  await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
  await app.send([{ partition: 1, value: 'new partition' }], { settings: { 'client.id': app.id } });
  await app.writes(['first', 'new partition']);
  await kafka.ask('createTopic', { topic: `${app.id}.other` });
  await kafka.produce(`${app.id}.other`, ['new topic']);
  await app.writes(['first', 'new partition', 'new topic']);
});

test('reads an input that was deleted and made again from its start', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['old 1', 'old 2']);
  const member = app.start(copy);
  await app.writes(['old 1', 'old 2']);
  await kafka.ask('deleteTopic', { topic: app.input });
  await member.logs(/has been deleted/);
  await kafka.ask('createTopic', { topic: app.input });
  await app.send(['new'], { settings: { 'client.id': app.id } });
  await app.writes(['old 1', 'old 2', 'new']);
});
