import { aggregate, count, sum } from 'millrace';
import { describe, expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { deployments } from './support/deployments.js';

const LIST = { initial: [], add: (list, { n }) => [...list, n], merge: (a, b) => [...a, ...b] };

/** Gives each window as its end and its total, and each late event as its number. */
const sliding =
  (size: number, grace: number, aggregator: object = LIST, emit = 'close') =>
  (logs) => {
    const windows = logs
      .withTime('at')
      .pipe(aggregate(aggregator, { window: { sliding: size, grace }, emit, repartition: false }));
    return windows.map(({ window, value }) => [Date.parse(window.end), value]).merge(windows.late.map(({ n }) => n));
  };

/** Some have equal times, and a few follow a long pause. */
function eventsOf(seed: number, length: number, disorder: number) {
  const pick = seeded(seed);
  let time = 100_000;
  return Array.from({ length }, (_, n) => {
    time += pick(150) === 0 ? pick(250) : pick(5);
    return { n, time, at: time - pick(disorder + 1), share: 1 / (3 + pick(1000)) };
  });
}

function windowsOf(events, size: number) {
  const sorted = events.toSorted((a, b) => a.at - b.at);
  return [...new Set(events.flatMap(({ at }) => [at, at + size + 1]))]
    .sort((a, b) => a - b)
    .map((end) => [end, sorted.filter(({ at }) => at >= end - size && at <= end).map(({ n }) => n)])
    .filter(([, held]) => held.length > 0);
}

describe.for([1, 2, 3, 4])('seed %i', (seed) => {
  test.for([
    { graces: [40, 40, 40, 40], disorder: 40 },
    { graces: [0, 70, 0, 70], disorder: 0 },
    { graces: [0, 200, 30, 500], disorder: 60 },
    { graces: [500, 10, 11, 0], disorder: 60 },
  ])('each window holds all its events that were not late, with the graces $graces', async ({ graces, disorder }) => {
    const events = eventsOf(seed, 400, disorder);
    const { run, output, left } = deployments();
    for (const [n, grace] of graces.entries())
      await run(sliding(300, grace), events.slice(100 * n, 100 * n + 100), { ends: n === 3 });
    const taken = events.filter(({ n }) => !output.includes(n));
    expect(taken.length).toBeGreaterThan(disorder > Math.min(...graces) ? 150 : 399);
    expect(output.filter((each) => typeof each !== 'number')).toEqual(windowsOf(taken, 300));
    expect(await left()).toEqual([]);
  });

  test('an event out of order updates the windows on both its sides', async () => {
    const events = eventsOf(seed, 90, 80);
    const { run, output } = deployments();
    await run(sliding(120, 80, LIST, 'update'), events);
    const updates = events.flatMap(({ n, at }) => {
      const isNew = !events.slice(0, n).some((other) => other.at === at);
      const windows = windowsOf(events.slice(0, n + 1), 120);
      return windows.filter(([end, held]) => held.includes(n) || (isNew && end === at + 121));
    });
    expect(output).toEqual(updates);
  });

  test("a sum of floats follows from the window's own events, whenever the run began", async () => {
    const events = eventsOf(seed, 600, 0);
    const sumsFrom = async (first: number) => {
      const { run, output } = deployments();
      await run(sliding(300, 0, sum('share')), events.slice(first), { ends: true });
      return output.filter(([end]) => end - 300 > events[77].at);
    };
    const sums = await sumsFrom(0);
    expect(sums.length).toBeGreaterThan(500);
    expect(await sumsFrom(77)).toEqual(sums);
  });
});

test('a raised grace lets events in at once, but not into a window that has closed', async () => {
  const { run, output } = deployments();
  const event = (n: number, time: number, at = time) => ({ n, time, at });
  await run(sliding(100, 0), [event(0, 1000), event(1, 1050), event(2, 1120)]);
  await run(sliding(100, 500), [event(3, 1120, 1101), event(4, 1120, 1102)], { ends: true });
  expect(output.slice(0, 6)).toEqual([[1000, [0]], [1050, [0, 1]], [1101, [1]], 3, [1102, [1, 4]], [1120, [1, 4, 2]]]);
});

test('a total may be too large to store', async () => {
  const wide = { initial: '', add: () => 'x'.repeat(300_000), merge: (a, b) => a + b, result: (text) => text.length };
  const events = Array.from({ length: 70 }, (_, n) => ({ n, time: 1024 + n, at: 1024 + n }));
  const { run, output } = deployments();
  await run(sliding(39, 0, wide), events, { ends: true });
  expect(output).toEqual(windowsOf(events, 39).map(([end, held]) => [end, 300_000 * held.length]));
});

test('a key leaves nothing behind once its last window has closed', async () => {
  const { run, left } = deployments();
  const counts = count({ by: 'id', window: { sliding: 100 }, repartition: false });
  await run(counts, [...Array.from({ length: 300 }, (_, time) => ({ id: 'hot', time })), { id: 'next', time: 1000 }]);
  expect((await left()).filter(([row]) => row.includes('hot'))).toEqual([]);
});
