import type { Event } from '../event/event.js';
import { type Field, fieldReader } from '../event/field.js';
import { keyText } from '../event/key.js';
import { aBoolean, aField, aStepName, either, listOf, type Rule, rule } from '../options.js';
import type { StepOptions } from '../topology/graph.js';

/** One field, or several, whose values say which events belong together. */
export type GroupBy<R> = Field<R> | readonly Field<R>[];

/** The options of every operator that groups events by a key. */
export interface GroupOptions<R> extends StepOptions {
  /** The default is the Kafka key. */
  readonly by?: GroupBy<R>;
  /** False skips the repartition, for input in which each key's events are in one partition already. */
  readonly repartition?: boolean;
}

export const aGroupBy = either(aField, listOf(aField));
export const GROUP_RULES: Record<keyof GroupOptions<unknown>, Rule> = {
  name: aStepName,
  by: aGroupBy,
  repartition: aBoolean,
};

/** Gives the text of an event's key, or undefined if any part of it is missing. Several parts make a JSON array. */
export function groupKey<R>(
  by: GroupBy<R> | undefined,
  textOf = keyText,
): (record: R, event: Event<R>) => string | undefined {
  if (by === undefined) return (_record, event) => textOf(event.key);
  const readers = ([by].flat() as Field<R>[]).map(fieldReader);
  const [only] = readers;
  if (only && !Array.isArray(by)) return (record, event) => textOf(only(record, event));
  return (record, event) => {
    const parts = readers.map((read) => textOf(read(record, event)));
    return parts.includes(undefined) ? undefined : JSON.stringify(parts);
  };
}

/** A key for an event that has none, which it shares only with the others from the same input. */
export function standInKey({ origin }: Pick<Event, 'origin'>): string {
  return `\0${origin.topic}/${origin.partition}/${origin.offset}`;
}

/** A key's text as results show it: with several fields, as a list. */
export function shownKey(key: string, by: GroupBy<never> | undefined): string | string[] {
  return Array.isArray(by) ? JSON.parse(key) : key;
}

/** For operators that also take `by: []`, which puts all events into one group. */
export const aGroupByOrAll = either(
  aGroupBy,
  rule('[] for all', (by) => Array.isArray(by) && by.length === 0),
);
