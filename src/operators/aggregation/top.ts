import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { keyText } from '../../event/key.js';
import { check, wholeNumber } from '../../options.js';
import { type Aggregator, ofValues } from './aggregators.js';

type Value = string | number | boolean;

/**
 * A Space-Saving summary, in three lists of one length. `counts` has how often each value has come since it got its place,
 * and `bounds` how often it can have come in all.
 */
type Summary = readonly [values: readonly Value[], counts: readonly number[], bounds: readonly number[]];

const [PLACES_EACH, LEAST_PLACES, MAX_TEXT] = [20, 200, 512];

/**
 * The commonest values with their counts, commonest first. It follows 20 times as many values as it shows, and at least
 * 200. Up to that many it is exact. Past it, a count can be too low by the number of records divided by that many.
 */
export function top<R = Fields>(
  field: Field<NoInfer<R>>,
  count = 10,
): Aggregator<R, Summary, { value: Value; count: number }[]> {
  check('top()', 'the second argument', count, wholeNumber(1, 100));
  const places = Math.max(LEAST_PLACES, PLACES_EACH * count);
  /** How often a value that has no place can have come. */
  const floorOf = ([, , bounds]: Summary): number => (bounds.length < places ? 0 : Math.min(...bounds));

  function add(summary: Summary, value: Value): Summary {
    const [values, counts, bounds] = summary;
    const at = values.indexOf(value);
    if (at >= 0)
      return [values, counts.with(at, (counts[at] as number) + 1), bounds.with(at, (bounds[at] as number) + 1)];
    const floor = floorOf(summary);
    if (floor === 0)
      return [
        [...values, value],
        [...counts, 1],
        [...bounds, 1],
      ];
    const rarest = bounds.indexOf(floor);
    return [values.with(rarest, value), counts.with(rarest, 1), bounds.with(rarest, floor + 1)];
  }

  function merge(a: Summary, b: Summary): Summary {
    if (b[0].length === 1 && b[2][0] === 1) return add(a, b[0][0] as Value);
    const floors = floorOf(a) + floorOf(b);
    const all = new Map<Value, { value: Value; count: number; bound: number }>();
    for (const summary of [a, b]) {
      const [values, counts, bounds] = summary;
      const floor = floorOf(summary);
      for (const [n, value] of values.entries()) {
        const { count = 0, bound = floors } = all.get(value) ?? {};
        all.set(value, { value, count: count + (counts[n] as number), bound: bound - floor + (bounds[n] as number) });
      }
    }
    const kept = [...all.values()].sort((x, y) => y.bound - x.bound).slice(0, places);
    return [kept.map(({ value }) => value), kept.map(({ count }) => count), kept.map(({ bound }) => bound)];
  }

  return ofValues<R, Summary, { value: Value; count: number }[]>('top', field, {
    initial: [[], [], []],
    add: (summary, value) => add(summary, scalarOf(value)),
    merge,
    result: ([values, counts]) =>
      values
        .map((value, n) => ({ value, count: counts[n] as number }))
        .sort((x, y) => y.count - x.count || (String(x.value) < String(y.value) ? -1 : 1))
        .slice(0, count),
  });
}

function scalarOf(value: unknown): Value {
  return Number.isFinite(value) || typeof value === 'boolean'
    ? (value as Value)
    : (keyText(value) as string).slice(0, MAX_TEXT);
}
