import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import { copy, eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();

test('creates its output as wide as its input, and partitions keys as the Java client does', async (context) => {
  const app = await scene(context, kafka, { partitions: 7 });
  const keys = ['', 'ü', '😀 key', ...numbered(200, 'k'), ...numbered(9).map((_, n) => 'x'.repeat(n))];
  const bytes = numbered(50).map((_, n) => Uint8Array.of(255, n, 128 + n));
  const keyed = [...keys, ...bytes].map((key, n) => ({ key, value: { n } }));
  const chosen = await app.send(keyed);
  await app.send(keyed.map((record) => ({ ...record, partition: 0 })));
  await app.runToEnd(copy);
  const written = await kafka.read(app.output);
  expect(written).toHaveLength(2 * keyed.length);
  expect(written.map(({ partition }) => partition)).toEqual(written.map(({ value }) => chosen[JSON.parse(value).n]));
});

test('keeps keys, times, headers and digits, and carries a changed tag and nanoseconds to the next topology', async (context) => {
  const app = await scene(context, kafka);
  const headers = [
    ['twice', 'a'],
    ['twice', 'b'],
    ['none', null],
  ];
  const value = '{"id":12345678901234567890,"__proto__":1,"at":"2020-01-02T03:04:05.678901234Z"}';
  await app.send([{ key: 'k', value, headers }]);
  await app.runToEnd((lines) => lines.withTag('app.web').withTime('at'));
  const carried = [
    ['millrace.tag', 'app.web'],
    ['millrace.time', '2020-01-02T03:04:05.678901234Z'],
  ];
  const timestamp = Date.parse('2020-01-02T03:04:05.678Z');
  expect(await kafka.read(app.output)).toEqual([
    { partition: 0, key: 'k', value, timestamp, headers: [...headers, ...carried] },
  ]);

  const next = await scene(context, kafka);
  await next.runToEnd((lines) => lines.map((_, { tag, time, nanos, headers }) => ({ tag, time, nanos, headers })), {
    from: app.output,
  });
  expect(await next.records()).toEqual([
    { tag: 'app.web', time: timestamp, nanos: 901_234, headers: { twice: ['a', 'b'], none: null } },
  ]);
});

test('writes an event whose time the topic would refuse, with that time in a header', async (context) => {
  const app = await scene(context, kafka);
  // An hour is the default only from Kafka 4.0 on.
  const settings = { 'message.timestamp.after.max.ms': '3600000' };
  await kafka.ask('createTopic', { topic: app.output, partitions: 1, settings });
  const times = ['2999-01-01T00:00:00.000Z', '1960-01-01T00:00:00.000Z'];
  await app.send(times);
  await app.runToEnd((lines) => lines.withTime('message'));
  expect((await kafka.read(app.output)).map(({ headers }) => headers)).toEqual(
    times.map((time) => [['millrace.time', time]]),
  );
});

test('sends bad records to the dead-letter topic, and goes on', async (context) => {
  const app = await scene(context, kafka);
  const huge = randomBytes(1_000_000).toString('hex');
  await app.send(['before', { value: Uint8Array.of(0xff, 0xfe) }, { key: 'k', value: null }, 'throw', 'grow', 'after']);
  function risky({ message }) {
    if (message === 'throw') throw new Error('no good');
    return { message: message === 'grow' ? huge : message };
  }
  const { counts } = await app.runToEnd((lines) => lines.map(risky, { name: 'risky' }));
  expect(await app.messages()).toEqual(['before', 'after']);
  expect(counts).toMatchObject({ read: 6, written: 2, dropped: 1, deadLetters: 3 });
  const origin = (offset: number) => ({ topic: app.input, partition: 0, offset });
  expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([
    { origin: origin(1), step: 'from', error: { code: 'NOT_UTF8' }, base64: '//4=' },
    { origin: origin(3), step: 'risky', error: { message: 'no good' }, record: { message: 'throw' } },
    {
      origin: origin(4),
      step: 'to',
      error: { code: 'RECORD_TOO_LARGE' },
      text: expect.stringContaining(huge.slice(0, 1000)),
      truncated: expect.stringContaining('Only the start'),
    },
  ]);
});

test("keeps to an existing topic's own limits", async (context) => {
  const app = await scene(context, kafka);
  const settings = { 'max.message.bytes': 2000, 'cleanup.policy': 'compact' };
  await kafka.ask('createTopic', { topic: app.output, settings });
  const fitting = numbered(100).map((key) => ({ key: `small ${key}`, value: randomBytes(400).toString('hex') }));
  await app.send([...fitting, { key: 'large', value: 'x'.repeat(2000) }, 'no key']);
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(fitting.map(({ value }) => value));
  const letters = await app.records(`${app.id}.dead-letters`);
  expect(letters.map(({ error }) => error.code)).toEqual(['RECORD_TOO_LARGE', 'NO_KEY']);
});

test('creates the topics that a function names, and makes a dead letter of a name that cannot be', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['a.b', 'a_b', 'not a name', 'c', 'a.b']);
  await app.runToEnd(copy, { to: ({ message }) => `${app.id}-${message}` });
  expect(await app.messages(`${app.id}-a.b`)).toEqual(['a.b', 'a.b']);
  expect(await app.messages(`${app.id}-c`)).toEqual(['c']);
  const letters = await app.records(`${app.id}.dead-letters`);
  expect(letters.map(({ record }) => record.message)).toEqual(['a_b', 'not a name']);
});

test('goes on when a topic that it has written to is deleted', async (context) => {
  const app = await scene(context, kafka);
  app.start(copy, { to: ({ message }) => `${app.id}-${message}` });
  await app.send(['doomed']);
  await app.writes(['doomed'], `${app.id}-doomed`);
  await kafka.ask('deleteTopic', { topic: `${app.id}-doomed` });
  await app.send(['other']);
  await app.writes(['other'], `${app.id}-other`);
  await app.send(['doomed']);
  await app.commits(3);
  await eventually(async () => expect(await app.messages(`${app.id}-doomed`)).toEqual(['doomed']));
});
