import { counted } from '../event/describe.js';

/** What became of the input. `read + added` always equals `written + merged + dropped + deadLetters`. */
export interface Counts {
  read: number;
  /** Events made on the way: by `flatMap`, by timers, and by using a stream twice. */
  added: number;
  written: number;
  /** Events that went into state and have not come out on their own: joined lines, and those still held. */
  merged: number;
  /** Events dropped on purpose: by a filter or an operator, on a stream that leads nowhere, and tombstones. */
  dropped: number;
  deadLetters: number;
  /** Records whose timestamp was outside the slack. They were processed all the same. */
  outsideSlack: number;
  /** Records in which bytes that are not UTF-8 were replaced. It is left out while there are none. */
  repaired?: number;
}

export function noCounts(): Counts {
  return { read: 0, added: 0, written: 0, merged: 0, dropped: 0, deadLetters: 0, outsideSlack: 0 };
}

export function addCounts(total: Counts, more: Counts): void {
  total.read += more.read;
  total.added += more.added;
  total.written += more.written;
  total.merged += more.merged;
  total.dropped += more.dropped;
  total.deadLetters += more.deadLetters;
  total.outsideSlack += more.outsideSlack;
  if (more.repaired !== undefined) total.repaired = (total.repaired ?? 0) + more.repaired;
}

/** A running `merged` is below zero when more has come out of state than went in. A report calls that added. */
export function settled(counts: Counts): Counts {
  return { ...counts, merged: Math.max(0, counts.merged), added: counts.added + Math.max(0, -counts.merged) };
}

export function describeCounts(counts: Counts): string {
  const { read, added, written, merged, dropped, deadLetters, outsideSlack, repaired } = counts;
  const n = (count: number): string => count.toLocaleString('en-US');
  return (
    `${n(read)} read${added > 0 ? ` + ${n(added)} added` : ''} = ${n(written)} written + ${n(merged)} merged + ` +
    `${n(dropped)} dropped + ${counted(deadLetters, 'dead letter')}` +
    (outsideSlack > 0 ? ` (${n(outsideSlack)} outside the slack)` : '') +
    (repaired ? ` (${n(repaired)} with invalid UTF-8 replaced)` : '')
  );
}
