import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import type * as Millrace from '../../src/index.js';
import { median } from './lap.js';

const START = Date.UTC(2020, 2, 1, 10);
/** The share of `--records` that the smaller run takes: 15,000 by default. */
const SHARE = 1 / 200;

// The built code, as users run it.
const m: typeof Millrace = await import(new URL('../../dist/index.js', import.meta.url).href);

interface Case {
  /** `size` is the number of events, which come a millisecond apart. */
  operator(size: number): Millrace.Operator<Millrace.Fields, Millrace.Stream<unknown>>;
  fields?(n: number, size: number): Millrace.Fields;
  readonly cacheMb?: number;
}

const joining =
  (type: Millrace.JoinType, within: Millrace.Duration): ReturnType<Case['operator']> =>
  (logs) => {
    const { left, right } = logs.branch({ left: ({ side }) => side === 'left', right: () => true });
    return left.pipe(m.join(right, { by: 'id', within, type }));
  };

const CASES: Record<string, Case> = {
  'join, all on the left': { operator: () => joining('inner', '1h'), fields: () => ({ side: 'left' }) },
  'outer join, two on the left': {
    operator: () => joining('outer', '1h'),
    fields: (n, size) => ({ side: n === 0 || n === size >> 1 ? 'left' : 'right' }),
  },
  'outer join, with expiry': { operator: (size) => joining('outer', size / 4) },
  'sliding window of all events': { operator: () => m.count({ by: 'id', window: { sliding: '1h' } }) },
  'sliding window of half': { operator: (size) => m.count({ by: 'id', window: { sliding: size / 2 } }) },
  'open sessions': {
    operator: () => m.count({ by: 'id', window: { session: 1, grace: '1h' } }),
    fields: (n) => ({ at: START + 3 * n }),
  },
  'open hopping windows': { operator: () => m.count({ by: 'id', window: { hopping: 2, every: 1, grace: '1h' } }) },
  'percentiles of ever new values': {
    operator: () => m.aggregate(m.percentiles('n', [50]), { by: 'id', window: { tumbling: '1d' } }),
  },
  'collect with ever new fields': { operator: () => m.collect({ by: 'id' }), fields: (n) => ({ [`f${n}`]: n }) },
  'items that outgrow a cache of 1 MiB': {
    cacheMb: 1,
    operator: () =>
      m.keyed({
        name: 'list',
        by: 'id',
        onEvent(record, { time }, context): void {
          context.emit({ follows: context.items.before(time)?.at });
          context.items.add(record, time);
        },
      }),
    fields: () => ({ message: 'lorem ipsum '.repeat(10) }),
  },
};

/** Prints the CPU time for each event of one key, at some number of events and at ten times as many. */
export async function timeHotKeys({ records, laps }: { records: number; laps: number }): Promise<void> {
  const few = Math.ceil(records * SHARE);
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  const row = (name: string, ...cells: string[]): void =>
    console.log(name.padEnd(40) + cells.map((cell) => cell.padStart(16)).join(''));
  row('CPU µs for each event', `${few} events`, `${10 * few} events`, 'ratio');
  try {
    for (const [name, each] of Object.entries(CASES)) {
      // Compiling must not count against the smaller run.
      await microsecondsOf(each, 3 * few, folder);
      const [small, large]: [number[], number[]] = [[], []];
      for (let lap = 0; lap < laps; lap++) {
        small.push(await microsecondsOf(each, few, folder));
        large.push(await microsecondsOf(each, 10 * few, folder));
      }
      row(name, median(small).toFixed(1), median(large).toFixed(1), `${(median(large) / median(small)).toFixed(2)}×`);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function microsecondsOf({ operator, fields, cacheMb }: Case, size: number, folder: string): Promise<number> {
  const input = join(folder, 'input.jsonl');
  const lineOf = (n: number): string => `${JSON.stringify({ id: '-', at: START + n, n, ...fields?.(n, size) })}\n`;
  writeFileSync(input, Array.from({ length: size }, (_, n) => lineOf(n)).join(''));
  const topology = m.topology('bench', (t) => t.from('logs').withTime('at').pipe(operator(size)).to('out'));
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const before = process.cpuUsage();
  const { deadLetters } = await m.run(topology, { input, output, cacheMb, stateDir: folder, logLevel: 'error' }).done;
  const { user, system } = process.cpuUsage(before);
  if (deadLetters > 0) throw new Error(`The benchmark's input made ${deadLetters} dead letters.`);
  return (user + system) / size;
}
