import { aggregate, count, distinct, first, last, mean, sum, top, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test, vi } from 'vitest';
import * as messages from '../../src/engine/shuffle/message.js';
import { dice } from '../support/random.js';

const fold = (aggregator, values) => values.reduce((total, v) => aggregator.add(total, { v }, {}), aggregator.initial);
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => `user-${from + n}`);

test.each([0, 1, 4096])('distinct is exact for %i values', (size) => {
  const of = distinct('v');
  expect(of.result(fold(of, [...range(0, size), ...range(0, size), null, undefined]))).toBe(size);
});

test.each([4097, 30_000, 100_000])('distinct is within 2%% of %i values, in 32 KiB', (size) => {
  const of = distinct('v');
  const total = fold(of, range(0, size));
  expect(Math.abs(of.result(total) / size - 1)).toBeLessThan(0.02);
  expect(total).toHaveLength(32 * 1024);
});

test.each([
  [0, 5],
  [5, 1],
  [100, 200],
  [3000, 3000],
  [5000, 10],
  [10, 5000],
  [5000, 5000],
])('merging totals of %i and %i values gives what adding them gives', (one, other) => {
  const of = distinct('v');
  const [a, b] = [range(0, one), range(one >> 1, (one >> 1) + other)];
  expect(of.merge(fold(of, a), fold(of, b)) === fold(of, [...a, ...b])).toBe(true);
});

test('top is exact for few values, keeps their types, and orders equal counts by value', () => {
  const of = top('v', 3);
  expect(of.result(fold(of, ['b', 404, 'a', 404, null, { x: 1 }]))).toEqual([
    { value: 404, count: 2 },
    { value: 'a', count: 1 },
    { value: 'b', count: 1 },
  ]);
});

test.each([1, 7])('top finds the commonest of many values in %i merged parts, within its stated error', (parts) => {
  const [of, roll] = [top('v', 5), dice(5)];
  const values = Array.from({ length: 21_000 }, () => Math.floor(5000 ** roll()));
  const totals = Array.from({ length: parts }, (_, n) =>
    fold(
      of,
      values.filter((_, at) => at % parts === n),
    ),
  );
  const total = totals.reduce(of.merge);
  expect(total[0]).toHaveLength(200);
  expect(of.result(total).map(({ value }) => value)).toEqual([1, 2, 3, 4, 5]);
  for (const { value, count } of of.result(total)) {
    const missed = values.filter((each) => each === value).length - count;
    expect(missed >= 0 && missed <= values.length / 200).toBe(true);
  }
});

test("first and last go by the events' times, and then by their order", async () => {
  const operator = aggregate({ first: first('v'), last: last('v'), none: last('w') }, { by: [] });
  const driver = testOperator((input) => input.withTime('at').pipe(operator));
  await driver.sendAll(
    [
      [2, 'a'],
      [1, 'b'],
      [1, 'c'],
      [3, 'd'],
      [3, false],
      [4, null],
    ].map(([at, v]) => ({ at, v })),
  );
  expect(driver.records().at(-1)).toEqual({ key: [], value: { first: 'b', last: false, none: null } });
});

test('by: [] totals all partitions, and sends no whole record across', async () => {
  const sent = vi.spyOn(messages, 'decodeEvent');
  const aggregators = { ms: mean(({ ms }) => ms), users: distinct('user'), routes: top('route') };
  const driver = testOperator(aggregate(aggregators, { by: [], window: { tumbling: '1m' } }), { partitions: 3 });
  for (const partition of [0, 1, 2, 0])
    await driver.send({ ms: partition, user: partition, route: '/', bulk: 'unread' }, { partition });
  await driver.send({ ms: 'slow', bulk: 'unread' });
  await driver.end();
  expect(driver.records()).toMatchObject([
    { key: [], value: { ms: 0.75, users: 3, routes: [{ value: '/', count: 4 }] } },
  ]);
  expect(driver.deadLetters).toMatchObject([{ record: { ms: 'slow', bulk: 'unread' } }]);
  expect(sent.mock.results.map(({ value }) => Object.keys(value.record))).toEqual(Array(4).fill(['total']));
  sent.mockRestore();
});

test('with by: [], a late event still comes out whole, and an aggregator must merge', async () => {
  const late = topology('t', (t) => {
    t.from('in', { time: 'at' })
      .pipe(count({ by: [], window: { tumbling: '1s' } }))
      .late.to('late');
  });
  const driver = testTopology(late);
  await driver.sendAll([{ at: 5000 }, { at: 1, note: 'whole' }]);
  expect(driver.records()).toMatchObject([{ note: 'whole' }]);
  expect(() => aggregate({ ...sum('n'), merge: undefined }, { by: [] })).toThrow(/has "merge"/);
});
