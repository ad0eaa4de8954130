import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nameOf } from '../../../src/event/partition.js';
import { assignTasks } from '../../../src/runners/cluster/assignment/assign.js';

/** Members that remember what they ran, as real ones do on disk. */
function group(topics) {
  const disks = new Map();
  let running = new Map();
  let round = 0;
  return (ids: string[]) => {
    const said = (id) => ({ topics, running: running.get(id) ?? [], stored: [...(disks.get(id) ?? [])] });
    running = assignTasks(new Map(ids.map((id) => [id, said(id)])));
    round++;
    for (const [id, tasks] of running)
      disks.set(id, new Map([...(disks.get(id) ?? []), ...tasks.map((task) => [nameOf(task), round])]));
    return Object.fromEntries([...running].map(([id, tasks]) => [id, tasks.map(nameOf).sort()]));
  };
}

test.for([2, 3, 4])('a member of %i that comes back gets the tasks whose state it has', (size) => {
  const ids = ['a', 'b', 'c', 'd'].slice(0, size);
  for (const gone of ids) {
    const rebalance = group([['logs', 12]]);
    const before = rebalance(ids);
    rebalance(ids.filter((id) => id !== gone));
    expect(rebalance(ids)).toEqual(before);
  }
});

test('each topic is spread out, also when a member joins', () => {
  const rebalance = group([
    ['busy', 4],
    ['quiet', 4],
  ]);
  rebalance(['a']);
  expect(rebalance(['a', 'b']).b.filter((task) => task.startsWith('busy'))).toHaveLength(2);
});

test('a task goes only to a member that reads its partition', () => {
  const member = (topics) => ({ topics, running: [], stored: [] });
  const assigned = assignTasks(
    new Map([
      ['old', member([['a', 1]])],
      [
        'new',
        member([
          ['a', 2],
          ['b', 2],
        ]),
      ],
    ]),
  );
  expect(assigned.get('old').map(nameOf)).toEqual(['a/0']);
  expect(assigned.get('new')).toHaveLength(3);
});

test('through any comings and goings, each task has one owner, the counts are even, and a calm group stays put', () => {
  const rounds = fc.array(fc.subarray(['a', 'b', 'c', 'd', 'e'], { minLength: 1 }), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 5 }), rounds, (x, y, memberships) => {
      const rebalance = group([
        ['x', x],
        ['y', y],
      ]);
      for (const ids of memberships) {
        const assigned = rebalance(ids);
        const lists = Object.values(assigned);
        const sizes = lists.map((tasks) => tasks.length);
        expect([lists.flat().length, new Set(lists.flat()).size]).toEqual([x + y, x + y]);
        expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
        expect(rebalance(ids)).toEqual(assigned);
      }
    }),
    { seed: 5 },
  );
});

test('a member that joins takes no more tasks than balance needs', () => {
  const rebalance = group([['logs', 17]]);
  const before = rebalance(['a', 'b', 'c']);
  const after = rebalance(['a', 'b', 'c', 'd']);
  expect(after.d).toHaveLength(4);
  for (const id of ['a', 'b', 'c']) expect(before[id]).toEqual(expect.arrayContaining(after[id]));
});
