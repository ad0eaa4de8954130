import { decodeValue, encodeValue } from '../state/state-value.js';
import { type Clocks, lower, NO_WATERMARK, watermarkOf } from './watermarks.js';

export const CLOCKS = '1c\t';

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

export function encodeClocks(report: Report): Uint8Array {
  return Buffer.from(CLOCKS + encodeValue(report));
}

/** Each of a member's tasks gets the same messages, at about the same time. */
const recentClocks: { readonly json: string; readonly clocks: Clocks }[] = [];
const RECENT = 32;

export function decodeClocks(json: string): Clocks {
  const recent = recentClocks.findLast((each) => each.json === json);
  if (recent) return recent.clocks;
  const { roster, tasks } = decodeValue(json) as Report;
  const isSame = ({ origins }: Clocks): boolean =>
    origins.size === tasks.length && tasks.every(([task]) => origins.has(task));
  const clocks = {
    roster,
    origins:
      recentClocks.findLast((each) => isSame(each.clocks))?.clocks.origins ?? new Set(tasks.map(([task]) => task)),
    clock: tasks.reduce((latest, [, clock]) => Math.max(latest, clock), 0),
    watermark: tasks.reduce((least, [task, , time]) => lower(least, watermarkOf(task, time)), NO_WATERMARK),
  };
  if (recentClocks.push({ json, clocks }) > RECENT) recentClocks.shift();
  return clocks;
}
