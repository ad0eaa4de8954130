import { requireSync } from '../../async/synchronous.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { aFunction, aTimeout, checkOptions, required, stepLabel, wholeNumber } from '../../options.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { Item, KeyContext, NoSides } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey, standInKey } from '../group-key.js';

/** The options of `withContext`. */
export interface WithContextOptions<R = Fields> extends GroupOptions<R> {
  /** The records that are worth keeping only as context. The others go on at once. The default is all. */
  readonly hold?: (record: Readonly<R>, event: Event<R>) => unknown;
  /** A record that passes goes on, with its context. */
  readonly when: (record: Readonly<R>, event: Event<R>) => unknown;
  /** How many of the latest held records come out before it. Older ones are dropped. The default is 20. */
  readonly before?: number;
  /** How many records after it go on though `hold` takes them. The default is 0. */
  readonly after?: number;
  /** How far from it in time its context can lie. The default is 5 minutes. */
  readonly maxAge?: Duration;
  /** The most keys in one task. Past it, the quietest loses its context. The default is 100,000. */
  readonly maxKeys?: number;
}

/** A key has either a state, which is how many more records go on, or held events as its items, placed at their arrival. */
type Context<R> = KeyContext<number, R, NoSides, Event<R>>;

/** Holds back a key's latest records, such as its debug lines, and lets them out only around one that passes a test. */
export function withContext<R = Fields>(options: WithContextOptions<NoInfer<R>>): Operator<R> {
  checkOptions(stepLabel('withContext', options), options, {
    ...GROUP_RULES,
    hold: aFunction,
    when: required(aFunction),
    before: wholeNumber(0, 10_000),
    after: wholeNumber(0),
    maxAge: aTimeout,
    maxKeys: wholeNumber(1),
  });
  const { name = 'withContext', by, repartition = true, hold, when } = options;
  const { before = 20, after = 0, maxKeys = 100_000 } = options;
  const maxAge = parseDuration(options.maxAge ?? '5m') as number;
  const named = groupKey<R>(by);
  // The lines of a file have no Kafka key, and are one stream.
  const keyOf: typeof named = by === undefined ? (record, event) => named(record, event) ?? '' : named;

  function onEvent(record: R, event: Event<R>, context: Context<R>): void {
    const { items, state, now } = context;
    const hasKey = keyOf(record, event) !== undefined;
    if (requireSync(when(record, event))) {
      for (const { value } of items.all) context.emit(value.record, value);
      context.emit(record);
      context.clear();
      if (after === 0 || !hasKey) return;
      context.set(after);
      context.setTimer(now + maxAge);
    } else if (hold && !requireSync(hold(record, event))) context.emit(record);
    else if (state !== undefined) {
      context.emit(record);
      if (state > 1) context.set(state - 1);
      else context.clear();
    } else if (before === 0 || !hasKey) context.drop();
    else {
      if (items.size >= before) discard(context, [items.after(-Infinity) as Item<Event<R>>]);
      items.add(event, now);
      if (context.timer === undefined) context.setTimer(now + maxAge);
    }
  }

  function onTimer(context: Context<R>): void {
    const { items, now } = context;
    discard(context, items.between(-Infinity, now - maxAge));
    const oldest = items.after(now - maxAge);
    if (oldest) context.setTimer(oldest.at + maxAge);
    else context.clear();
  }

  function discard(context: Context<R>, old: readonly Item<Event<R>>[]): void {
    for (const item of old) context.items.remove(item);
    context.drop(old.length);
  }

  const dropAll = (context: Context<R>): void => context.drop(context.items.size);

  return keyed<R, number, R, NoSides, Event<R>>({
    name,
    by: (record, event) => keyOf(record, event) ?? standInKey(event),
    layout: { operator: 'withContext', by: groupingText(by) },
    repartition,
    maxKeys,
    onEvent,
    onTimer,
    onEnd: dropAll,
    onEvict: dropAll,
    onQuery: ({ items }) => items.all.map(({ value }) => value.record),
  });
}
