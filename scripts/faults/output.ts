import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { JavaClient, KafkaRecord } from '../../test/support/kafka/java-client.js';

/** The topics that must equal the calm run's. */
export const OUTPUTS = ['entries', 'orders', 'deliveries', 'windows', 'joined', 'totals', 'dead-letters'] as const;
const TIMERS = ['concat', 'combine', 'join', 'window'];
/** How many characters of a record are printed. */
const SHOWN = 300;

/** What connectors read and deliver has the times and the order of its own run. */
export type Output = Readonly<Record<(typeof OUTPUTS)[number] | 'tailed' | 'delivered', readonly KafkaRecord[]>>;
export type Input = Readonly<Record<'logs' | 'shipments', readonly KafkaRecord[]>>;

/** What an application has committed, as Kafka's own client reads it. */
export async function readOutput(kafka: JavaClient, id: string, folder: string, isolation?: string): Promise<Output> {
  const output: Record<string, KafkaRecord[]> = {};
  for (const name of [...OUTPUTS, 'tailed']) output[name] = await kafka.read(`${id}.${name}`, isolation);
  output.delivered = await readDelivered(join(folder, `${id}.delivered`));
  return output as Record<keyof Output, KafkaRecord[]>;
}

/** Each event once, unless it came under two ids. Two events under one id leave one. */
async function readDelivered(folder: string): Promise<KafkaRecord[]> {
  const byId = new Map<string, string>();
  for (const name of (await readdir(folder).catch(() => [])).filter((each) => each.endsWith('.json')))
    for (const [id, message] of JSON.parse(await readFile(join(folder, name), 'utf8'))) byId.set(id, message);
  return [...byId.values()].map((value) => ({ value }) as KafkaRecord);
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
    imbalance('tail', shipments, output.tailed),
    imbalance('the sink', entries, output.delivered),
  ].filter(({ missing, extra }) => missing.length + extra.length > 0);
}

/** Whether the totals, folded by key, count the joined rows by their customers. */
export function totalsAreRight({ joined, totals }: Output): boolean {
  const rowsOf = (changes: readonly KafkaRecord[]) =>
    [...new Map(changes.map(({ key, value }) => [key, value])).values()].flatMap((row) => JSON.parse(`${row}`) ?? []);
  const wanted = new Map<string, number>();
  for (const { right } of rowsOf(joined)) if (right) wanted.set(right.customer, (wanted.get(right.customer) ?? 0) + 1);
  return wanted.size > 0 && isDeepStrictEqual(new Map(rowsOf(totals).map(({ key, value }) => [key, value])), wanted);
}

/** Whether every line has come out, or else one has come out twice, which no waiting can mend. */
export function isSettled(input: Input, output: Output): boolean {
  const open = imbalances(input, output);
  // Topics are read one after another, so while members run, only the first step's surplus is certain.
  return (
    (open.length === 0 && totalsAreRight(output)) ||
    open.some(({ step, extra }) => step === 'concat' && extra.length > 0)
  );
}

function imbalance(step: string, into: readonly KafkaRecord[], outOf: readonly KafkaRecord[]): Imbalance {
  const numbersIn = (records: readonly KafkaRecord[]): string[] =>
    records.flatMap(({ value }) => value?.match(/(?<= )#\d+/g) ?? []);
  const missing = new Set(numbersIn(into));
  const extra = numbersIn(outOf).filter((number) => !missing.delete(number));
  return { step, missing: [...missing], extra };
}
