import { aggregate, count, join, joinGlobalTable, joinTable, mapAsync, sum, topology, UsageError } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { through } from '../support/through.js';

const T0 = Date.UTC(2026, 0, 1);
const secondsOf = (text: string) => (Date.parse(text) - T0) / 1000;

/** Counts events of one key at these seconds. Gives each window as [start, end, count], and each late event's second. */
async function counted(window: object, seconds: number[], emit = 'close') {
  const driver = testOperator((logs) => {
    const windows = logs.withTime('at').pipe(count({ by: 'id', window, emit }));
    return windows
      .map(({ window: { start, end }, value }) => [secondsOf(start), secondsOf(end), value])
      .merge(windows.late.map(({ at }) => (at - T0) / 1000));
  });
  // They arrive together, an hour later.
  await driver.sendAll(
    seconds.map((second) => ({ id: 'a', at: T0 + second * 1000 })),
    { time: T0 + 3_600_000 },
  );
  await driver.end();
  return driver.records();
}

describe("the results that Kafka Streams' documentation gives", () => {
  test.for([
    [
      'tumbling windows start at the epoch, and do not hold their end',
      { tumbling: '5s' },
      [0, 4, 5],
      [
        [0, 5, 2],
        [5, 10, 1],
      ],
    ],
    [
      'hopping windows overlap',
      { hopping: '5s', every: '3s' },
      [4, 7],
      [
        [0, 5, 1],
        [3, 8, 2],
        [6, 11, 1],
      ],
    ],
    [
      'sliding windows hold both ends, and there is one for each distinct set',
      { sliding: '5s' },
      [8, 9.2, 12.4],
      [
        [3, 8, 1],
        [4.2, 9.2, 2],
        [7.4, 12.4, 3],
        [8.001, 13.001, 2],
        [9.201, 14.201, 1],
      ],
    ],
    [
      'sessions end at a gap',
      { session: '5s' },
      [10, 12, 20],
      [
        [10, 12, 2],
        [20, 20, 1],
      ],
    ],
    ['an event between two sessions merges them', { session: '5s', grace: '1m' }, [10, 12, 20, 16], [[10, 20, 4]]],
  ])('%s', async ([, window, seconds, wanted]) => expect(await counted(window, seconds)).toEqual(wanted));
});

describe('time', () => {
  test.for([
    ['an event is late once its window has closed', { tumbling: '5s' }, [1, 5, 4], [[0, 5, 1], 4, [5, 10, 1]]],
    ['the grace keeps it open', { tumbling: '5s', grace: '1s' }, [1, 5, 4, 6, 3], [[0, 5, 2], 3, [5, 10, 2]]],
    [
      'the open ones of hopping windows still take it',
      { hopping: '4s', every: '2s' },
      [4, 3],
      [
        [2, 6, 2],
        [4, 8, 1],
      ],
    ],
    ['a late event opens no session', { session: '5s' }, [10, 30, 12], [[10, 10, 1], 12, [30, 30, 1]]],
    [
      'one time far ahead closes nothing',
      { tumbling: '5s' },
      [1, 1e9, 2, 6],
      [
        [0, 5, 2],
        [5, 10, 1],
        [1e9, 1e9 + 5, 1],
      ],
    ],
  ])('%s', async ([, window, seconds, wanted]) => expect(await counted(window, seconds)).toEqual(wanted));

  test("a quiet key's window closes as the task's clock moves on", async () => {
    const driver = testOperator((logs) => logs.withTime('at').pipe(count({ by: 'id', window: { tumbling: '1m' } })));
    await driver.send({ id: 'a', at: T0 - 3_600_000 + 50_000 });
    await driver.advance('9s');
    expect(driver.records()).toEqual([]);
    await driver.crash();
    await driver.advance('1s');
    expect(driver.records()).toEqual([
      { key: 'a', window: { start: expect.any(String), end: '2025-12-31T23:01:00.000Z' }, value: 1 },
    ]);
    expect(await driver.state('count')).toEqual([]);
  });
});

describe('bad input', () => {
  test('an event with no key is a dead letter', async () => {
    const driver = await through(count({ by: ['a', 'b'] }), [{ a: 1 }, { a: 1, b: 2 }, { a: '1', b: '2' }]);
    expect(driver.deadLetters).toMatchObject([{ error: { code: 'NO_KEY' }, record: { a: 1 } }]);
    expect(driver.records().at(-1)).toEqual({ key: ['1', '2'], value: 2 });
  });

  test('a value that is no number changes no total', async () => {
    const driver = await through(
      aggregate(sum('n'), { by: 'id' }),
      [1, 'x', 2].map((n) => ({ id: 'a', n })),
    );
    expect(driver.records().map(({ value }) => value)).toEqual([1, 3]);
    expect(driver.deadLetters).toMatchObject([{ error: { code: 'BAD_FIELD' } }]);
  });

  test('a total that cannot be stored names its step and key', async () => {
    const driver = await through(aggregate({ initial: null, add: () => new Map() }, { by: 'id' }), [{ id: 'a' }]);
    expect(driver.deadLetters).toMatchObject([
      { step: 'aggregate', error: { code: 'STATE_NOT_STORABLE', message: expect.stringContaining("key 'a'") } },
    ]);
  });

  test.for([
    [{ window: { hopping: '5s' } }, /with "every"/],
    [{ window: { tumbling: '5s', session: '1s' } }, /one of/],
    [{ window: { tumbling: 0 } }, /above zero/],
    [{ window: { hopping: '1h', every: 1 } }, /1000th/],
    [{ emit: 'close' }, /needs a "window"/],
  ])('%j is refused', ([options, message]) => {
    expect(() => count(options)).toThrow(UsageError);
    expect(() => count(options)).toThrow(message);
  });
});

describe('joins', () => {
  const driverOf = (define) =>
    testTopology(
      topology('t', (t) => define(t).to('out')),
      { partitions: 3 },
    );

  test('an event that comes after its window has closed is late', async () => {
    const driver = driverOf(
      (t) =>
        t
          .from('a')
          .withTime('at')
          .pipe(join(t.from('b'), { by: 'id', within: '5s' })).late,
    );
    await driver.sendAll(
      [T0, T0 - 5001, T0 - 5000].map((at) => ({ id: 1, at })),
      { topic: 'a' },
    );
    expect(driver.records()).toEqual([{ left: { id: 1, at: T0 - 5001 }, right: null }]);
  });

  test.for([
    ['table', joinTable],
    ['globalTable', joinGlobalTable],
  ])('a %s follows changes and tombstones', async ([kind, joining]) => {
    const driver = driverOf((t) => t.from('clicks').pipe(joining(t[kind]('users'), { by: 'user', type: 'left' })));
    for (const row of [{ plan: 'free' }, { plan: 'paid' }, null]) {
      await driver.send(row, { topic: 'users', key: '7' });
      await driver.send({ user: 7 }, { topic: 'clicks' });
    }
    expect(driver.records().map(({ right }) => right)).toEqual([{ plan: 'free' }, { plan: 'paid' }, null]);
  });

  const event = { n: 1 };
  const [left, right] = [
    { left: event, right: null },
    { left: null, right: event },
  ];
  const joins = {
    joinTable: (t, type) => joinTable(t.table('b'), { by: ['id', 'n'], type }),
    joinGlobalTable: (t, type) => joinGlobalTable(t.globalTable('b'), { by: 'id', type }),
    join: (t, type) => join(t.from('b'), { by: 'id', within: '5s', type }),
  };

  test.for([
    ['joinTable', 'left', 'a', [left], 0],
    ['joinTable', 'inner', 'a', [], 1],
    ['joinTable', 'left', 'b', [], 1],
    ['joinGlobalTable', 'left', 'a', [left], 0],
    ['joinGlobalTable', 'inner', 'a', [], 1],
    ['join', 'left', 'a', [left], 0],
    ['join', 'left', 'b', [], 1],
    ['join', 'outer', 'a', [left], 0],
    ['join', 'outer', 'b', [right], 0],
    ['join', 'inner', 'a', [], 1],
  ])('%s of type %s, given an event with no key in %s', async ([name, type, topic, records, letters]) => {
    const driver = driverOf((t) => t.from('a').pipe(joins[name](t, type)));
    await driver.send(event, { topic });
    expect(driver.records()).toEqual(records);
    expect(driver.deadLetters.map(({ error }) => error.code)).toEqual(Array(letters).fill('NO_KEY'));
  });

  test('events with no key do not join each other, and leave no state', async () => {
    const driver = driverOf((t) => t.from('a').pipe(joins.join(t, 'outer')));
    for (const topic of ['a', 'b']) await driver.send(event, { topic });
    expect([driver.records(), await driver.state('join')]).toEqual([[left, right], []]);
  });
});

test('mapAsync: a failure or a timeout is one dead letter, and aborts its call', async () => {
  const aborted = [];
  async function lookUp({ n }, _event, signal) {
    if (n === 2) throw new Error('no such user');
    if (n === 3) await new Promise(() => signal.addEventListener('abort', () => aborted.push(n)));
    return { n };
  }
  const driver = await through(
    mapAsync(lookUp, { timeout: 20 }),
    [1, 2, 3, 4].map((n) => ({ n })),
  );
  expect(driver.records()).toEqual([{ n: 1 }, { n: 4 }]);
  expect(driver.deadLetters.map(({ error }) => error.code)).toEqual(['STEP_THREW', 'TIMED_OUT']);
  expect(aborted).toEqual([3]);
});
