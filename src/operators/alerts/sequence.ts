import { requireSync } from '../../async/synchronous.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { type Event, type Fields, NO_HEADERS } from '../../event/event.js';
import {
  aFunction,
  anObject,
  aTimeout,
  check,
  checkOptions,
  listOf,
  required,
  stepLabel,
  wholeNumber,
} from '../../options.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { KeyContext, NoSides } from '../../topology/keyed-logic.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { GROUP_RULES, type GroupOptions, groupKey, shownKey } from '../group-key.js';

export interface SequenceStep<R = Fields> {
  readonly when: (record: Readonly<R>, event: Event<R>) => unknown;
  /** How many records must pass. The default is 1. */
  readonly times?: number;
}

/** The options of `sequence`. */
export interface SequenceOptions<R = Fields> extends GroupOptions<R> {
  /** The most time between any two records of a match. */
  readonly within: Duration;
  /** In their order. Other records may come between them. Together they take at most 200 records. */
  readonly steps: readonly SequenceStep<R>[];
  /** The most keys in one task. Past it, the quietest loses what it has matched so far. The default is 100,000. */
  readonly maxKeys?: number;
}

/**
 * The records that `sequence` has matched. Its event has the key's text as its Kafka key, and the time of the last
 * record.
 */
export interface SequenceMatch<R = Fields> {
  /** The key's text, or with several fields a list of theirs. */
  key: string | string[];
  records: R[];
}

/** The beginning of a match: its earliest and latest times, and the places of its records among the key's items. */
interface Prefix {
  readonly since: number;
  readonly until: number;
  readonly places: readonly number[];
}

/** This is the step's stored state. Of the prefixes of each length, only the latest is kept, since it lasts longest. */
interface Progress {
  readonly prefixes: readonly Prefix[];
  readonly nextPlace: number;
}

type Context<R> = KeyContext<Progress, SequenceMatch<R>, NoSides, R>;

const MAX_LENGTH = 200;

/** Finds records of one key that pass some tests in order, within a time. After a match, the key starts afresh. */
export function sequence<R = Fields>(options: SequenceOptions<NoInfer<R>>): Operator<R, Stream<SequenceMatch<R>>> {
  const label = stepLabel('sequence', options);
  checkOptions(label, options, {
    ...GROUP_RULES,
    within: required(aTimeout),
    steps: required(listOf(anObject)),
    maxKeys: wholeNumber(1),
  });
  const { name = 'sequence', by, repartition = true, steps, maxKeys = 100_000 } = options;
  for (const step of steps)
    checkOptions(`${label}, in "steps"`, step, { when: required(aFunction), times: wholeNumber(1, MAX_LENGTH) });
  /** For each record of a match, the number of its step. */
  const slots = steps.flatMap(({ times = 1 }, n) => new Array<number>(times).fill(n));
  check(label, 'the sum of its steps\' "times"', slots.length, wholeNumber(1, MAX_LENGTH));
  const within = parseDuration(options.within) as number;

  function onEvent(record: R, event: Event<R>, context: Context<R>): void {
    const { items, state: { prefixes: stored = [], nextPlace: place = 0 } = {} } = context;
    const { time } = event;
    const passes = steps.map(({ when }) => requireSync(when(record, event)));
    const alive = stored.filter(({ since, places }) => time - since <= within && places.length < slots.length);
    // A record that is out of order can be too early for a prefix, as well as too late.
    const longer = [{ since: time, until: time, places: [] }, ...alive]
      .filter(({ until, places }) => passes[slots[places.length] as number] && until - time <= within)
      .map(({ since, until, places }) => ({
        since: Math.min(since, time),
        until: Math.max(until, time),
        places: [...places, place],
      }));
    const match = longer.find(({ places }) => places.length === slots.length);
    const prefixes = match
      ? [match]
      : [...new Map([...alive, ...longer].map((each) => [each.places.length, each])).values()];

    const needed = new Set(prefixes.flatMap(({ places }) => places));
    const spent = items.all.filter(({ at }) => !needed.has(at));
    context.drop(spent.length + (needed.has(place) ? 0 : 1));
    if (match) {
      const records = [...items.all.filter(({ at }) => needed.has(at)).map(({ value }) => value), record];
      context.emit({ key: shownKey(context.key, by), records }, { key: context.key, headers: NO_HEADERS });
    }
    if (match || prefixes.length === 0) {
      context.clear();
      return;
    }
    for (const item of spent) items.remove(item);
    if (needed.has(place)) items.add(record, place);
    context.set({ prefixes, nextPlace: place + 1 });
    context.setTimer(context.now + within + 1);
  }

  function giveUp(context: Context<R>): void {
    context.drop(context.items.size);
    context.clear();
  }

  const matcher = keyed<R, Progress, SequenceMatch<R>, NoSides, R>({
    name,
    by: groupKey(by),
    layout: { operator: 'sequence', by: groupingText(by) },
    repartition,
    maxKeys,
    onEvent,
    onTimer: giveUp,
    onEnd: giveUp,
    onEvict: giveUp,
    onQuery: ({ items }) => items.all.map(({ value }) => value),
  });
  const matters = (record: R, event: Event<R>): boolean => steps.some(({ when }) => requireSync(when(record, event)));
  // Most records pass no test, and need neither a key nor the repartition.
  return (input) => input.filter(matters, { name: `${name}.filter` }).pipe(matcher);
}
