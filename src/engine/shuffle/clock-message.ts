import { groupBy } from '../../event/group-by.js';
import { nameOf } from '../../event/partition.js';
import { decodeValue, encodeValue } from '../state/state-value.js';
import { type Clocks, lower, NO_WATERMARK, watermarkOf } from './watermarks.js';

// A member's message to every partition of a repartition. docs/stored-formats.md describes its two versions.

export const CLOCKS_VERSION = 2;
/** Up to this many, the first version is as cheap, and any member can read it. */
const FEW_TASKS = 16;

/** How far a task has got. Nothing that it sends later has a stamp below its watermark. */
export interface Progress {
  readonly clock: number;
  readonly watermark: number;
}

/** What a member tells the next stage. */
export interface Report {
  readonly roster: Clocks['roster'];
  readonly tasks: readonly (readonly [task: string, clock: number, watermark: number])[];
}

/** The second version says only what a merge needs of all the tasks together. */
interface Summary extends Pick<Report, 'roster'> {
  /** By topic: a hexadecimal number, in which each task's partition is a bit. */
  readonly tasks: readonly (readonly [topic: string, partitions: string])[];
  readonly clock: number;
  readonly lowest: readonly [task: string, watermark: number];
}

/** `version` is the newest that every member reads. */
export function encodeClocks(report: Report, version = 1): Uint8Array {
  const isSummary = version >= 2 && report.tasks.length > FEW_TASKS;
  return Buffer.from(isSummary ? `2c\t${encodeValue(summaryOf(report))}` : `1c\t${encodeValue(report)}`);
}

/** Each of a member's tasks gets the same messages, at about the same time. */
const recent: { readonly text: string; readonly tasks: string; readonly clocks: Clocks }[] = [];
const RECENT = 64;

/** Undefined if the message is of another kind. */
export function decodeClocks(text: string): Clocks | undefined {
  if (!/^[12]c\t/.test(text)) return undefined;
  const known = recent.findLast((each) => each.text === text);
  if (known) return known.clocks;
  const value = decodeValue(text.slice(3));
  const summary = text.startsWith('1') ? summaryOf(value as Report) : (value as Summary);
  const { roster, clock, lowest } = summary;
  const tasks = summary.tasks.join();
  const origins = recent.findLast((each) => each.tasks === tasks)?.clocks.origins ?? originsOf(summary);
  const clocks = { roster, origins, clock, watermark: watermarkOf(...lowest) };
  if (recent.push({ text, tasks, clocks }) > RECENT) recent.shift();
  return clocks;
}

function summaryOf({ roster, tasks }: Report): Summary {
  const places = tasks.map(([task]) => task.split('/') as [topic: string, partition: string]);
  const { origin = '', timer } = tasks.reduce(
    (least, [task, , at]) => lower(least, watermarkOf(task, at)),
    NO_WATERMARK,
  );
  return {
    roster,
    tasks: [...groupBy(places, ([topic]) => topic)].map(([topic, own]) => [
      topic,
      own.reduce((bits, [, partition]) => bits | (1n << BigInt(partition)), 0n).toString(16),
    ]),
    clock: tasks.reduce((latest, [, clock]) => Math.max(latest, clock), 0),
    lowest: [origin, timer],
  };
}

function originsOf({ tasks }: Summary): Set<string> {
  return new Set(
    tasks.flatMap(([topic, partitions]) =>
      [...BigInt(`0x${partitions}`).toString(2)]
        .reverse()
        .flatMap((bit, partition) => (bit === '1' ? nameOf({ topic, partition }) : [])),
    ),
  );
}
