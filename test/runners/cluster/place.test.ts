import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nameOf } from '../../../src/event/partition.js';
import { placeTasks } from '../../../src/runners/cluster/assignment/place.js';

/** Members that are warm for whatever they followed in the last round. `settings` is by member. */
function group(partitions: number) {
  let last = new Map();
  return (settings: Record<string, object>, { warms = true } = {}) => {
    const said = ([id, own]) => {
      const { tasks = [], warmUps = [], standbys = [] } = last.get(id) ?? {};
      const followed = [...warmUps, ...standbys].map(nameOf);
      const stored = [...tasks.map(nameOf), ...followed].map((task) => [task, 1]);
      return [id, { topics: [['logs', partitions]], running: tasks, stored, warm: warms ? followed : [], ...own }];
    };
    last = placeTasks(new Map(Object.entries(settings).map(said)), () => true);
    const numbers = (tasks) => tasks.map(({ partition }) => partition).sort();
    return Object.fromEntries(
      [...last].map(([id, each]) => [
        id,
        { tasks: numbers(each.tasks), warmUps: numbers(each.warmUps), standbys: numbers(each.standbys) },
      ]),
    );
  };
}

test('a task moves to a new member only once that is warm', () => {
  const rebalance = group(4);
  rebalance({ a: {} });
  const first = rebalance({ a: {}, b: {} });
  expect([first.a.tasks.length, first.b.tasks, first.b.warmUps.length]).toEqual([4, [], 2]);
  expect(rebalance({ a: {}, b: {} }, { warms: false })).toEqual(first);
  expect(rebalance({ a: {}, b: {} }).b).toEqual({ tasks: first.b.warmUps, warmUps: [], standbys: [] });
});

test('a member that leaves keeps its tasks until another is warm for them', () => {
  const rebalance = group(4);
  const { a } = rebalance({ a: {}, b: {} });
  expect(rebalance({ a: { isLeaving: true }, b: {} })).toMatchObject({ a, b: { warmUps: a.tasks } });
  expect(rebalance({ a: { isLeaving: true }, b: {} })).toMatchObject({ a: { tasks: [] }, b: { tasks: [0, 1, 2, 3] } });
});

test('nothing moves while all members leave', () => {
  const rebalance = group(4);
  const before = rebalance({ a: {}, b: {} });
  expect(rebalance({ a: { isLeaving: true }, b: { isLeaving: true } })).toEqual(before);
});

test("a dead member's tasks go to their standbys, even if a newcomer is to have them", () => {
  const rebalance = group(6);
  const one = { standbys: 1 };
  rebalance({ a: one, b: one });
  const after = rebalance({ b: one, c: one });
  expect([after.b.tasks.length, after.c.warmUps.length]).toEqual([6, 3]);
});

test.for(['rack', 'host'])('a standby goes to another %s', (place) => {
  const at = (name) => ({ standbys: 1, [place]: name });
  const { a, b, c, d } = group(8)({ a: at('x'), b: at('x'), c: at('y'), d: at('y') });
  expect([...c.standbys, ...d.standbys].sort()).toEqual([...a.tasks, ...b.tasks].sort());
});

test('a member of the first release takes tasks cold, follows none, and relieves nobody', () => {
  const rebalance = group(4);
  const old = { warm: undefined };
  rebalance({ a: { standbys: 1 } });
  const { a, b } = rebalance({ a: { standbys: 1 }, b: old });
  expect([b.tasks.length, b.standbys, a.standbys]).toEqual([2, [], b.tasks]);
  expect(rebalance({ a: { isLeaving: true }, b: old })).toMatchObject({ a: { tasks: a.tasks }, b });
});

test('through any comings and goings, each task has one owner and its copies, and the group comes to an even rest', () => {
  const members = fc.dictionary(fc.constantFrom(...'abcde'), fc.record({ isLeaving: fc.boolean() }), { minKeys: 1 });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 20 }),
      fc.nat(2),
      fc.array(members, { maxLength: 5 }),
      (count, standbys, rounds) => {
        const rebalance = group(count);
        for (const round of rounds) {
          const owned = Object.values(rebalance(round)).flatMap(({ tasks }) => tasks);
          expect([owned.length, new Set(owned).size]).toEqual([count, count]);
        }
        const calm = { a: { standbys }, b: { standbys }, f: { standbys } };
        const rest = [1, 2, 3].map(() => rebalance(calm)).at(-1);
        const shares = Object.values(rest);
        const sizes = shares.map(({ tasks }) => tasks.length);
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
        expect(shares.flatMap((share) => share.warmUps)).toEqual([]);
        expect(shares.flatMap((share) => share.standbys)).toHaveLength(standbys * count);
        for (const share of shares) expect(share.standbys.filter((task) => share.tasks.includes(task))).toEqual([]);
        expect(rebalance(calm)).toEqual(rest);
      },
    ),
    { seed: 2 },
  );
});
