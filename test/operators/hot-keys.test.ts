import { aggregate, collect, join, tally, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { SortedItems } from '../../src/engine/state/sorted-items.js';
import { KeyCall } from '../../src/engine/steps/key-call.js';
import { seeded } from '../support/random.js';

const T0 = Date.UTC(2026, 0, 1);
const range = (length: number) => Array.from({ length }, (_, n) => n);

afterEach(() => vi.restoreAllMocks());

describe('ten times the events of one key take at most 1.5 times the work for each', () => {
  let work = 0;

  /** Counts the items that are read, and the fields of a record that are set as state. */
  function countWork(): void {
    for (const method of ['between', 'after', 'before']) {
      const read = SortedItems.prototype[method];
      vi.spyOn(SortedItems.prototype, method).mockImplementation(function (...range) {
        const found = read.apply(this, range);
        work += 1 + (found?.length ?? 0);
        SortedItems.prototype[method].mockClear();
        return found;
      });
    }
    const { set } = KeyCall.prototype;
    vi.spyOn(KeyCall.prototype, 'set').mockImplementation(function (state) {
      work += Object.keys(state.record).length;
      set.call(this, state);
      KeyCall.prototype.set.mockClear();
    });
  }

  function merge(a: number, b: number): number {
    work++;
    return a + b;
  }

  const windows = (window: object) => (logs) => logs.pipe(aggregate({ ...tally(), merge }, { window }));
  const joined =
    (type: string, within: number, grace = 0) =>
    (logs) => {
      const { left, right } = logs.branch({ left: ({ side }) => side === 0, right: () => true });
      return left.pipe(join(right, { within, grace, type }));
    };
  const shuffled = (n: number, size: number) => (n * 7919) % size;

  test.for([
    ['an inner join of left events', () => joined('inner', 1e6), (n) => ({ side: 0, at: n })],
    ['a left join of events at one time', () => joined('left', 1e6), () => ({ side: 0, at: 0 })],
    ['an outer join of right events that expire', (size) => joined('outer', size / 4), (n) => ({ side: 1, at: n })],
    ['a join with a few partners', () => joined('outer', 1e6), (n, size) => ({ side: +(n % (size / 2) === 9), at: n })],
    [
      'a join out of order, whose other side is far away',
      () => joined('outer', 1e4, 1e6),
      (n, size) => (n < 2 ? { side: 0, at: (2 * n - 1) * 5e4 } : { side: 1, at: shuffled(n, size) }),
    ],
    ['a sliding window that holds them all', () => windows({ sliding: 1e6 }), (n) => ({ at: n })],
    ['a sliding window that holds half', (size) => windows({ sliding: 3 * size }), (n) => ({ at: 6 * n })],
    [
      'a sliding window out of order',
      () => windows({ sliding: 1e6, grace: 1e6 }),
      (n, size) => ({ at: shuffled(n, size) }),
    ],
    [
      'sessions that are all open',
      () => windows({ session: 1, grace: 1e6 }),
      (n, size) => ({ at: 3 * shuffled(n, size) }),
    ],
    ['sessions that close meanwhile', (size) => windows({ session: 1, grace: size }), (n) => ({ at: 3 * n })],
    ['tumbling windows', (size) => windows({ tumbling: 1, grace: size / 2 }), (n) => ({ at: n })],
    ['hopping windows', () => windows({ hopping: 3, every: 1, grace: 1e6 }), (n) => ({ at: n })],
    ['collect with ever new fields', () => collect({ by: 'id' }), (n) => ({ id: 1, at: 0, [`f${n}`]: n })],
  ])('%s', async ([, operatorOf, recordOf]) => {
    countWork();
    async function workForEach(size: number): Promise<number> {
      work = 0;
      const driver = testOperator((logs) => logs.withTime('at').pipe(operatorOf(size)));
      const records = range(size).map((n) => recordOf(n, size));
      await driver.sendAll(
        records.map((record) => ({ ...record, at: T0 + record.at })),
        { key: 'hot', time: T0 + 60_000 },
      );
      await driver.end();
      expect(driver.deadLetters).toEqual([]);
      return work / size;
    }
    const few = await workForEach(600);
    expect((await workForEach(6000)) / few).toBeLessThan(1.5);
  });

  test('an update of a sliding window takes a few merges, however many events it holds', async () => {
    work = 0;
    const driver = testOperator(aggregate({ ...tally(), merge }, { window: { sliding: '1h' }, emit: 'update' }));
    for (const n of range(300)) await driver.send({}, { key: 'hot', time: T0 + n });
    expect(work / driver.records().length).toBeLessThan(6);
  });
});

test.for([1, 2, 3])('a join pairs events that are out of order or at one time, seed %i', async (seed) => {
  const pick = seeded(seed);
  const events = range(500).map((n) => ({ n, side: pick(25) === 0 ? seed % 2 : 1 - (seed % 2), at: T0 + pick(300) }));
  const driver = testTopology(
    topology('t', (t) => {
      const [a, b] = ['0', '1'].map((topic) => t.from(topic).withTime('at'));
      a.pipe(join(b, { within: 4, grace: '1h', type: 'outer' })).to('out');
    }),
    { cacheBytes: 0 },
  );
  for (const event of events) {
    await driver.send(event, { topic: `${event.side}`, key: 'hot', time: T0 + 1000 + event.n });
    if (pick(50) === 0) await driver.crash();
  }
  await driver.end();

  const sorted = events.toSorted((a, b) => a.at - b.at);
  const partnersOf = (own) => sorted.filter(({ side, at }) => side !== own.side && Math.abs(at - own.at) <= 4);
  const pair = (own, other = null) => (own.side === 0 ? { left: own, right: other } : { left: other, right: own });
  expect(driver.records()).toEqual([
    ...events.flatMap((own) => partnersOf(own).flatMap((other) => (other.n < own.n ? pair(own, other) : []))),
    ...sorted.filter((own) => partnersOf(own).length === 0).map((own) => pair(own)),
  ]);
});

describe('collect with many fields', () => {
  test.for([1, 2, 3])('gives the last value of each, in the order in which they first came, seed %i', async (seed) => {
    const pick = seeded(seed);
    const nameOf = () => [`f${pick(1500)}`, `f${pick(1500)}`, `${pick(50)}`, '__proto__'][pick(4)];
    const groups = range(2).map(() =>
      range(400).map((n) => Object.fromEntries([...range(pick(12)).map(() => [nameOf(), n]), ['note', n]])),
    );
    groups[0].at(-1).done = true;
    const driver = testOperator(collect({ join: ['note'], until: ({ done }) => done }), { cacheBytes: 0 });
    for (const record of groups.flat()) await driver.send(record, { key: 'hot' });
    await driver.end();
    const whole = (records) => Object.fromEntries([...records.flatMap(Object.entries), ['note', range(400).join(' ')]]);
    expect(driver.values()).toEqual(groups.map((records) => JSON.stringify(whole(records))));
  });

  test('keeps little of the values that have been replaced', async () => {
    const driver = testOperator(collect({}));
    await driver.sendAll(
      range(8000).map((n) => ({ [`f${n % 600}`]: n })),
      { key: 'hot' },
    );
    const [{ items }] = await driver.state('collect');
    expect(items.flatMap(([, fields]) => Object.keys(fields)).length).toBeLessThan(1500);
  });

  test('times out once they outgrow 4 MiB, and loses none', async () => {
    const driver = testOperator((logs) => logs.pipe(collect({})).timedOut.map((record) => Object.keys(record)));
    await driver.sendAll(
      range(3000).map((n) => ({ [`f${n}`]: 'x'.repeat(2000) })),
      { key: 'hot' },
    );
    await driver.end();
    expect([driver.deadLetters, driver.records().length]).toEqual([[], 2]);
    expect(driver.records().flat()).toEqual(range(3000).map((n) => `f${n}`));
  });
});

test.for([
  ['an aggregator', (spoil) => aggregate({ initial: 0, add: (_, record) => spoil(record) })],
  ['one of several', (spoil) => aggregate({ all: tally(), some: tally(spoil) })],
  ['until', (spoil) => collect({ until: spoil })],
])('%s that changes its record leaves the dead letter as it came', async ([, operatorOf]) => {
  function spoil(record): never {
    record.n = 2;
    throw new Error('spoilt');
  }
  const driver = testOperator(operatorOf(spoil));
  await driver.send({ n: 1 }, { key: 'a' });
  expect(driver.deadLetters.map(({ record }) => record)).toEqual([{ n: 1 }]);
});
