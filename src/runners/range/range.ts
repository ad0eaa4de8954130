import type { Input } from '../../engine/task/host.js';
import { MAX_LEAD } from '../../engine/time/clock.js';

/** What a range takes of one partition. */
export interface Span {
  readonly topic: string;
  readonly partition: number;
  /** The first offset that is read. */
  readonly start: number;
  /** The first offset of the range itself. Those before it only warm the state up. */
  readonly from: number;
  /** The first offset that is not read. */
  readonly end: number;
  /** The time that `from` stands for, if it stands for one. */
  readonly fromTime?: number;
  /** For a global table: the rows below this offset come before all other input. */
  readonly preload?: number;
}

/** With the records themselves, this is all that the output of a replay depends on. */
export interface Range {
  /** Every partition of every topic, by topic and then by partition. */
  readonly spans: readonly Span[];
  /** By repartition: how many tasks follow it in the live run. */
  readonly widths: Readonly<Record<string, number>>;
  /** When the range was chosen. It stands in for the wall clock. */
  readonly chosenAt: number;
}

/** A record, with the index of its span. */
export interface Placed {
  readonly span: number;
  readonly input: Input;
}

/** The records of a range, some at a time: by the clock of their partitions, and then by span. */
export type Records = AsyncIterable<readonly Placed[]>;

/** As in a live run, such a timestamp is taken for a mistake, and moves no clock. */
export function isFarAhead({ chosenAt }: Range, timestamp: number): boolean {
  return timestamp > chosenAt + MAX_LEAD;
}

/** How many offsets are read. Markers and compaction make the records fewer. */
export function sizeOf({ spans }: Range): number {
  return spans.reduce((sum, { start, end }) => sum + end - start, 0);
}
