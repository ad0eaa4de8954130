import { type Event, eventOf } from '../../event/event.js';
import type { FieldPath } from '../../event/field.js';
import type { Instant } from '../../event/time.js';

/** The lines of one entry so far. This is concat's stored state. */
export interface Entry {
  /** The first line's event, with its text taken out. */
  readonly first: Event<unknown>;
  /** The time of the latest line. */
  readonly last: Instant;
  readonly text: string;
  readonly lines: number;
  readonly bytes: number;
  /** Only for pieces that are sorted: the ordinal of each, and its length in `text`. */
  readonly pieces?: readonly (readonly [ordinal: number, length: number])[];
  /** In hex: the first bytes of a character that was cut at the end of `text`. */
  readonly cut?: string;
}

export interface Line {
  readonly event: Event<unknown>;
  readonly field: FieldPath;
  readonly text: string;
  readonly bytes: number;
  /** What its separator counts for. */
  readonly gap: number;
  readonly ordinal: number | undefined;
}

export function bytesWith(entry: Entry, line: Line): number {
  return entry.bytes + line.gap + line.bytes;
}

export function withLine(entry: Entry | undefined, line: Line, separator: string): Entry {
  const { event, field, text, ordinal } = line;
  const grown = {
    first: entry?.first ?? eventOf(event, field.set(event.record, '')),
    last: { time: event.time, nanos: event.nanos },
    text: entry ? entry.text + separator + text : text,
    lines: (entry?.lines ?? 0) + 1,
    bytes: entry ? bytesWith(entry, line) : line.bytes,
  };
  return ordinal === undefined ? grown : { ...grown, pieces: [...(entry?.pieces ?? []), [ordinal, text.length]] };
}

export function textOf({ text, pieces }: Entry, separator: string): string {
  if (!pieces) return text;
  let start = 0;
  const parts = pieces.map(([ordinal, length]) => {
    const part = { ordinal, text: text.slice(start, start + length) };
    start += length + separator.length;
    return part;
  });
  return parts
    .sort((a, b) => a.ordinal - b.ordinal)
    .map((part) => part.text)
    .join(separator);
}
