import { expect, test } from 'vitest';
import { Pacer } from '../../../src/runners/cluster/pacing.js';

/** Tasks whose records are a millisecond apart. `run` plays rounds, and gives the turns that each task had. */
function setUp(...tasks) {
  const wall = { now: 0 };
  const pacer = new Pacer(() => wall.now);
  const all = tasks.map((task) => ({ isPaced: true, hasInput: true, workedAt: 0, clock: 0, ...task }));
  function run(rounds: number, awaitsMore = false) {
    const turns = all.map(() => 0);
    for (let round = 0; round < rounds; round++) {
      for (const [task, most] of pacer.round(all, awaitsMore)) {
        turns[all.indexOf(task)]++;
        if (task.hasInput) task.clock += Math.min(most, 512);
      }
    }
    return turns;
  }
  return { wall, pacer, all, run };
}

test('256 tasks that start apart come within two small batches of each other', () => {
  const { all, run } = setUp(...Array.from({ length: 256 }, (_, n) => ({ clock: 10 * n })));
  run(40);
  const clocks = all.map(({ clock }) => clock);
  expect(Math.max(...clocks) - Math.min(...clocks)).toBeLessThanOrEqual(128);
});

test('a task far ahead still gets some turns, and one that is not paced gets all of its own', () => {
  const { run } = setUp({}, { clock: 1e9 }, { isPaced: false, clock: 1e9 });
  expect(run(160)).toEqual([310, 10, 160]);
});

test("the others wait for the slowest one's fetch, but not for long", () => {
  const { wall, pacer, run } = setUp({ hasInput: false }, { clock: 1000 });
  expect([run(5), pacer.dueIn]).toEqual([[0, 0], 50]);
  wall.now = 1000;
  expect(run(5)).toEqual([0, 10]);
});

test('while slower tasks may still open, only the free turns are given', () => {
  const { wall, run } = setUp({}, {}, { isPaced: false });
  const turns = [50, 100].map((now) => {
    wall.now = now;
    return run(3, true);
  });
  expect(turns).toEqual([
    [1, 0, 3],
    [0, 1, 3],
  ]);
});
