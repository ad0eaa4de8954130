import {
  aggregate,
  collect,
  combine,
  concat,
  count,
  dedupe,
  detectExceptions,
  join,
  joinTable,
  joinTables,
  keyed,
  max,
  mean,
  min,
  percentiles,
  reduce,
  type Stream,
  sum,
  tally,
  throttle,
} from 'millrace';

// One story for each stateful operator, in three acts. A release has played the first two, and what it stored is in the
// fixtures. Today's code plays the third. So the stories may follow the API, but their steps and records must not change.

export interface Story {
  readonly step: string;
  /** The first act is played by an older version of the application than the others. */
  build(input: Stream, isOld: boolean): Stream<unknown>;
  readonly acts: readonly [first: object[], second: object[], third: object[]];
  /** Of all three acts, each with its time in whole minutes. */
  readonly output: readonly (readonly [minute: number, record: unknown])[];
  readonly partition?: number;
}

export const MINUTES = [1, 20, 30] as const;
export const timeAt = (minute: number): number => Date.UTC(2024, 0, 1, 0, minute);

const lines = (...messages: string[]) => messages.map((message) => ({ message }));
const span = (from: number, to: number) => ({
  start: new Date(timeAt(from)).toISOString(),
  end: new Date(timeAt(to)).toISOString(),
});
const sides = (input: Stream) => input.branch({ right: (record) => 'right' in record });
const local = { repartition: false };
const session = { by: 'id', start: (r) => 'placed' in r, finish: (r) => 'paid' in r, ttl: '1h' };

/** Keeps a sum in state, and the amounts as items. The old version kept both as bare numbers. */
function totals(isOld: boolean) {
  return keyed({
    name: 'totals',
    by: 'id',
    onEvent({ amount }, _event, context) {
      context.set(isOld ? (context.state ?? 0) + amount : { sum: (context.state?.sum ?? 0) + amount });
      context.items.add(isOld ? amount : { amount }, -amount);
      context.setTimer(timeAt(90));
    },
    onTimer(context) {
      context.emit({ id: context.key, ...context.state, items: context.items.all.map(({ value }) => value) });
      context.clear();
    },
  });
}

export const TOTALS_MIGRATION = { state: (total: number) => ({ sum: total }), item: (amount: number) => ({ amount }) };

/** Stores all that JSON lacks, and at last says what it reads back. */
const oddValues = keyed({
  name: 'odd',
  by: 'id',
  onEvent(_record, _event, context) {
    context.set(['~s', Number.NaN, -Infinity, -0, 2n ** 64n, Uint8Array.of(255, 0), undefined]);
    context.setTimer(timeAt(90));
  },
  onTimer(context) {
    const shown = (value) => (value instanceof Uint8Array ? `bytes ${[...value]}` : `${typeof value} ${value}`);
    context.emit({ id: context.key, isNegative: Object.is(context.state[3], -0), values: context.state.map(shown) });
    context.clear();
  },
});

export const STORIES: readonly Story[] = [
  {
    step: 'concat',
    build: (input) => input.pipe(concat({ startsWith: /^BEGIN/, timeout: '1h' })),
    acts: [[{ message: 'BEGIN', pod: 'a' }], lines('two'), lines('three')],
    output: [[1, { message: 'BEGIN\ntwo\nthree', pod: 'a' }]],
  },
  {
    // On Kafka its timer holds the later stages back, so the second act's events are left in the repartition topics.
    step: 'quiet',
    partition: 1,
    build: (input) => input.pipe(concat({ name: 'quiet', startsWith: /^BEGIN/, timeout: '10m' })),
    acts: [lines('BEGIN', 'and no more'), [], []],
    output: [[1, { message: 'BEGIN\nand no more' }]],
  },
  {
    step: 'proven trace',
    build: (input) => input.pipe(detectExceptions({ timeout: '1h', describeIn: 'is' })),
    acts: [lines('java.io.IOException: full'), lines('\tat a.B.c(B.java:1)'), lines('\tat a.B.d(B.java:2)', 'Next')],
    output: [
      [
        1,
        {
          message: 'java.io.IOException: full\n\tat a.B.c(B.java:1)\n\tat a.B.d(B.java:2)',
          is: { language: 'java', class: 'java.io.IOException' },
        },
      ],
      [30, { message: 'Next' }],
    ],
  },
  {
    step: 'unproven trace',
    build: (input) => input.pipe(detectExceptions({ name: 'unproven', timeout: '1h', joinLogLine: true })),
    acts: [lines('10:00:01.120 ERROR Failed'), lines('RangeError: no row'), lines('    at row (/app/main.js:1:44)')],
    output: [[1, { message: '10:00:01.120 ERROR Failed\nRangeError: no row\n    at row (/app/main.js:1:44)' }]],
  },
  {
    step: 'combine',
    build(input, isOld) {
      const orders = input.pipe(combine({ ...session, name: isOld ? 'combine' : 'orders' }));
      return orders.merge(orders.expired, orders.unmatched);
    },
    acts: [
      [1, 2, 3, 4].map((id) => ({ id, placed: true })),
      [
        { id: 1, paid: 10 },
        { id: 5, placed: 2n ** 64n },
      ],
      [2, 3, 5].map((id) => ({ id, paid: 20 })),
    ],
    output: [
      [20, { id: 1, placed: true, paid: 10 }],
      [30, { id: 2, placed: true, paid: 20 }],
      [30, { id: 3, placed: true, paid: 20 }],
      [30, { id: 5, placed: 2n ** 64n, paid: 20 }],
      [61, { id: 4, placed: true }],
    ],
  },
  {
    step: 'cap',
    build: (input) => input.pipe(combine({ ...session, ...local, name: 'capped', maxSessions: 2 })).evicted,
    acts: [[{ id: 'z', placed: 1 }], [{ id: 'a', placed: 2 }], [{ id: 'm', placed: 3 }]],
    output: [[30, { id: 'z', placed: 1 }]],
  },
  {
    step: 'collect',
    build: (input) => input.pipe(collect({ ...local, until: (r) => r.done, join: ['note'], timeout: '1h' })),
    acts: [[{ note: 'a', user: 'ada' }], [{ note: 'b' }], [{ note: 'c', done: true }]],
    output: [[30, { note: 'a b c', user: 'ada', done: true }]],
  },
  {
    step: 'count',
    build: (input) => input.pipe(count({ ...local, ttl: '1h' })),
    acts: [[{}], [], [{}]],
    output: [
      [1, { key: 'k', value: 1 }],
      [30, { key: 'k', value: 2 }],
    ],
  },
  {
    step: 'tumbling',
    build(input) {
      const all = { n: tally(), sum: sum('ms'), min: min('ms'), max: max('ms'), mean: mean('ms') };
      const window = { tumbling: '1h' };
      return input.pipe(aggregate({ ...all, p: percentiles('ms', [50]) }, { ...local, window }));
    },
    acts: [[{ ms: 10 }], [{ ms: 100 }], [{ ms: 1000 }]],
    output: [
      [
        59,
        {
          key: 'k',
          window: span(0, 60),
          value: { n: 3, sum: 1110, min: 10, max: 1000, mean: 370, p: { p50: 100.495 } },
        },
      ],
    ],
  },
  {
    step: 'hopping',
    build: (input) => input.pipe(count({ ...local, name: 'hopping', window: { hopping: '2h', every: '1h' } })),
    acts: [[{}], [{}], [{}]],
    output: [
      [59, { key: 'k', window: span(-60, 60), value: 3 }],
      [119, { key: 'k', window: span(0, 120), value: 3 }],
    ],
  },
  {
    step: 'sliding',
    build: (input) => input.pipe(count({ ...local, name: 'sliding', window: { sliding: '1h' } })),
    acts: [[{}], [], [{}]],
    output: [
      [1, { key: 'k', window: span(-59, 1), value: 1 }],
      [30, { key: 'k', window: span(-30, 30), value: 2 }],
      [61, { key: 'k', window: { start: '2024-01-01T00:01:00.001Z', end: '2024-01-01T01:01:00.001Z' }, value: 1 }],
    ],
  },
  {
    step: 'session',
    build: (input) => input.pipe(reduce((a, b) => ({ n: a.n + b.n }), { ...local, window: { session: '1h' } })),
    acts: [[{ n: 1 }], [{ n: 2 }], [{ n: 4 }]],
    output: [[30, { key: 'k', window: span(1, 30), value: { n: 7 } }]],
  },
  {
    step: 'dedupe',
    build: (input) => input.pipe(dedupe({ ...local, by: ['host', 'id'], within: '1h' })),
    acts: [[{ host: 'a', id: 1 }], [], [1, 2].map((id) => ({ host: 'a', id }))],
    output: [
      [1, { host: 'a', id: 1 }],
      [30, { host: 'a', id: 2 }],
    ],
  },
  {
    step: 'throttle',
    build: (input) => input.pipe(throttle({ ...local, limit: 2, per: '1h' })),
    acts: [[{ n: 1 }], [], [{ n: 2 }, { n: 3 }]],
    output: [
      [1, { n: 1 }],
      [30, { n: 2 }],
    ],
  },
  {
    step: 'join',
    build(input) {
      const { right, rest } = sides(input);
      return rest.pipe(join(right, { by: 'left', otherBy: 'right', within: '1h', type: 'outer' }));
    },
    acts: [[{ left: 1 }, { left: 2 }, { left: 3 }, { right: 3 }], [{ right: 4 }], [{ right: 1 }, { left: 4 }]],
    output: [
      [1, { left: { left: 3 }, right: { right: 3 } }],
      [30, { left: { left: 1 }, right: { right: 1 } }],
      [30, { left: { left: 4 }, right: { right: 4 } }],
      [1, { left: { left: 2 }, right: null }],
    ],
  },
  {
    step: 'joinTable',
    build(input) {
      const { right, rest } = sides(input);
      return rest.pipe(joinTable(right));
    },
    acts: [[{ right: 'row' }], [{ left: 1 }], [{ left: 2 }]],
    output: [
      [20, { left: { left: 1 }, right: { right: 'row' } }],
      [30, { left: { left: 2 }, right: { right: 'row' } }],
    ],
  },
  {
    step: 'joinTables',
    build(input) {
      const { right, rest } = sides(input);
      return rest.pipe(joinTables(right));
    },
    acts: [[{ left: 1 }], [], [{ right: 2 }]],
    output: [[30, { left: { left: 1 }, right: { right: 2 } }]],
  },
  {
    // Only "a" is stored anew after the migration.
    step: 'migration',
    build: (input, isOld) => input.pipe(totals(isOld)),
    acts: [
      ['a', 'b'].map((id) => ({ id, amount: 1 })),
      [{ id: 'a', amount: 2 }],
      ['a', 'b'].map((id) => ({ id, amount: 4 })),
    ],
    output: [
      [90, { id: 'a', sum: 7, items: [{ amount: 4 }, { amount: 2 }, { amount: 1 }] }],
      [90, { id: 'b', sum: 5, items: [{ amount: 4 }, { amount: 1 }] }],
    ],
  },
  {
    step: 'odd values',
    build: (input) => input.pipe(oddValues),
    acts: [[{ id: '~é/😀' }], [], []],
    output: [
      [
        90,
        {
          id: '~é/😀',
          isNegative: true,
          values: [
            'string ~s',
            'number NaN',
            'number -Infinity',
            'number 0',
            'bigint 18446744073709551616',
            'bytes 255,0',
            'undefined undefined',
          ],
        },
      ],
    ],
  },
  {
    step: 'dropped',
    build: (input, isOld) => (isOld ? input.pipe(dedupe({ ...local, name: 'gone', within: '1h' })) : input),
    acts: [[{ n: 1 }], [], [{ n: 2 }]],
    output: [
      [1, { n: 1 }],
      [30, { n: 2 }],
    ],
  },
];
