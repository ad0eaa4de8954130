import type { Items } from '../../topology/keyed-logic.js';
import { type Exact, plus, rounded, ZERO } from './exact-sum.js';

/** How many rows of a group have one number, which is the item's place. */
export interface Occurrences {
  /** The aggregator's name. */
  readonly of: string;
  readonly count: number;
}

/** A total of a table's rows, from which a row's part can be taken back. */
export interface Retractable<Part, Total = unknown> {
  readonly initial: Total;
  /** Either part may be missing. It is called once for each change, so it sees none of its own changes to the items. */
  replace(total: Total, old: Part | undefined, part: Part | undefined, items: Items<Occurrences>, name: string): Total;
  result(total: Total): unknown;
}

/** For a total to which a part can be added once, or minus once. */
export function reversible<Part, Total>(
  initial: Total,
  add: (total: Total, part: Part, times: 1 | -1) => Total,
  result: (total: Total) => unknown,
): Retractable<Part, Total> {
  return {
    initial,
    replace(total, old, part): Total {
      const without = old === undefined ? total : add(total, old, -1);
      return part === undefined ? without : add(without, part, 1);
    },
    result,
  };
}

export const counter = reversible<number, number>(0, (total, count, times) => total + times * count, Number);

/** A sum of doubles would keep the rounding errors of rows that have long gone. */
export const exactSum = reversible<number, Exact>(ZERO, (total, value, times) => plus(total, times * value), rounded);

export const exactMean = reversible<number, readonly [Exact, number]>(
  [ZERO, 0],
  ([total, count], value, times) => [plus(total, times * value), count + times],
  ([total, count]) => (count === 0 ? null : rounded(total) / count),
);

/** Keeps every distinct number as an item, to find the next when the extreme one goes. */
export function extremeOf(kind: 'min' | 'max'): Retractable<number, number | null> {
  return {
    initial: null,
    replace(extreme, old, value, items, name): number | null {
      if (old === value) return extreme;
      let rest = extreme;
      if (old !== undefined && recount(items, name, old, -1) === 0 && old === extreme)
        rest = (kind === 'min' ? items.after(old, name) : items.before(old, name))?.at ?? null;
      if (value === undefined) return rest;
      recount(items, name, value, 1);
      return Math[kind](rest ?? value, value);
    },
    result: (extreme) => extreme,
  };
}

function recount(items: Items<Occurrences>, name: string, value: number, by: 1 | -1): number {
  const [item] = items.having(name, value, value);
  const count = (item?.value.count ?? 0) + by;
  if (item) items.remove(item);
  if (count > 0) items.add({ of: name, count }, value);
  return count;
}
