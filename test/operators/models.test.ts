import {
  aggregate,
  collect,
  combine,
  concat,
  count,
  dedupe,
  join,
  joinTable,
  joinTables,
  mapAsync,
  max,
  mean,
  min,
  percentiles,
  reduce,
  repartition,
  sum,
  throttle,
  topology,
} from 'millrace';
import { expect, test } from 'vitest';
import { simulateStages } from '../engine/support/stages-simulation.js';
import { dice } from '../support/random.js';

// Each operator runs on partitions of random speeds, with crashes, and must equal a naive model of its whole input.

const SEEDS = Array.from({ length: 8 }, (_, n) => n + 1);
const iso = (time: number) => new Date(time).toISOString();
const groupBy = (items, keyOf) =>
  items.reduce((groups, item) => groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]), new Map());

/** Events at distinct times, on one busy partition, two thin ones and an empty one. */
function eventsOf(seed: number, count = 250) {
  const roll = dice(seed * 7919);
  const pick = (size: number) => Math.floor(roll() * size);
  let time = 1000;
  return Array.from({ length: count }, (_, n) => {
    time += 1 + pick(12);
    return {
      n,
      time,
      id: `k${pick(5)}`,
      kind: pick(6),
      side: pick(2),
      partition: [0, 0, 0, 0, 1, 2][pick(6)],
      pad: 'x'.repeat(400),
    };
  });
}

const partitionsOf = (events, valueFor = (event) => JSON.stringify(event)) =>
  [0, 1, 2, 3].map((n) =>
    events
      .filter(({ partition }) => partition === n)
      .map((event) => ({ timestamp: event.time, key: event.id, value: valueFor(event) })),
  );

/** The model gives the records of one key from its events. Each key's must come out in that order. */
function agrees(name: string, steps, model, { tables = 0 } = {}) {
  test.for(SEEDS)(`${name}, seed %i`, async (seed) => {
    const events = eventsOf(seed);
    const isTable = (side: number) => side >= 2 - tables;
    const inputs = Object.fromEntries(
      ['a', 'b'].map((topic, side) => [
        topic,
        partitionsOf(
          events.filter((event) => event.side === side),
          (event) => (isTable(side) && event.kind === 0 ? null : JSON.stringify(event)),
        ),
      ]),
    );
    const source = (t, side: number) => (isTable(side) ? t.table('ab'[side]) : t.from('ab'[side]));
    const defined = topology('t', (t) => {
      const [a, b] = [source(t, 0), source(t, 1)];
      (steps.length === 2 ? steps(a, b) : steps(a.merge(b))).to('out');
    });
    const { output, left } = await simulateStages(defined, inputs, seed);
    const found = groupBy(output, ({ key }) => key);
    const wanted = [...groupBy(events, ({ id }) => id)].map(([id, own]) => [id, model(own, events)]);
    expect(wanted.flatMap(([, records]) => records).length).toBeGreaterThan(4);
    expect(Object.fromEntries([...found].map(([id, all]) => [id, all.map(({ record }) => record)]))).toEqual(
      Object.fromEntries(wanted.filter(([, records]) => records.length > 0)),
    );
    expect(left).toEqual([]);
  });
}

const numbers = (logs) => logs.map(({ n }) => n);
const ns = (events) => events.map(({ n }) => n);

agrees(
  'two repartitions in a row',
  (logs) => numbers(logs.pipe(repartition('kind')).pipe(repartition('id', { name: 'again' }))),
  ns,
);

agrees(
  'mapAsync',
  (logs) =>
    logs
      .pipe(repartition('id'))
      .pipe(mapAsync(async ({ n }) => new Promise((resolve) => (n % 3 ? resolve(n) : setImmediate(resolve, n))))),
  ns,
);

agrees(
  "a repartition of a timer's output",
  (logs) =>
    logs
      .pipe(concat({ field: 'pad', stream: 'n', lines: 2, timeout: 40 }))
      .pipe(repartition('id'))
      .pipe(numbers),
  (own, all) => {
    // The end of a partition flushes at its last time, and ties go by partition.
    const sameTask = (a) => (b) => a.side === b.side && a.partition === b.partition;
    const stamp = (event) => Math.min(event.time + 40, all.findLast(sameTask(event)).time);
    return ns(own.toSorted((a, b) => stamp(a) - stamp(b) || a.side - b.side || a.partition - b.partition));
  },
);

const ROLES = {
  start: ({ kind }) => kind < 2,
  finish: ({ kind }) => kind === 2 || kind === 3,
  release: ({ kind, n }) => kind === 4 && n % 2,
  prolong: ({ kind }) => kind === 5,
};

for (const stayOpen of [false, true]) {
  agrees(
    `combine with stayOpen: ${stayOpen}`,
    (logs) => {
      const sessions = logs.pipe(
        combine({ by: 'id', ...ROLES, ttl: 50, stayOpen, atStart: { rename: { n: 'first' } } }),
      );
      return sessions
        .map(({ first, n }) => [first, n])
        .merge(
          sessions.expired.map(({ first }) => [first, null]),
          sessions.unmatched.map(({ n }) => [null, n]),
        );
    },
    (events) => {
      const out = [];
      let open = null;
      for (const event of [...events, { time: Infinity }]) {
        if (open && open.last + 50 <= event.time) {
          if (!open.finished) out.push([open.n, null]);
          open = null;
        }
        if (ROLES.start(event)) open = { n: event.n, last: event.time };
        else if (ROLES.release(event)) open = null;
        else if (ROLES.prolong(event) && open) open.last = event.time;
        else if (ROLES.finish(event)) {
          out.push([open?.n ?? null, event.n]);
          open = stayOpen && open ? { ...open, last: event.time, finished: true } : null;
        }
      }
      return out;
    },
  );
}

/** Cuts events into runs, wherever `breaks` says that one does not belong to the run before it. */
function runsOf(events, breaks) {
  const runs = [];
  for (const event of events) {
    if (runs.length === 0 || breaks(runs.at(-1), event)) runs.push([]);
    runs.at(-1).push(event);
  }
  return runs;
}

agrees(
  'collect',
  (logs) =>
    logs
      .pipe(collect({ by: 'id', until: ({ kind }) => kind === 0, join: ['n'], timeout: 60, maxAge: 150 }))
      .map(({ n }) => `${n}`),
  (events) =>
    runsOf(
      events,
      (run, { time }) => run.at(-1).kind === 0 || time >= run.at(-1).time + 60 || time >= run[0].time + 150,
    ).map((run) => ns(run).join(' ')),
);

const periods = (events) => runsOf(events, ([first], { time }) => time >= first.time + 100);
agrees(
  'dedupe',
  (logs) => numbers(logs.pipe(dedupe({ by: 'id', within: 100 }))),
  (events) => periods(events).map(([{ n }]) => n),
);
agrees(
  'throttle',
  (logs) => numbers(logs.pipe(throttle({ by: 'id', limit: 2, per: 100 }))),
  (events) => periods(events).flatMap((run) => ns(run.slice(0, 2))),
);

const values = (results) => results.map(({ value }) => value);
agrees(
  'count with a ttl',
  (logs) => values(logs.pipe(count({ by: 'id', ttl: 60 }))),
  (events) =>
    runsOf(events, (run, { time }) => time >= run.at(-1).time + 60).flatMap((run) => run.map((_, n) => n + 1)),
);
agrees(
  'reduce',
  (logs) => values(logs.map(({ n }) => `${n}`).pipe(reduce((a, b) => `${a} ${b}`))),
  (events) => events.map((_, n) => ns(events.slice(0, n + 1)).join(' ')),
);

const near = (value: number) => expect.toSatisfy((found) => Math.abs(found - value) <= value * 0.0101);
agrees(
  'the ready-made aggregators',
  (logs) =>
    values(
      logs.pipe(
        aggregate(
          { sum: sum('n'), min: min('n'), max: max('n'), mean: mean('n'), ranks: percentiles('n', [50, 90]) },
          { window: { session: 60 } },
        ),
      ),
    ),
  (events) =>
    runsOf(events, (run, { time }) => time > run.at(-1).time + 60)
      .map(ns)
      .map((all) => {
        const total = all.reduce((a, b) => a + b);
        const rank = (percent: number) => near(all[Math.ceil((all.length * percent) / 100) - 1]);
        return {
          sum: total,
          min: all[0],
          max: all.at(-1),
          mean: total / all.length,
          ranks: { p50: rank(50), p90: rank(90) },
        };
      }),
);

/** For each kind: its windows over some events, each as its start, its end, and the last time that it holds. */
const hops = (size: number, every: number) => (events) =>
  Array.from({ length: Math.ceil(events.at(-1).time / every) + 1 }, (_, n) => [
    n * every,
    n * every + size,
    n * every + size - 1,
  ]);
const slides = (size: number) => (events) =>
  [...new Set(events.flatMap(({ time }) => [time, time + size + 1]))]
    .sort((a, b) => a - b)
    .map((end) => [end - size, end, end]);
const WINDOWS = [
  [{ tumbling: 100, grace: 30 }, hops(100, 100)],
  [{ hopping: 100, every: 40 }, hops(100, 40)],
  [{ sliding: 50, grace: 5 }, slides(50)],
  // Its windows have more parts than are merged one by one.
  [{ sliding: 1200 }, slides(1200)],
  [
    { session: 40, grace: 20 },
    (events) =>
      runsOf(events, (run, { time }) => time > run.at(-1).time + 40).map((run) => [
        run[0].time,
        run.at(-1).time,
        run.at(-1).time,
      ]),
  ],
];
const LIST = { initial: [], add: (list, { n }) => [...list, n], merge: (a, b) => [...a, ...b] };

for (const [window, windowsOf] of WINDOWS) {
  const results = (events) =>
    windowsOf(events)
      .map(([start, end, last]) => [
        iso(start),
        iso(end),
        ns(events.filter(({ time }) => time >= start && time <= last)),
      ])
      .filter(([, , held]) => held.length > 0);
  const steps = (emit: string) => (logs) =>
    logs
      .pipe(aggregate(LIST, { by: 'id', window, emit }))
      .map(({ window: { start, end }, value }) => [start, end, value]);
  agrees(`${JSON.stringify(window)} on close`, steps('close'), results);
  agrees(`${JSON.stringify(window)} at every update`, steps('update'), (events) =>
    events.flatMap(({ n }, count) => results(events.slice(0, count + 1)).filter(([, , held]) => held.includes(n))),
  );
}

const pairs = (joined) => joined.map((pair) => pair && [pair.left?.n ?? null, pair.right?.n ?? null]);
const pairOf = (own, other) => (own.side === 0 ? [own.n, other?.n ?? null] : [other?.n ?? null, own.n]);

for (const type of ['inner', 'left', 'outer']) {
  agrees(
    `an ${type} join of streams`,
    (a, b) => pairs(a.pipe(join(b, { by: 'id', within: 40, type }))),
    (events) => {
      const partnersOf = (own) =>
        events.filter((other) => other.side !== own.side && Math.abs(other.time - own.time) <= 40);
      const keepsAlone = (own) =>
        partnersOf(own).length === 0 && (type === 'outer' || (type === 'left' && own.side === 0));
      const timed = [
        ...events.filter(keepsAlone).map((own) => [own.time + 41, pairOf(own)]),
        ...events.flatMap((own) =>
          partnersOf(own)
            .filter(({ n }) => n < own.n)
            .map((other) => [own.time, pairOf(own, other)]),
        ),
      ];
      return timed.sort(([a], [b]) => a - b).map(([, pair]) => pair);
    },
  );

  const rowAt = (events, side: number, n: number) => {
    const last = events.findLast((event) => event.side === side && event.n <= n);
    return last?.kind ? last.n : null;
  };
  if (type !== 'outer') {
    agrees(
      `an ${type} join with a table`,
      (a, b) => pairs(a.pipe(joinTable(b, { by: 'id', type }))),
      (events) =>
        events
          .filter(({ side }) => side === 0)
          .map(({ n }) => [n, rowAt(events, 1, n)])
          .filter(([, row]) => row !== null || type === 'left'),
      { tables: 1 },
    );
  }
  agrees(
    `an ${type} join of tables`,
    (a, b) => pairs(a.pipe(joinTables(b, { type }))),
    (events) => {
      const joinedAt = (n: number) => {
        const [left, right] = [rowAt(events, 0, n), rowAt(events, 1, n)];
        return { inner: left !== null && right !== null, left: left !== null, outer: left !== null || right !== null }[
          type
        ]
          ? [left, right]
          : null;
      };
      return events.filter(({ n }) => joinedAt(n) || joinedAt(n - 1)).map(({ n }) => joinedAt(n));
    },
    { tables: 2 },
  );
}
