import { MillraceError } from '../../errors.js';
import type { Item, Items } from '../../topology/keyed-logic.js';
import type { Part } from './windowing.js';

export type Merge = (first: unknown, second: unknown) => unknown;

/** A window with no more parts is merged from left to right, and needs no partial totals. */
export const FEW_PARTS = 32;

/** A block of time is this many times as long as those within it. */
const FAN_OUT = 4;

/** A partial total's place is its block's start, less this. The first release takes it for expired, and removes it. */
const SHIFT = 2 ** 50;
/** Lies between the places of partial totals and all times. */
const FLOOR = -SHIFT / 2;

export function mergeAll(parts: readonly { readonly value: Part }[], merge: Merge): unknown {
  return parts.map(({ value }) => value.total).reduce((a, b) => merge(a, b));
}

/** The last part short of a time. It is never a partial total. */
export function partBefore(parts: Items<Part>, time: number): Item<Part> | undefined {
  const part = parts.before(time);
  return part && part.at > FLOOR ? part : undefined;
}

/**
 * Totals ranges of a key's parts that can no longer change, in a logarithmic number of merges, for the length of one call.
 * It is a segment tree over blocks of time that start at multiples of their length. So the order of the merges follows
 * from the range's own parts, and a partial total that is missing is only made again.
 */
export class RangeTotals {
  /** Those that are not stored, by their middle, which no two blocks share. */
  #made: Map<number, Item<Part>> | undefined;

  constructor(
    private readonly parts: Items<Part>,
    private readonly merge: Merge,
  ) {}

  /** Both ends count. Undefined if no part lies there. */
  of(start: number, end: number): { readonly total: unknown } | undefined {
    const few = this.#few(start, end);
    if (!few) return { total: this.#ofBlocks(start, end, Infinity) };
    return few.length === 0 ? undefined : { total: mergeAll(few, this.merge) };
  }

  /** Removes the parts and partial totals that begin before a time, and stores the new partial totals of the rest. */
  keepFrom(time: number): void {
    const { parts } = this;
    if (time <= FLOOR) return;
    for (const partial of parts.between(-Infinity, time - 1 - SHIFT)) parts.remove(partial);
    for (const part of parts.between(FLOOR, time - 1)) parts.remove(part);
    for (const { at, value } of this.#made?.values() ?? []) {
      try {
        if (at >= time) parts.add(value, at - SHIFT);
      } catch (error) {
        // A total that is too large to store can still be emitted.
        if (!(error instanceof MillraceError)) throw error;
      }
    }
  }

  #few(start: number, end: number): Item<Part>[] | undefined {
    const { parts } = this;
    if (parts.size <= FEW_PARTS) return parts.between(start, end);
    const found: Item<Part>[] = [];
    for (let part = parts.after(start - 1); part && part.at <= end; part = parts.after(part.at))
      if (found.push(part) > FEW_PARTS) return undefined;
    return found;
  }

  /** Merges the largest blocks that lie within a range and are shorter than a limit. The range holds a part. */
  #ofBlocks(start: number, end: number, limit: number): unknown {
    const totals: unknown[] = [];
    const fits = (time: number, length: number): boolean =>
      length < limit && startOf(time, length) >= start && startOf(time, length) + length - 1 <= end;
    for (let part = this.parts.after(start - 1); part && part.at <= end; ) {
      let length = 1;
      while (fits(part.at, length * FAN_OUT)) length *= FAN_OUT;
      const last = length === 1 ? part : (this.parts.before(startOf(part.at, length) + length) as Item<Part>);
      totals.push(last.at === part.at ? part.value.total : this.#ofBlock(part.at, last.at));
      part = this.parts.after(last.at);
    }
    return totals.reduce((a, b) => this.merge(a, b));
  }

  /** The total of the smallest block that holds two times. */
  #ofBlock(first: number, last: number): unknown {
    let length = FAN_OUT;
    while (startOf(first, length) + length <= last) length *= FAN_OUT;
    const start = startOf(first, length);
    const [middle, end] = [start + length / 2, start + length - 1];
    const known =
      this.#made?.get(middle) ??
      this.parts.between(start - SHIFT, start - SHIFT).find(({ value }) => value.end === end);
    if (known) return known.value.total;
    const total = this.#ofBlocks(start, end, length);
    this.#made ??= new Map();
    this.#made.set(middle, { at: start, value: { end, total } });
    return total;
  }
}

function startOf(time: number, length: number): number {
  return Math.floor(time / length) * length;
}
