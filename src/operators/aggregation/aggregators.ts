import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Event, Fields } from '../../event/event.js';
import { type Field, fieldReader } from '../../event/field.js';
import { aField, check } from '../../options.js';

/** Folds records into a total. Totals are state, so each call must give a new one. */
export interface Aggregator<R = Fields, Total = unknown, Result = Total> {
  readonly initial: Total;
  add(total: Total, record: Readonly<R>, event: Event<R>): Total;
  /** Joins two totals, of which the first is the earlier. Session and sliding windows need it. */
  merge?(first: Total, second: Total): Total;
  /** What is emitted. The default is the total. */
  result?(total: Total): Result;
}

const selfContained = new WeakSet<object>();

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

/** Folds the numbers in a field. A record that lacks the field is skipped, and any other value is an error. */
export function ofNumbers<R, Total, Result>(
  name: string,
  field: Field<R>,
  { add, ...rest }: Omit<Aggregator<R, Total, Result>, 'add'> & { add(total: Total, value: number): Total },
): Aggregator<R, Total, Result> {
  check(`${name}()`, 'the field', field, aField);
  const read = fieldReader(field);
  const aggregator: Aggregator<R, Total, Result> = {
    ...rest,
    add(total, record, event): Total {
      const value = read(record, event);
      if (value === undefined || value === null) return total;
      if (typeof value === 'number' && Number.isFinite(value)) return add(total, value);
      throw new MillraceError(
        'BAD_FIELD',
        `${name}() needs a number, but got ${describe(value)}. Convert the field first.`,
      );
    },
  };
  if (typeof field === 'string') selfContained.add(aggregator);
  return aggregator;
}

/** Counts the records, or those that pass a test. */
export function tally<R = Fields>(test?: (record: Readonly<R>, event: Event<R>) => unknown): Aggregator<R, number> {
  const aggregator: Aggregator<R, number> = {
    initial: 0,
    add: (total, record, event) => total + (!test || requireSync(test(record, event)) ? 1 : 0),
    merge: (a, b) => a + b,
  };
  if (!test) selfContained.add(aggregator);
  return aggregator;
}

export function sum<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number> {
  const add = (a: number, b: number): number => a + b;
  return ofNumbers('sum', field, { initial: 0, add, merge: add });
}

/** Null if there were no values. */
export function min<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number | null> {
  return extreme('min', field, Math.min);
}

/** Null if there were no values. */
export function max<R = Fields>(field: Field<NoInfer<R>>): Aggregator<R, number | null> {
  return extreme('max', field, Math.max);
}

/** Null if there were no values. */
export function mean<R = Fields>(
  field: Field<NoInfer<R>>,
): Aggregator<R, readonly [sum: number, count: number], number | null> {
  return ofNumbers<R, readonly [number, number], number | null>('mean', field, {
    initial: [0, 0],
    add: ([total, count], value) => [total + value, count + 1],
    merge: (a, b) => [a[0] + b[0], a[1] + b[1]],
    result: ([total, count]) => (count === 0 ? null : total / count),
  });
}

function extreme<R>(
  name: string,
  field: Field<R>,
  choose: (a: number, b: number) => number,
): Aggregator<R, number | null> {
  const merge = (a: number | null, b: number | null): number | null =>
    a === null || b === null ? (a ?? b) : choose(a, b);
  return ofNumbers(name, field, { initial: null, add: merge, merge });
}
