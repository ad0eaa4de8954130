import { requireSync } from '../../async/synchronous.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { type FieldName, fieldPath } from '../../event/field.js';
import { aFieldName, aFunction, aTimeout, checkOptions, required, stepLabel, wholeNumber } from '../../options.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { Item, KeyContext, NoSides } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey, standInKey } from '../group-key.js';
import { aRate, isSampled } from './sample.js';

/** The options of `tailSample`. */
export interface TailSampleOptions<R = Fields> extends GroupOptions<R> {
  /** If any record of a key passes, all of them are kept. */
  readonly keep: (record: Readonly<R>, event: Event<R>) => unknown;
  /** The share of the other keys that is kept, from 0 to 1. The default is 0. */
  readonly otherwise?: number;
  /** A key is decided once it has had no record for this long. The default is 30 s. */
  readonly wait?: Duration;
  /** For how long after its latest record a key that has passed stays kept. The default is 5 minutes, or `wait`. */
  readonly remember?: Duration;
  /** The field in which a record gets the rate at which it was kept: 1, or `otherwise`. */
  readonly rateIn?: FieldName<R>;
  /** The most records held for one key. Past it, the oldest is decided as if none will pass. The default is 1,000. */
  readonly maxRecords?: number;
  /** The most keys in one task. Past it, the quietest is decided at once. The default is 100,000. */
  readonly maxKeys?: number;
}

/** The state is true once a record has passed. Until then, the key's events are its items. */
type Context<R> = KeyContext<true, R, NoSides, Event<R>>;

/** Keeps all records of a key, such as a request's id, if any of them passes a test, and a share of the other keys. */
export function tailSample<R = Fields>(options: TailSampleOptions<NoInfer<R>>): Operator<R> {
  checkOptions(stepLabel('tailSample', options), options, {
    ...GROUP_RULES,
    keep: required(aFunction),
    otherwise: aRate,
    wait: aTimeout,
    remember: aTimeout,
    rateIn: aFieldName,
    maxRecords: wholeNumber(1),
    maxKeys: wholeNumber(1),
  });
  const { name = 'tailSample', by, repartition = true, keep, otherwise = 0 } = options;
  const { maxRecords = 1000, maxKeys = 100_000 } = options;
  const wait = parseDuration(options.wait ?? '30s') as number;
  const remember = parseDuration(options.remember ?? Math.max(wait, 300_000)) as number;
  const rateIn = options.rateIn === undefined ? undefined : fieldPath(options.rateIn);
  const keyOf = groupKey<R>(by);

  function release(context: Context<R>, events: readonly Event<R>[], rate: number): void {
    if (!isSampled(context.key, rate)) context.drop(events.length);
    else for (const event of events) context.emit(rateIn ? rateIn.set(event.record, rate) : event.record, event);
  }

  const held = ({ items }: Context<R>): Event<R>[] => items.all.map(({ value }) => value);

  function onEvent(record: R, event: Event<R>, context: Context<R>): void {
    const { items, now } = context;
    const passes = context.state ?? requireSync(keep(record, event));
    if (keyOf(record, event) === undefined) release(context, [event], passes ? 1 : otherwise);
    else if (passes) {
      release(context, [...held(context), event], 1);
      items.clear();
      context.set(true);
      context.setTimer(now + remember);
    } else {
      if (items.size >= maxRecords) {
        const oldest = items.after(-Infinity) as Item<Event<R>>;
        release(context, [oldest.value], otherwise);
        items.remove(oldest);
      }
      items.add(event, now);
      context.setTimer(now + wait);
    }
  }

  function decide(context: Context<R>): void {
    release(context, held(context), otherwise);
    context.clear();
  }

  return keyed<R, true, R, NoSides, Event<R>>({
    name,
    by: (record, event) => keyOf(record, event) ?? standInKey(event),
    layout: { operator: 'tailSample', by: groupingText(by) },
    repartition,
    maxKeys,
    onEvent,
    onTimer: decide,
    onEnd: decide,
    onEvict: decide,
    onQuery: ({ state, items }) => ({ kept: state === true, held: items.all.map(({ value }) => value.record) }),
  });
}
