import { requireSync } from '../../async/synchronous.js';
import type { Fields } from '../../event/event.js';
import { aFunction, check, stepLabel } from '../../options.js';
import type { StreamWith } from '../../topology/keyed.js';
import type { Operator } from '../../topology/stream.js';
import {
  type Aggregator,
  type AnyAggregator,
  type Fitting,
  isAggregator,
  isSelfContained,
  type ResultOf,
  someAggregators,
  synchronous,
  tally,
  together,
} from './aggregators.js';
import { type Aggregated, type AggregateOptions, type AggregateStream, aggregation } from './steps.js';
import type { Window } from './windows.js';

type WindowedOptions<R> = AggregateOptions<R> & { readonly window: Window };
interface Windowed<Value> extends Aggregated<Value> {
  window: { start: string; end: string };
}
type WindowedStream<R, Value> = StreamWith<Windowed<Value>, { late: R }>;

/** Folds each key's records with one aggregator, or with several whose results become the fields of an object. */
export function aggregate<R = Fields, Total = unknown, Result = Total>(
  aggregator: Fitting<NoInfer<R>, Total, Result>,
  options: WindowedOptions<NoInfer<R>>,
): Operator<R, WindowedStream<R, Result>>;
export function aggregate<R, Total, Result = Total>(
  aggregator: Aggregator<R, Total, Result>,
  options: WindowedOptions<NoInfer<R>>,
): Operator<R, WindowedStream<R, Result>>;
export function aggregate<R, Several extends Record<string, AnyAggregator<R>>>(
  aggregators: Several,
  options: WindowedOptions<NoInfer<R>>,
): Operator<R, WindowedStream<R, { [Name in keyof Several]: ResultOf<Several[Name]> }>>;
export function aggregate<R = Fields, Total = unknown, Result = Total>(
  aggregator: Fitting<NoInfer<R>, Total, Result>,
  options?: AggregateOptions<NoInfer<R>>,
): Operator<R, AggregateStream<R, Result>>;
export function aggregate<R, Total, Result = Total>(
  aggregator: Aggregator<R, Total, Result>,
  options?: AggregateOptions<NoInfer<R>>,
): Operator<R, AggregateStream<R, Result>>;
export function aggregate<R, Several extends Record<string, AnyAggregator<R>>>(
  aggregators: Several,
  options?: AggregateOptions<NoInfer<R>>,
): Operator<R, AggregateStream<R, { [Name in keyof Several]: ResultOf<Several[Name]> }>>;
export function aggregate(given: object, options: AggregateOptions<never> = {}): unknown {
  const step = stepLabel('aggregate', options);
  check(step, 'the first argument', given, someAggregators);
  const [one, several] = [given as Aggregator<never>, given as Record<string, Aggregator<never>>];
  const objectReuse = (isAggregator(given) ? [one] : Object.values(several)).every(isSelfContained);
  return aggregation('aggregate', isAggregator(given) ? synchronous(one) : together(several), options, { objectReuse });
}

/** Counts each key's events. */
export function count<R = Fields>(options: WindowedOptions<NoInfer<R>>): Operator<R, WindowedStream<R, number>>;
export function count<R = Fields>(options?: AggregateOptions<NoInfer<R>>): Operator<R, AggregateStream<R, number>>;
export function count(options: AggregateOptions<never> = {}): unknown {
  return aggregation('count', tally(), options, { objectReuse: true, readsRecords: false });
}

/** Folds each key's records into one of their own type. */
export function reduce<R = Fields>(
  fold: (earlier: Readonly<NoInfer<R>>, later: Readonly<NoInfer<R>>) => NoInfer<R>,
  options: WindowedOptions<NoInfer<R>>,
): Operator<R, WindowedStream<R, R>>;
export function reduce<R = Fields>(
  fold: (earlier: Readonly<NoInfer<R>>, later: Readonly<NoInfer<R>>) => NoInfer<R>,
  options?: AggregateOptions<NoInfer<R>>,
): Operator<R, AggregateStream<R, R>>;
export function reduce<R>(fold: (earlier: R, later: R) => R, options: AggregateOptions<R> = {}): unknown {
  check(stepLabel('reduce', options), 'the first argument', fold, aFunction);
  const add = (total: unknown, record: unknown): unknown =>
    total === undefined ? record : requireSync(fold(total as R, record as R));
  return aggregation('reduce', { initial: undefined, add, merge: add }, options);
}
