import {
  absent,
  aggregate,
  aggregateRows,
  collect,
  concat,
  count,
  dedupe,
  distinct,
  first,
  join,
  joinTables,
  kubernetes,
  last,
  latest,
  max,
  mean,
  min,
  percentiles,
  type Stream,
  sequence,
  sum,
  tailSample,
  tally,
  top,
  topology,
  withContext,
} from 'millrace';
import { timeAt } from './story.js';

// One story for each kind of state or message that the first release did not have. A release has played `before` and
// `waiting`, and what it stored is in `operators/NAME.json` among its fixtures. Today's code plays `after`. So a story may
// follow the API, but its steps and records must not change. record/operators.ts records a new one.

export interface OperatorStory {
  build(input: Stream): Stream<unknown>;
  readonly before: readonly object[];
  /** By repartition, the last one first: input that gets as far as its topic, and waits there. */
  readonly waiting?: Readonly<Record<string, readonly object[]>>;
  readonly after: readonly object[];
  /** Of the whole story, up to the end of the input. */
  readonly output: readonly unknown[];
}

export const topologyOf = ({ build }: OperatorStory) => topology('stored', (t) => build(t.from('in')).to('out'));

const at = (minute: number) => new Date(timeAt(minute)).toISOString();
const numbered = <T>(length: number, make: (n: number) => T) => Array.from({ length }, (_, n) => make(n));
const asRows = (input: Stream) => input.withKey('id').map(({ id, gone, ...row }) => (gone ? null : row));
const values = (results) => results.map(({ value }) => value);
const hourly = { window: { tumbling: '1h' } };
const line = (pod: string, log: string, _p = 'F') => ({
  log,
  _p,
  kubernetes: { pod_name: pod, container_name: 'app' },
});
const wide = (from: number) => Object.fromEntries(numbered(200, (n) => [`f${from + n}`, n]));

export const OPERATOR_STORIES: Record<string, OperatorStory> = {
  latest: {
    build: (input) => input.pipe(latest({ by: 'id', ttl: '10m' })).map((row, { key }) => row ?? { deleted: key }),
    before: [{ id: 'a' }, { id: 'b', minute: 5 }],
    waiting: { 'latest.input': [{ id: 'c' }] },
    after: [{ id: 'd', minute: 12 }],
    output: [{ id: 'a' }, { id: 'b' }, { id: 'c' }, { deleted: 'a' }, { id: 'd' }],
  },
  // The team has more pods than its row lists. Pod 0 is in the middle of a move.
  'foreign-key': {
    build(input) {
      const [pods, teams] = ['pod', 'team'].map((kind) => asRows(input.filter((row) => row.kind === kind)));
      return pods
        .pipe(joinTables(teams, { by: 'team' }))
        .filter((_, { key }) => ['0', '1', '39'].includes(key))
        .map((row, { key }) => [key, row?.right.n ?? null]);
    },
    before: [
      { kind: 'team', id: 'x', n: 1 },
      { kind: 'team', id: 'y', n: 2 },
      ...numbered(40, (id) => ({ kind: 'pod', id, team: 'x' })),
    ],
    waiting: {
      'joinTables.input': [{ kind: 'pod', id: 0, team: 'y' }],
      'joinTables.subscriptions.input': [{ kind: 'pod', id: 1, gone: true }],
      'joinTables.left.input': [{ kind: 'pod', id: 39, team: 'x' }],
    },
    after: [{ kind: 'team', id: 'x', n: 3, minute: 1 }],
    output: [
      ['0', 1],
      ['1', 1],
      ['39', 1],
      ['0', 2],
      ['1', null],
      ['39', 1],
      ['39', 3],
    ],
  },
  'aggregate-rows': {
    build: (input) =>
      asRows(input)
        .pipe(
          aggregateRows(
            {
              rows: tally(),
              sum: sum('n'),
              mean: mean('n'),
              min: min('n'),
              max: max('n'),
              ranks: percentiles('n', [100]),
              own: { initial: 0, add: (total, { n }) => total + n, remove: (total, { n }) => total - n },
            },
            { by: 'group' },
          ),
        )
        .map((row, { key }) =>
          row ? [key, ...Object.values({ ...row.value, ranks: Math.round(row.value.ranks.p100) })] : [key],
        ),
    before: [
      { id: 1, group: 'a', n: 0.5 },
      { id: 2, group: 'a', n: 4 },
      { id: 3, group: 'b', n: 8 },
    ],
    waiting: {
      'aggregateRows.input': [{ id: 2, group: 'a', n: 2 }],
      'aggregateRows.rows.input': [{ id: 3, gone: true }],
    },
    after: [{ id: 1, gone: true }],
    output: [
      ['a', 1, 0.5, 0.5, 0.5, 0.5, 1, 0.5],
      ['a', 2, 4.5, 2.25, 0.5, 4, 4, 4.5],
      ['b', 1, 8, 8, 8, 8, 8, 8],
      ['a', 2, 2.5, 1.25, 0.5, 2, 2, 2.5],
      ['b'],
      ['a', 1, 2, 2, 2, 2, 2, 2],
    ],
  },
  'tail-sample': {
    build: (input) => input.pipe(tailSample({ by: 'id', keep: ({ bad }) => bad })).map(({ n }) => n),
    before: [
      { id: 'kept', n: 1, bad: true },
      { id: 'held', n: 2 },
      { id: 'dropped', n: 3 },
    ],
    waiting: { 'tailSample.input': [{ id: 'held', n: 4 }] },
    after: [
      { id: 'kept', n: 5 },
      { id: 'held', n: 6, bad: true },
    ],
    output: [1, 5, 2, 4, 6],
  },
  'with-context': {
    build: (input) =>
      input.pipe(withContext({ by: 'id', when: ({ bad }) => bad, before: 2, after: 1 })).map(({ n }) => n),
    before: [
      { id: 'following', n: 1, bad: true },
      { id: 'holding', n: 2 },
      { id: 'holding', n: 3 },
    ],
    waiting: { 'withContext.input': [{ id: 'holding', n: 4 }] },
    after: [
      { id: 'following', n: 5 },
      { id: 'following', n: 6 },
      { id: 'holding', n: 7, bad: true },
    ],
    output: [1, 5, 3, 4, 7],
  },
  absent: {
    build: (input) => input.pipe(absent({ by: 'id', for: '10m', expect: ['unseen'] })).map(Object.values),
    before: [{ id: 'back' }, { id: 'silent', minute: 5 }, { id: 'busy', minute: 11 }],
    waiting: { 'absent.input': [{ id: 'back' }] },
    after: [{ id: 'unseen', minute: 16 }],
    output: [
      ['back', 'firing', at(0)],
      ['unseen', 'firing', null],
      ['back', 'resolved', at(11)],
      ['silent', 'firing', at(5)],
      ['unseen', 'resolved', at(16)],
    ],
  },
  sequence: {
    build: (input) =>
      input
        .pipe(
          sequence({ by: 'id', within: '10m', steps: [{ when: ({ ok }) => !ok, times: 3 }, { when: ({ ok }) => ok }] }),
        )
        .map(({ key, records }) => [key, records.map(({ n }) => n)]),
    before: [1, 2, 3].map((n) => ({ id: 'a', n })),
    waiting: { 'sequence.input': [{ id: 'a', n: 4 }] },
    after: [{ id: 'a', n: 5, ok: true, minute: 10 }],
    output: [['a', [2, 3, 4, 5]]],
  },
  'dedupe-learning': {
    build: (input) => input.pipe(dedupe({ by: 'id', within: '1d', learn: '5m' })).map(({ id }) => id),
    before: [{ id: 'usual' }],
    waiting: { 'dedupe.learn.input': [{ id: 'a', minute: 6 }], 'dedupe.input': [{ id: 'b' }] },
    after: [{ id: 'usual' }, { id: 'a' }, { id: 'c' }],
    output: ['a', 'b', 'c'],
  },
  'top-distinct-first-last': {
    build: (input) =>
      values(
        input.pipe(
          aggregate(
            { top: top('v', 1), distinct: distinct('v'), first: first('v'), last: last('v') },
            { by: [], ...hourly },
          ),
        ),
      ),
    before: [{ v: 'a' }, { v: 'b' }, { v: 'b' }],
    waiting: { 'aggregate.input': [{ v: 'b' }, { v: 'c' }] },
    after: [{ v: 'b' }, { v: 'c' }],
    output: [{ top: [{ value: 'b', count: 4 }], distinct: 3, first: 'a', last: 'c' }],
  },
  // Past 4,096 values, the total has another form. Those that come again must fall into the same registers.
  'distinct-estimate': {
    build: (input) =>
      values(
        input
          .flatMap(({ from, length }) => numbered(length, (n) => ({ v: from + n })))
          .pipe(aggregate(distinct('v'), { repartition: false, ...hourly })),
      ).map((estimate) => Math.round(estimate / 100)),
    before: [{ from: 0, length: 4200 }],
    after: [{ from: 3000, length: 2000 }],
    output: [50],
  },
  'count-of-some-fields': {
    build: (input) => values(input.pipe(count({ by: 'id' }))),
    before: [{ id: 'a' }],
    waiting: { 'count.input': [{ id: 'a', unread: true }] },
    after: [{ id: 'a' }],
    output: [1, 2, 3],
  },
  kubernetes: {
    build: (input) => input.pipe(kubernetes()).map(({ level, message }) => [level, message]),
    before: [
      line('a', 'java.lang.IllegalStateException: no stock'),
      line('a', '\tat shop.Cart.add(Cart.java:1)'),
      line('b', 'java.lang.IllegalStateException: no price'),
      line('b', '\tat shop.Pay.', 'P'),
      { ...line('c', 'WARN caf\ufffd', 'P'), cutBytes: { start: '', end: 'c3' } },
    ],
    after: [
      { ...line('c', '\ufffd closed'), cutBytes: { start: 'a9', end: '' } },
      line('a', '\tat shop.Main.run(Main.java:2)'),
      line('a', 'done'),
      line('b', 'charge(Pay.java:3)'),
    ],
    output: [
      ['warn', 'WARN café closed'],
      [
        'error',
        'java.lang.IllegalStateException: no stock\n\tat shop.Cart.add(Cart.java:1)\n\tat shop.Main.run(Main.java:2)',
      ],
      ['info', 'done'],
      ['error', 'java.lang.IllegalStateException: no price\n\tat shop.Pay.charge(Pay.java:3)'],
    ],
  },
  'concat-cut-character': {
    build: (input) => input.pipe(concat({ cri: true })),
    before: [{ message: 'caf\ufffd', logtag: 'P', cutBytes: { start: '', end: 'c3' } }],
    after: [{ message: '\ufffd closed', logtag: 'F', cutBytes: { start: 'a9', end: '' } }],
    output: [{ message: 'café closed' }],
  },
  'collect-layers': {
    build: (input) =>
      input.pipe(collect({ repartition: false })).map((record) => [Object.keys(record).length, record.f7]),
    before: numbered(5, (n) => wide(200 * n)),
    after: [{ f7: 'later' }],
    output: [[1000, 'later']],
  },
  'sliding-partial-totals': {
    build: (input) =>
      values(input.pipe(count({ repartition: false, window: { sliding: '50m' } }))).filter((total) => total >= 50),
    before: numbered(40, (minute) => ({ minute })),
    after: numbered(12, (n) => ({ minute: 40 + n })),
    output: [50, 51, 50, 51, 50],
  },
  'join-with-no-key': {
    build(input) {
      const { right, rest } = input.branch({ right: (record) => record.right });
      return rest.pipe(join(right, { by: 'id', within: '1h', type: 'left' }));
    },
    before: [{ id: 1 }],
    waiting: { 'join.input': [{ n: 2 }] },
    after: [{ id: 1, right: true }],
    output: [
      { left: { n: 2 }, right: null },
      { left: { id: 1 }, right: { id: 1, right: true } },
    ],
  },
};
