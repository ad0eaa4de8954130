import { isDeepStrictEqual } from 'node:util';
import type { JavaClient, KafkaRecord } from '../../test/support/kafka/java-client.js';

export const OUTPUTS = ['entries', 'orders', 'deliveries', 'windows', 'dead-letters'] as const;
const TIMERS = ['concat', 'combine', 'join', 'window'];
/** How many characters of a record are printed. */
const SHOWN = 300;

export type Output = Readonly<Record<(typeof OUTPUTS)[number], readonly KafkaRecord[]>>;
export type Input = Readonly<Record<'logs' | 'shipments', readonly KafkaRecord[]>>;

/** What an application has committed, as Kafka's own client reads it. */
export async function readOutput(kafka: JavaClient, id: string, isolation?: string): Promise<Output> {
  const output: Record<string, KafkaRecord[]> = {};
  for (const name of OUTPUTS) output[name] = await kafka.read(`${id}.${name}`, isolation);
  return output as Record<keyof Output, KafkaRecord[]>;
}

export const sizeOf = (topics: Input | Output): number => Object.values(topics).flat().length;

/** How many records each kind of timer has emitted. */
export function timerOutput(output: Output): [step: string, count: number][] {
  const records = Object.values(output).flat();
  return TIMERS.map((step) => [step, records.filter(({ value }) => value?.includes(`"timer":"${step}`)).length]);
}

/** The first difference in each topic: in a record's partition, place, timestamp, key, value or headers. */
export function differences(found: Output, calm: Output): string[] {
  const shown = (record: KafkaRecord | undefined): string => JSON.stringify(record ?? 'nothing').slice(0, SHOWN);
  return OUTPUTS.flatMap((name) => {
    const recordsOf = (output: Output): readonly KafkaRecord[] =>
      name === 'dead-letters' ? byTask(output[name]) : output[name];
    const [ours, theirs] = [recordsOf(found), recordsOf(calm)];
    const longer = ours.length > theirs.length ? ours : theirs;
    const at = longer.findIndex((_, n) => !isDeepStrictEqual(ours[n], theirs[n]));
    if (at < 0) return [];
    return [
      `${name} has ${ours.length} records, and the calm run's ${theirs.length}. They differ at ${at}:`,
      `found ${shown(ours[at])}`,
      `calm  ${shown(theirs[at])}`,
    ].join('\n    ');
  });
}

/** All tasks share one partition for dead letters, and stamp them with the wall clock. Each one's order is fixed. */
function byTask(letters: readonly KafkaRecord[]): KafkaRecord[] {
  const taskOf = ({ value }: KafkaRecord): string => JSON.parse(`${value}`).task;
  return letters.map((letter) => ({ ...letter, timestamp: 0 })).sort((a, b) => taskOf(a).localeCompare(taskOf(b)));
}

export interface Imbalance {
  readonly step: string;
  /** The numbers of lines. */
  readonly missing: readonly string[];
  readonly extra: readonly string[];
}

/** Follows every line by its number. It must come out of each step that it goes into, exactly once. */
export function imbalances({ logs, shipments }: Input, output: Output): Imbalance[] {
  const { entries, orders, deliveries, windows } = output;
  const having = (records: readonly KafkaRecord[], pattern: RegExp): KafkaRecord[] =>
    records.filter(({ value }) => pattern.test(`${value}`));
  return [
    imbalance('concat', logs, [...entries, ...output['dead-letters']]),
    imbalance('combine', having(entries, /"kind":"(placed|paid)"/), orders),
    imbalance('join', [...having(having(orders, /"kind":"paid"/), /"placed":/), ...shipments], deliveries),
    imbalance('the window', entries, windows),
  ].filter(({ missing, extra }) => missing.length + extra.length > 0);
}

/** Whether every line has come out, or else one has come out twice, which no waiting can mend. */
export function isSettled(input: Input, output: Output): boolean {
  const open = imbalances(input, output);
  // Topics are read one after another, so while members run, only the first step's surplus is certain.
  return open.length === 0 || open.some(({ step, extra }) => step === 'concat' && extra.length > 0);
}

function imbalance(step: string, into: readonly KafkaRecord[], outOf: readonly KafkaRecord[]): Imbalance {
  const numbersIn = (records: readonly KafkaRecord[]): string[] =>
    records.flatMap(({ value }) => value?.match(/(?<= )#\d+/g) ?? []);
  const missing = new Set(numbersIn(into));
  const extra = numbersIn(outOf).filter((number) => !missing.delete(number));
  return { step, missing: [...missing], extra };
}
