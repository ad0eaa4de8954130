import { combine, concat, count, joinGlobalTable, keyed, mapAsync, repartition } from 'millrace';

const [MINUTE, HOUR] = [60_000, 3_600_000];
const START = Date.UTC(2025, 2, 1, 10);

/** A record's own time drives the clock, since the lines of a file have no other. */
const at = (minutes: number, fields: object) => JSON.stringify({ at: new Date(START + minutes * MINUTE), ...fields });

/** A run on Kafka has no end that would flush, so this line lets every timer fire. */
const MUCH_LATER = at(24 * 60, { last: true });
const notLast = (record) => !record.last;
const counts = (given) => ({ read: 0, added: 0, written: 0, merged: 0, dropped: 0, deadLetters: 0, ...given });

/** `define` gets the stream of `lines`. A dead letter is its step and its code. */
export const CASES = [
  {
    name: 'stateless steps, a throw and a line that cannot be read',
    define: (logs) =>
      logs
        .filter(({ n }) => n !== 2)
        .flatMap(({ n }) => (n === 3 ? JSON.parse('{') : [{ n }, { n: -n }]), { name: 'twice' }),
    lines: [at(0, { n: 1 }), at(0, { n: 2 }), '{"cut', at(0, { n: 3 }), at(0, { n: 4 })],
    output: [{ n: 1 }, { n: -1 }, { n: 4 }, { n: -4 }],
    deadLetters: ['from NOT_JSON', 'twice STEP_THREW'],
    counts: counts({ read: 5, added: 2, written: 4, dropped: 1, deadLetters: 2 }),
  },
  {
    name: 'lines that are joined until a timeout',
    define: (logs) =>
      logs
        .filter(notLast)
        .pipe(concat({ startsWith: /^\S/, timeout: '1h' }))
        .map(({ message }) => ({ message })),
    lines: [at(0, { message: 'a' }), at(1, { message: ' b' }), at(90, { message: 'c' }), MUCH_LATER],
    output: [{ message: 'a\n b' }, { message: 'c' }],
    counts: counts({ read: 4, written: 2, merged: 1, dropped: 1 }),
  },
  {
    name: 'sessions and windows, through two repartitions',
    define: (logs) =>
      logs
        .filter(notLast)
        .pipe(combine({ by: 'id', start: (r) => r.is === 'start', finish: (r) => r.is === 'done', ttl: '2h' }))
        .pipe(count({ by: 'shop', window: { tumbling: '1h' } }))
        .map(({ key, value, window }) => ({ key, value, start: window.start })),
    lines: [
      ...['a', 'b', 'c', 'd'].map((id, n) => at(n, { id, is: 'start', shop: n === 1 ? 'west' : 'east' })),
      ...['c', 'b', 'a'].map((id, n) => at(10 + n, { id, is: 'done' })),
      MUCH_LATER,
    ],
    output: [
      { key: 'east', value: 2, start: '2025-03-01T10:00:00.000Z' },
      { key: 'west', value: 1, start: '2025-03-01T10:00:00.000Z' },
    ],
    counts: counts({ read: 8, written: 2, merged: 4, dropped: 2 }),
  },
  {
    name: 'items and a timer of its own',
    define: (logs) =>
      logs.filter(notLast).pipe(
        keyed({
          name: 'sorted',
          by: 'k',
          repartition: true,
          onEvent({ n }, _event, context) {
            context.items.add(n, n);
            context.setTimer(context.now + HOUR);
          },
          onTimer(context) {
            context.emit({ k: context.key, all: context.items.all.map(({ value }) => value) });
            context.clear();
          },
        }),
      ),
    lines: [at(0, { k: 'a', n: 3 }), at(1, { k: 'b', n: 2 }), at(2, { k: 'a', n: 1 }), at(3, { n: 0 }), MUCH_LATER],
    output: [
      { k: 'b', all: [2] },
      { k: 'a', all: [1, 3] },
    ],
    deadLetters: ['sorted.input NO_KEY'],
    counts: counts({ read: 5, written: 2, merged: 1, dropped: 1, deadLetters: 1 }),
  },
  {
    name: 'values that JSON lacks, through a repartition',
    define: (logs) =>
      logs
        .map(({ n }) => ({ n, value: [-0, 2n ** 70n, Buffer.from('x'), new Date(0)][n] }))
        .pipe(repartition('n'))
        .map(({ value }) => ({ is: Object.is(value, -0) ? '-0' : value instanceof Uint8Array ? 'bytes' : `${value}` })),
    lines: [0, 1, 2, 3].map((n) => at(n, { n })),
    output: [{ is: '-0' }, { is: '1180591620717411303424' }, { is: 'bytes' }],
    deadLetters: ['repartition STATE_NOT_STORABLE'],
    counts: counts({ read: 4, written: 3, deadLetters: 1 }),
  },
  {
    name: 'a Date on its way to a sink connector',
    define: (logs) => logs.map(({ n }) => (n === 1 ? { when: new Date(0) } : { n })),
    toSink: true,
    lines: [0, 1, 2].map((n) => at(n, { n })),
    output: [{ n: 0 }, { n: 2 }],
    deadLetters: ['archive STATE_NOT_STORABLE'],
    counts: counts({ read: 3, written: 2, deadLetters: 1 }),
  },
  {
    name: 'look-ups that answer out of order',
    define: (logs) => logs.pipe(mapAsync(({ n }) => new Promise((done) => setTimeout(done, 9 - 3 * n, { n })))),
    lines: [0, 1, 2].map((n) => at(n, { n })),
    output: [{ n: 0 }, { n: 1 }, { n: 2 }],
    counts: counts({ read: 3, written: 3 }),
  },
  {
    name: 'a global table',
    rows: ['{"pod":"a","team":"old"}', '{"pod":"a","team":"web"}'],
    define: (logs, table) =>
      logs.pipe(joinGlobalTable(table, { by: 'pod' })).map(({ left, right }) => ({ pod: left.pod, team: right.team })),
    lines: [at(0, { pod: 'a' }), at(1, { pod: 'b' })],
    output: [{ pod: 'a', team: 'web' }],
    counts: counts({ read: 2, written: 1, dropped: 1 }),
  },
];
