import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Event, Fields } from '../../event/event.js';
import { type Field, fieldReader } from '../../event/field.js';
import { isFields } from '../../event/record.js';
import { aField, aFunction, check, rule } from '../../options.js';
import { counter, exactMean, exactSum, extremeOf, type Retractable } from './retractable.js';

/** Folds records into a total. Totals are state, so each call must give a new one. */
export interface Aggregator<R = Fields, Total = unknown, Result = Total> {
  readonly initial: Total;
  add(total: Total, record: Readonly<R>, event: Event<R>): Total;
  /** Takes a row back that `add` has had, with the same event. `aggregateRows` needs it. */
  remove?(total: Total, record: Readonly<R>, event: Event<R>): Total;
  /** Joins two totals, of which the first is the earlier. Session and sliding windows need it. */
  merge?(first: Total, second: Total): Total;
  /** What is emitted. The default is the total. */
  result?(total: Total): Result;
}

/** `Fields` lets one that was made with no record type, as `sum('ms')`, serve for any. */
export interface AnyAggregator<R> {
  readonly initial: unknown;
  add(total: never, record: Readonly<R & Fields>, event: Event<R & Fields>): unknown;
}
export type ResultOf<A> = A extends { result?(total: never): infer Result }
  ? unknown extends Result
    ? A extends { initial: infer Total }
      ? Total
      : never
    : Result
  : A extends { initial: infer Total }
    ? Total
    : never;

/**
 * An aggregator that can take the stream's records, though it may know fewer of their fields. Nothing fits the second
 * half. TypeScript types an argument's calls by the first overload, so that half gives those among several their record.
 */
export type Fitting<R, Total, Result> =
  | (Omit<Aggregator<R, Total, Result>, 'add' | 'remove'> & {
      add: (total: Total, record: Readonly<R>, event: Event<R & Fields>) => Total;
      remove?: (total: Total, record: Readonly<R>, event: Event<R & Fields>) => Total;
    })
  | (Record<string, AnyAggregator<R>> & { readonly initial: never });

/** How a built-in aggregator totals a table: by the one number that it takes from each row, if the row has one. */
interface ForRows {
  readonly kind: string;
  numberOf(record: never, event: Event<never>): number | undefined;
  readonly totals: Retractable<number>;
}

const selfContained = new WeakSet<object>();
const forRows = new WeakMap<object, ForRows>();

export function forRowsOf(aggregator: object): ForRows | undefined {
  return forRows.get(aggregator);
}

export function isAggregator(value: unknown): boolean {
  return isFields(value) && aFunction.accepts(value.add) && 'initial' in value;
}

export const someAggregators = rule(
  'an aggregator such as sum(…) or { initial, add }, or an object of them',
  (value) => isAggregator(value) || (isFields(value) && Object.values(value).every(isAggregator)),
);

/** Whether it is a built-in one that runs no code of a user's, and so changes no record and no result. */
export function isSelfContained(aggregator: object): boolean {
  return selfContained.has(aggregator);
}

/** The same aggregator, but that a promise from any of its functions is an error. */
export function synchronous(own: Aggregator<never>): Aggregator<never> {
  return {
    initial: own.initial,
    add: (total, record, event) => requireSync(own.add(total, record, event)),
    merge: own.merge && ((first, second) => requireSync(own.merge?.(first, second))),
    result: own.result && ((total) => requireSync(own.result?.(total))),
  };
}

/** Several aggregators as one, whose total and result have a field for each. */
export function together(aggregators: Record<string, Aggregator<never>>): Aggregator<never> {
  const entries = Object.entries(aggregators).map(([name, one]) => [name, synchronous(one)] as const);
  const each = (compute: (one: Aggregator<never>, name: string) => unknown): Fields =>
    Object.fromEntries(entries.map(([name, one]) => [name, compute(one, name)]));
  // A deployment may add an aggregator while totals are open.
  const part = (totals: unknown, name: string): unknown =>
    Object.hasOwn(totals as Fields, name) ? (totals as Fields)[name] : aggregators[name]?.initial;
  return {
    initial: each(({ initial }) => initial),
    add: (totals, record, event) => each((one, name) => one.add(part(totals, name), record, event)),
    merge: entries.every(([, one]) => one.merge)
      ? (a, b) => each((one, name) => one.merge?.(part(a, name), part(b, name)))
      : undefined,
    result: (totals) => each((one, name) => (one.result ? one.result(part(totals, name)) : part(totals, name))),
  };
}

/** Folds the values of a field, of any type. A record that lacks the field, or has null there, is skipped. */
export function ofValues<R, Total, Result>(
  name: string,
  field: Field<R>,
  {
    add,
    ...rest
  }: Omit<Aggregator<R, Total, Result>, 'add'> & { add(total: Total, value: unknown, event: Event<R>): Total },
): Aggregator<R, Total, Result> {
  check(`${name}()`, 'the field', field, aField);
  const read = fieldReader(field);
  return {
    ...rest,
    add(total, record, event): Total {
      const value = read(record, event);
      return value === undefined || value === null ? total : add(total, value, event);
    },
  };
}

/** Folds the numbers in a field. A record that lacks the field is skipped, and any other value is an error. */
export function ofNumbers<R, Total, Result>(
  name: string,
  field: Field<R>,
  { add, ...rest }: Omit<Aggregator<R, Total, Result>, 'add'> & { add(total: Total, value: number): Total },
  totals?: Retractable<number>,
): Aggregator<R, Total, Result> {
  check(`${name}()`, 'the field', field, aField);
  const read = fieldReader(field);
  function numberOf(record: R, event: Event<R>): number | undefined {
    const value = read(record, event) ?? undefined;
    if (value === undefined || (typeof value === 'number' && Number.isFinite(value))) return value;
    throw new MillraceError(
      'BAD_FIELD',
      `${name}() needs a number, but got ${describe(value)}. Convert the field first.`,
    );
  }
  const aggregator: Aggregator<R, Total, Result> = {
    ...rest,
    add(total, record, event): Total {
      const value = numberOf(record, event);
      return value === undefined ? total : add(total, value);
    },
  };
  if (totals) forRows.set(aggregator, { kind: name, numberOf, totals });
  if (typeof field === 'string') selfContained.add(aggregator);
  return aggregator;
}

/** Counts the records, or those that pass a test. */
export function tally<R = Fields>(test?: (record: Readonly<R>, event: Event<R>) => unknown): Aggregator<R, number> {
  const numberOf = (record: R, event: Event<R>): number => (!test || requireSync(test(record, event)) ? 1 : 0);
  const aggregator: Aggregator<R, number> = {
    initial: 0,
    add: (total, record, event) => total + numberOf(record, event),
    merge: (a, b) => a + b,
  };
  forRows.set(aggregator, { kind: 'tally', numberOf, totals: counter });
  if (!test) selfContained.add(aggregator);
  return aggregator;
}

/** Adds up the numbers in a field. */
export function sum<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number> {
  const add = (a: number, b: number): number => a + b;
  return ofNumbers('sum', field, { initial: 0, add, merge: add }, exactSum);
}

/** The smallest number in a field. Null if there were no values. */
export function min<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number | null> {
  return extreme('min', field);
}

/** The largest number in a field. Null if there were no values. */
export function max<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number | null> {
  return extreme('max', field);
}

/** The mean of the numbers in a field. Null if there were no values. */
export function mean<R = Fields>(
  field: Field<NoInfer<R>>,
): Aggregator<R, readonly [sum: number, count: number], number | null> {
  return ofNumbers<R, readonly [number, number], number | null>(
    'mean',
    field,
    {
      initial: [0, 0],
      add: ([total, count], value) => [total + value, count + 1],
      merge: (a, b) => [a[0] + b[0], a[1] + b[1]],
      result: ([total, count]) => (count === 0 ? null : total / count),
    },
    exactMean,
  );
}

function extreme<R>(name: 'min' | 'max', field: Field<R>): Aggregator<R, number | null> {
  const choose = Math[name];
  const merge = (a: number | null, b: number | null): number | null =>
    a === null || b === null ? (a ?? b) : choose(a, b);
  return ofNumbers(name, field, { initial: null, add: merge, merge }, extremeOf(name));
}
