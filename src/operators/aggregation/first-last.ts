import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { type Aggregator, ofValues } from './aggregators.js';

type Timed = readonly [time: number, nanos: number, value: unknown] | null;

/** The value of the event with the earliest time, and among equals the first to come. Null if there were no values. */
export function first<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, Timed, unknown> {
  return chosen('first', field, (order) => order < 0);
}

/** The value of the event with the latest time, and among equals the last to come. Null if there were no values. */
export function last<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, Timed, unknown> {
  return chosen('last', field, (order) => order >= 0);
}

function chosen<R>(
  name: string,
  field: Field<R>,
  takesOver: (order: number) => boolean,
): Aggregator<R, Timed, unknown> {
  const merge = (a: Timed, b: Timed): Timed => (a && b ? (takesOver(b[0] - a[0] || b[1] - a[1]) ? b : a) : (a ?? b));
  return ofValues<R, Timed, unknown>(name, field, {
    initial: null,
    add: (total, value, { time, nanos }) => merge(total, [time, nanos, value]),
    merge,
    result: (total) => total?.[2] ?? null,
  });
}
