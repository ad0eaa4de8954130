import fc from 'fast-check';
import {
  aggregateRows,
  filterRows,
  joinTables,
  keyed,
  latest,
  mapRows,
  max,
  mean,
  min,
  percentiles,
  sum,
  tally,
  topology,
} from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { plus, rounded, ZERO } from '../../src/operators/aggregation/exact-sum.js';
import { seeded } from '../support/random.js';
import { through } from '../support/through.js';

const changesOf = (driver, topic = 'out') => driver.events(topic).map(({ key, record }) => [key, record]);

function folded(changes) {
  const rows = new Map();
  for (const [key, row] of changes) row === null ? rows.delete(key) : rows.set(key, row);
  return rows;
}

/** Sends `[key, row]` to the table "left", and `[key, row, 'right']` to the other. */
async function run(define, changes, options = {}) {
  const defined = topology('t', (t) => define(t.table('left'), t.table('right', { name: 'right' })).to('out'));
  const driver = testTopology(defined, options);
  for (const [key, row, topic = 'left'] of changes) await driver.send(row, { key, topic });
  await driver.commit();
  return driver;
}
const piped = (operator) => (left) => left.pipe(operator);

describe('after random changes and crashes, the output folded by key equals a computation from scratch', () => {
  const aRow = fc.record({ team: fc.constantFrom('x', 'y', 'z', null), n: fc.integer({ min: -3, max: 3 }) });
  const anAction = fc.oneof(
    { weight: 6, arbitrary: fc.record({ key: fc.constantFrom(...'abcde'), row: fc.option(aRow, { freq: 4 }) }) },
    {
      weight: 2,
      arbitrary: fc.record({ key: fc.constantFrom(...'xyza'), row: fc.option(aRow), topic: fc.constant('right') }),
    },
    { weight: 2, arbitrary: fc.constantFrom('crash', 'commit', 'tick') },
  );
  const mapped = (rows, change) =>
    new Map([...rows].flatMap(([key, row]) => (change(row, key) ? [[key, change(row, key)]] : [])));
  const totals = (rows, total) =>
    new Map(
      [...new Set([...rows.values()].flatMap(({ team }) => team ?? []))].map((key) => {
        const numbers = [...rows.values()].flatMap(({ team, n }) => (team === key ? n : []));
        return [key, { key, value: total(numbers) }];
      }),
    );
  const added = (numbers) => numbers.reduce((a, b) => a + b, 0);
  const joined = (type, keyOf) => (left, right) =>
    mapped(left, (row, key) => {
      const partner = right.get(keyOf(row, key)) ?? null;
      return (partner || type === 'left') && { left: row, right: partner };
    });
  const squares = { initial: 0, add: (total, { n }) => total + n * n, remove: (total, { n }) => total - n * n };
  const several = {
    rows: tally(),
    sum: sum('n'),
    mean: mean('n'),
    min: min('n'),
    max: max('n'),
    least: min((r) => -r.n),
  };

  test.for([
    { name: 'latest', define: piped(latest()), want: (left) => left },
    {
      name: 'filterRows',
      define: piped(filterRows((r) => r.n > 0)),
      want: (left) => mapped(left, (r) => r.n > 0 && r),
    },
    { name: 'mapRows', define: piped(mapRows((r) => ({ n: r.n }))), want: (left) => mapped(left, ({ n }) => ({ n })) },
    {
      name: 'aggregateRows',
      define: piped(aggregateRows({ ...several, squares }, { by: 'team' })),
      want: (left) =>
        totals(left, (all) => ({
          rows: all.length,
          sum: added(all),
          mean: added(all) / all.length,
          min: Math.min(...all),
          max: Math.max(...all),
          least: 0 - Math.max(...all),
          squares: added(all.map((n) => n * n)),
        })),
    },
    ...['inner', 'left'].flatMap((type) => [
      {
        name: `joinTables, ${type}, by a foreign key`,
        define: (left, right) => left.pipe(joinTables(right, { by: 'team', type })),
        want: joined(type, ({ team }) => team),
      },
      {
        name: `joinTables, ${type}, by the rows' keys`,
        define: (left, right) => left.pipe(joinTables(right, { type })),
        want: joined(type, (_, key) => key),
      },
    ]),
    {
      name: 'a join, a filter and an aggregation in a row',
      define: (left, right) =>
        left
          .pipe(joinTables(right, { by: 'team' }))
          .pipe(mapRows((both) => ({ team: both.right.team, n: both.left.n })))
          .pipe(filterRows((r) => r.n !== 1))
          .pipe(aggregateRows(sum('n'), { by: 'team' })),
      want: (left, right) =>
        totals(
          mapped(left, ({ team, n }) => n !== 1 && right.has(team) && { team: right.get(team).team, n }),
          added,
        ),
    },
  ])('$name', async ({ define, want }) => {
    const holds = async (actions, cacheBytes) => {
      const driver = await run(define, [], { partitions: 3, autoCommit: false, cacheBytes });
      const sent = { left: [], right: [] };
      for (const action of actions) {
        if (action === 'tick') await driver.advance(1);
        else if (typeof action === 'string') await driver[action]();
        else {
          const { key, row, topic = 'left' } = action;
          sent[topic].push([key, row && { ...row }]);
          await driver.send(row, { key, topic });
        }
      }
      await driver.commit();
      expect(driver.deadLetters).toEqual([]);
      const rows = JSON.parse(JSON.stringify(changesOf(driver)));
      expect(folded(rows)).toEqual(want(folded(sent.left), folded(sent.right)));
    };
    const actions = fc.array(anAction, { maxLength: 60, size: 'max' });
    await fc.assert(fc.asyncProperty(actions, fc.constantFrom(0, undefined), holds), { seed: 18, numRuns: 60 });
  });
});

describe('aggregateRows', () => {
  const valuesOf = (driver) => changesOf(driver).map(([key, row]) => [key, row?.value ?? null]);

  test.for([
    {
      name: 'takes a row back from its old group',
      aggregator: tally(),
      changes: [
        ['a', { team: 'x' }],
        ['b', { team: 'x' }],
        ['a', { team: 'y' }],
      ],
      want: [
        ['x', 1],
        ['x', 2],
        ['x', 1],
        ['y', 1],
      ],
    },
    {
      name: 'deletes a group that empties',
      aggregator: tally(),
      changes: [
        ['a', { team: 'x' }],
        ['a', null],
        ['b', null],
      ],
      want: [
        ['x', 1],
        ['x', null],
      ],
    },
    {
      name: 'emits no total that lacks a row which only changed',
      aggregator: sum('n'),
      changes: [
        ['a', { team: 'x', n: 5 }],
        ['a', { team: 'x', n: 7 }],
        ['a', { team: 'x', n: 7, other: 1 }],
      ],
      want: [
        ['x', 5],
        ['x', 7],
      ],
    },
    {
      name: 'keeps no rounding error of a row that has gone',
      aggregator: sum('n'),
      changes: [
        ['a', { team: 'x', n: 0.1 }],
        ['b', { team: 'x', n: 1e15 }],
        ['b', null],
      ],
      want: [
        ['x', 0.1],
        ['x', 1e15 + 0.1],
        ['x', 0.1],
      ],
    },
    {
      name: 'takes a percentile back',
      aggregator: percentiles('n', [100]),
      changes: [
        ['a', { team: 'x', n: 0 }],
        ['b', { team: 'x', n: 1000 }],
        ['b', null],
      ],
      want: [
        ['x', { p100: 0 }],
        ['x', { p100: expect.closeTo(1000, -1.3) }],
        ['x', { p100: 0 }],
      ],
    },
  ])('$name', async ({ aggregator, changes, want }) => {
    expect(valuesOf(await run(piped(aggregateRows(aggregator, { by: 'team' })), changes))).toEqual(want);
  });

  test('a change that cannot be added is a dead letter, and leaves the row as it was', async () => {
    const changes = [
      ['a', { n: 1 }],
      ['b', { n: 2 }],
      ['a', { n: 'many' }],
      ['a', null],
    ];
    const driver = await run(piped(aggregateRows(sum('n'), { by: [] })), changes);
    expect(driver.deadLetters).toMatchObject([{ error: { code: 'BAD_FIELD' }, record: { n: 'many' } }]);
    expect(driver.records().map(({ value }) => value)).toEqual([1, 3, 2]);
  });

  test('remove gets the event that add had', async () => {
    const times = { initial: 0, add: (t, _, { time }) => t + time, remove: (t, _, { time }) => t - time };
    const driver = await run(piped(aggregateRows(times, { by: [] })), []);
    for (const time of [1000, 5000]) await driver.send({}, { key: 'a', topic: 'left', time });
    expect(driver.records().map(({ value }) => value)).toEqual([1000, 5000]);
  });

  test('refuses an aggregator that cannot take back', () => {
    const own = { initial: 0, add: (total) => total + 1, merge: (a, b) => a + b };
    expect(() => aggregateRows({ rows: tally(), own }, { by: 'team' })).toThrow(/"own" cannot take a row back.*remove/);
  });

  test('a sum is the double nearest to the true sum, whatever has come and gone', () => {
    const anyDouble = fc.double({ noNaN: true, noDefaultInfinity: true });
    const holds = (a, b, others) => {
      const total = [a, ...others, b, ...others.map((value) => -value)].reduce(plus, ZERO);
      expect(rounded(total) + 0).toBe(a + b + 0);
    };
    fc.assert(fc.property(anyDouble, anyDouble, fc.array(anyDouble), holds), { seed: 18, numRuns: 2000 });
  });
});

describe('a join by a foreign key', () => {
  const byTeam = (left, right) => left.pipe(joinTables(right, { by: 'team' }));
  const teams = [...'xyzw'].map((team) => [team, { name: team }, 'right']);

  test('shows no stale row and no deletion when a row moves many times in one millisecond', async () => {
    for (const order of ['xyzw', 'wzyx', 'ywxz']) {
      const moves = [...order].map((team, n) => ['a', { team, n }]);
      const driver = await run(byTeam, [...teams, ...moves], { partitions: 3, autoCommit: false });
      const seen = driver.records().map(({ left }) => left.n);
      expect(seen).toEqual(seen.toSorted());
      expect(seen.at(-1)).toBe(3);
    }
  });

  test('leaves no state behind', async () => {
    const moves = [...'xyzw'].map((team) => ['a', { team }]);
    const deletions = [['a', null], ...teams.map(([team]) => [team, null, 'right'])];
    const driver = await run(byTeam, [...teams, ...moves, ...deletions], { partitions: 3, autoCommit: false });
    await driver.advance(1);
    await driver.commit();
    for (const step of ['joinTables.left', 'joinTables.subscriptions', 'joinTables'])
      expect(await driver.state(step)).toEqual([]);
  });

  test('tells every left row of a right row once, before the next change', async () => {
    const pods = Array.from({ length: 500 }, (_, n) => [`pod-${n}`, { team: 'x' }]);
    const driver = await run(byTeam, pods, { autoCommit: false, cacheBytes: 0 });
    await driver.sendAll([{ v: 1 }, { v: 2 }], { key: 'x', topic: 'right' });
    await driver.commit();
    expect(driver.records().map(({ right }) => right.v)).toEqual([...Array(500).fill(1), ...Array(500).fill(2)]);
    expect(folded(changesOf(driver)).size).toBe(500);
  });

  test('stays right as many left rows, some with long keys, come to one right row and leave it', async () => {
    const pick = seeded(18);
    const keyOf = (n) => `${n}`.padEnd(n % 10 === 0 ? 1000 : 0, '-');
    const changes = Array.from({ length: 2000 }, (_, n) => {
      const team = 'xxxy'[pick(4)];
      if (pick(40) === 0) return [team, pick(4) === 0 ? null : { n }, 'right'];
      return [keyOf(pick(150)), pick(5) === 0 ? null : { team, n }];
    });
    const driver = await run(byTeam, [], { partitions: 3, autoCommit: false, cacheBytes: 0 });
    for (let end = 100; end <= changes.length; end += 100) {
      for (const [key, row, topic = 'left'] of changes.slice(end - 100, end)) await driver.send(row, { key, topic });
      await driver.commit();
      const [left, right] = [2, 3].map((length) => folded(changes.slice(0, end).filter((it) => it.length === length)));
      const pairs = [...left].map(([key, row]) => [key, { left: row, right: right.get(row.team) }]);
      expect(folded(changesOf(driver))).toEqual(new Map(pairs.filter(([, pair]) => pair.right)));
    }
    for (const [key, , topic = 'left'] of changes) await driver.send(null, { key, topic });
    await driver.commit();
    expect(await driver.state('joinTables.subscriptions')).toEqual([]);
  });

  test('is never outer', () => {
    expect(() => topology('t', (t) => joinTables(t.table('a'), { by: 'b', type: 'outer' }))).toThrow(
      /'inner' or 'left'/,
    );
  });
});

describe('latest', () => {
  test('keys each record by its field, and deletes a row after its ttl', async () => {
    const driver = await through(latest({ by: 'pod', ttl: '1m' }), [{ pod: 'a', n: 1 }]);
    await driver.advance('1m');
    expect(changesOf(driver, 'output')).toEqual([
      ['a', { pod: 'a', n: 1 }],
      ['a', null],
    ]);
  });

  test('deletes nothing at the end of a file', async () => {
    const driver = await through(latest({ by: 'pod', ttl: '1m' }), [{ pod: 'a' }]);
    await driver.end();
    expect(driver.records()).toEqual([{ pod: 'a' }]);
  });
});

describe('callAgain', () => {
  function countDown(context) {
    context.emit({ left: context.state });
    context.set(context.state > 1 ? context.state - 1 : undefined);
    if (context.state) context.callAgain();
  }
  const after = (delay) =>
    keyed({
      name: 'countdown',
      by: () => 'all',
      onEvent({ from }, _event, context) {
        context.set(from);
        context.setTimer(context.now + delay);
      },
      onTimer: countDown,
    });

  test('finishes its work before the next event', async () => {
    const driver = await through(after(0), [{ from: 3 }, { from: 2 }]);
    expect(driver.records().map(({ left }) => left)).toEqual([3, 2, 1, 2, 1]);
  });

  test('finishes its work at the end of the input too', async () => {
    const driver = testOperator(after(60_000));
    await driver.send({ from: 3 });
    await driver.end();
    expect(driver.records().map(({ left }) => left)).toEqual([3, 2, 1]);
  });
});
