import { noCounts } from '../../src/engine/counts.js';
import type { Input } from '../../src/engine/task/host.js';
import type { TaskSet } from '../../src/engine/task-set.js';
import type * as Millrace from '../../src/index.js';
import { tableFiles } from '../../src/runners/files/table-files.js';
import type { SourceStep } from '../../src/topology/graph.js';
import { median } from './lap.js';
import { casesOf, containerRecord } from './step-cases.js';

const LINES = 4000;
const ROUNDS = 41;
const START = Date.UTC(2026, 2, 1, 10);

// The built code, as users run it.
const built = (path: string): Promise<never> =>
  import(new URL(`../../dist/${path}.js`, import.meta.url).href) as Promise<never>;
const m: typeof Millrace = await built('index');
const engine: { TaskSet: typeof TaskSet } = await built('engine/task-set');

type Round = () => unknown;

/** Times each parser, formatter and operator as a ratio to JSON.parse on lines of the same size. */
export async function timeSteps(): Promise<void> {
  const { parsers, formatters, operators, flat } = casesOf(m);
  const all = <T>(make: (n: number) => T): T[] => Array.from({ length: LINES }, (_, n) => make(n));

  for (const [name, [format, lineOf]] of Object.entries(parsers)) {
    const lines = all((n) => flattened(lineOf(n)));
    await report(`parser ${name}`, lines, await taskRound(lines, format, (logs) => logs));
  }
  const event = { tag: 'logs', time: START, nanos: 0 } as Millrace.Event;
  for (const [name, formatter] of Object.entries(formatters)) {
    const lines = all((n) => JSON.stringify(flat(n)));
    const records = lines.map((line) => JSON.parse(line));
    await report(`formatter ${name}`, lines, () => {
      for (const record of records) flatten(formatter.format(record, event, { topic: 'out', part: 'value' }));
    });
  }
  for (const [name, [operator, recordOf = containerRecord]] of Object.entries(operators)) {
    const lines = all((n) => JSON.stringify(recordOf(n)));
    // A parser that costs nothing, so that only the operator is timed.
    const records = lines.map((line) => JSON.parse(line));
    let next = 0;
    await report(
      `operator ${name}`,
      lines,
      await taskRound(lines, { name: 'ready', parse: () => records[next++ % LINES] }, operator),
    );
  }
}

/** One pass of some lines through a real task, which has no output. */
async function taskRound(
  lines: readonly (string | Uint8Array)[],
  format: Millrace.AnyParser<unknown>,
  operator: Millrace.Operator<Millrace.Fields, unknown>,
): Promise<Round> {
  const topology = m.topology(
    'bench',
    (t) => void t.from('logs', { format: format as Millrace.Parser }).pipe(operator),
  );
  const fail = (cause: unknown): never => {
    throw new Error(`The benchmark's input does not fit: ${JSON.stringify(cause)}`);
  };
  const store = { get: async () => [], scan: async () => [] };
  const set = new engine.TaskSet(
    topology,
    {
      output: { write: fail, deadLetter: fail },
      shuffle: { send: fail },
      commit: { storeOf: () => store, write: fail },
    },
    {
      cacheBytes: Infinity,
      counts: noCounts(),
      meet: fail,
      warn: fail,
      checkpoint: async () => {},
      wallClock: Date.now,
      tableFiles,
    },
  );
  const entries = topology.steps.slice(0, 1) as SourceStep[];
  const task = await set.open({ entries, input: { topic: 'logs', partition: 0 }, partitions: 1 });
  const inputs = lines.map(
    (value, offset): Input => ({ offset, timestamp: START + offset, key: null, headers: {}, value }),
  );
  return () => task.process(inputs);
}

/** The two take turns, so that a noisy moment hits both. */
async function report(name: string, lines: readonly (string | Uint8Array)[], round: Round): Promise<void> {
  const bytes = Math.round(lines.reduce((sum, line) => sum + line.length, 0) / LINES);
  const json = lines.map((_, n) => flattened(jsonOfSize(n, bytes)) as string);
  const ratios: number[] = [];
  for (let n = 0; n < ROUNDS; n++) {
    const started = performance.now();
    await round();
    const between = performance.now();
    for (const line of json) JSON.parse(line);
    ratios.push((between - started) / (performance.now() - between));
  }
  console.log(
    `${name.padEnd(40)}${String(bytes).padStart(4)} bytes ${median(ratios).toFixed(2).padStart(6)}× JSON.parse`,
  );
}

function jsonOfSize(n: number, bytes: number): string {
  const rest = JSON.stringify(containerRecord(n, '')).length;
  return JSON.stringify(containerRecord(n, String(n).padEnd(bytes - rest, ' lorem ipsum')));
}

/** As text comes from Kafka or a file: in one piece. */
function flattened(line: string | Uint8Array): string | Uint8Array {
  return typeof line === 'string' ? Buffer.from(line).toString() : line;
}

const scratch = Buffer.alloc(4096);

/** Text that was put together lazily is paid for when it is written. */
function flatten(output: string | Uint8Array): void {
  if (typeof output === 'string') scratch.write(output);
}
