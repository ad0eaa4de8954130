import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { type Event, type Fields, NO_HEADERS } from '../../event/event.js';
import { isFields } from '../../event/record.js';
import { formatTime, MAX_TIME } from '../../event/time.js';
import { aFunction, anObject, aTimeout, check, checkOptions, oneOf, rule, stepLabel } from '../../options.js';
import { groupingText, keyed, type StreamWith } from '../../topology/keyed.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { type Input, upstreamOf, withTraits } from '../../topology/traits.js';
import { tableWarnings } from '../../topology/warnings.js';
import { GROUP_RULES, type GroupOptions, groupKey } from '../group-key.js';
import { type Aggregator, isSelfContained, synchronous, tally } from './aggregators.js';
import type { Part, Report, Span, Windowing } from './windowing.js';
import { type Window, windowingOf, windowText } from './windows.js';

export interface AggregateOptions<R = Fields> extends GroupOptions<R> {
  /** With none, there is one total for each key, which is emitted at every update. */
  readonly window?: Window;
  /** When a window is emitted: once as it closes, which is the default, or at every update. */
  readonly emit?: 'close' | 'update';
  /** With no window: forgets a key that has had no event for this long. */
  readonly ttl?: Duration;
}

/** Its event has the key's text as its Kafka key, so a stream of these can serve as a table. */
export interface Aggregated<Value> {
  /** The key's text, or with several fields a list of theirs. */
  key: string | string[];
  /** In RFC 3339. */
  window?: { start: string; end: string };
  /** In an update of a session: the windows that it takes the place of. */
  replaces?: { start: string; end: string }[];
  value: Value;
}

/** `late` has the events whose windows had closed. */
export type AggregateStream<R, Value> = StreamWith<Aggregated<Value>, { late: R }>;

type WindowedOptions<R> = AggregateOptions<R> & { readonly window: Window };
interface Windowed<Value> extends Aggregated<Value> {
  window: { start: string; end: string };
}
type WindowedStream<R, Value> = StreamWith<Windowed<Value>, { late: R }>;

/** `Fields` lets one that was made with no record type, as `sum('ms')`, serve for any. */
interface AnyAggregator<R> {
  readonly initial: unknown;
  add(total: never, record: Readonly<R & Fields>, event: Event<R & Fields>): unknown;
}
type ResultOf<A> = A extends { result?(total: never): infer Result }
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
type Fitting<R, Total, Result> =
  | (Omit<Aggregator<R, Total, Result>, 'add'> & {
      add: (total: Total, record: Readonly<R>, event: Event<R & Fields>) => Total;
    })
  | (Record<string, AnyAggregator<R>> & { readonly initial: never });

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
  const isOne = (value: unknown): boolean => isFields(value) && aFunction.accepts(value.add) && 'initial' in value;
  const accepts = (value: unknown): boolean => isOne(value) || (isFields(value) && Object.values(value).every(isOne));
  check(
    step,
    'the first argument',
    given,
    rule('an aggregator such as sum(…) or { initial, add }, or an object of them', accepts),
  );
  const [one, several] = [given as Aggregator<never>, given as Record<string, Aggregator<never>>];
  const objectReuse = (isOne(given) ? [one] : Object.values(several)).every(isSelfContained);
  return aggregation('aggregate', isOne(given) ? synchronous(one) : together(several), options, { objectReuse });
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

function together(aggregators: Record<string, Aggregator<never>>): Aggregator<never> {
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

type Context = KeyContext<{ readonly total: unknown }, Aggregated<unknown>, { late: unknown }, Part>;

const ON_TABLE =
  'adds each of them up. So a row that changes counts again, and a deletion takes nothing back. To total the rows, ' +
  'keep each in a keyed step that emits the difference from its last version, and sum those.';

function aggregation<R>(
  kind: string,
  aggregator: Aggregator<never>,
  options: AggregateOptions<R>,
  { objectReuse = false, readsRecords = true } = {},
): Operator<R, unknown> {
  const step = stepLabel(kind, options);
  checkOptions(step, options, { ...GROUP_RULES, window: anObject, emit: oneOf(['close', 'update']), ttl: aTimeout });
  const { name = kind, by, repartition = true, window, emit = window ? 'close' : 'update' } = options;
  if (window ? options.ttl !== undefined : emit === 'close')
    throw new UsageError(
      'BAD_OPTION',
      `${step}: ${window ? '"ttl" cannot go with' : `emit: 'close' needs`} a "window".`,
    );
  const layout = { operator: kind, by: groupingText(by), window: windowText(window) };
  const keyFields = [by ?? []].flat();
  const fields = !readsRecords && keyFields.every((field) => typeof field === 'string') ? keyFields : undefined;
  const shared = { name, layout, by: groupKey(by), repartition, fields, objectReuse, sideOutputs: ['late'] as const };

  function send(context: Context, total: unknown, more: object, time?: number): void {
    const key = Array.isArray(by) ? JSON.parse(context.key) : context.key;
    const value = aggregator.result ? aggregator.result(total) : total;
    context.emit({ key, ...more, value }, { key: context.key, headers: NO_HEADERS, time });
  }

  if (!window) {
    const ttl = parseDuration(options.ttl ?? Infinity) as number;
    function onEvent(record: R, event: Event<R>, context: Context): void {
      const total = aggregator.add(
        context.state ? context.state.total : aggregator.initial,
        record as never,
        event as Event<never>,
      );
      context.set({ total });
      context.setTimer(context.now + ttl);
      send(context, total, {});
    }
    const totals = keyed({ ...shared, onEvent, onTimer: (context) => context.clear() });
    return withTraits(totals, (input) => ({ warnings: tableWarnings(input, ON_TABLE) }));
  }

  function windowed(windowing: Windowing): Operator<R, unknown> {
    const reporter = (context: Context, when: typeof emit): Report | undefined =>
      when !== emit
        ? undefined
        : (span, total, replaces = []) =>
            send(
              context,
              total,
              { window: textOf(span), ...(replaces.length > 0 && { replaces: replaces.map(textOf) }) },
              when === 'close' ? Math.min(windowing.lastOf(span), MAX_TIME) : undefined,
            );

    function onEvent(record: R, event: Event<R>, context: Context): void {
      const { items, now, timer = Infinity } = context;
      const closes = windowing.add(items, event as Event<never>, now, timer, reporter(context, 'update'));
      if (closes === undefined) context.emitTo('late', record);
      // A session that grows closes later than it would have.
      else if (isSession || closes !== timer) context.setTimer(closes);
    }
    function onEnd(context: Context): void {
      const { items, timer } = context;
      if (timer !== undefined) windowing.close(items, timer, Infinity, reporter(context, 'close'));
    }
    const onTimer = (context: Context): void =>
      context.setTimer(windowing.close(context.items, context.now, context.now, reporter(context, 'close')));
    return keyed({ ...shared, clock: 'event', onEvent, onTimer, onEnd });
  }

  const asGiven = windowingOf(step, window, aggregator);
  const [isSession, isSliding] = ['session' in window, 'sliding' in window];
  return (input) => {
    // The last results of an earlier window come just as this one ends, so with no grace they would be late.
    const needed = window.grace === undefined ? disorderOf(input) : 0;
    // The first release reads a sliding window's timers by its own grace, so that must not change unasked.
    const windowing = isSliding ? asGiven : windowingOf(step, { ...window, grace: window.grace ?? needed }, aggregator);
    const warnings = tableWarnings(input, ON_TABLE);
    if (isSliding && needed > 0)
      warnings.push(`the results of an earlier window can be late for it. Give its window a grace of ${needed} ms.`);
    const disorder = emit === 'close' ? windowing.openFor : undefined;
    return input.pipe(withTraits(windowed(windowing), () => ({ disorder, warnings })));
  };
}

/** By how much the windows before a step can put the times of its input out of order. */
function disorderOf(input: Input): number {
  const steps = upstreamOf(input, ({ traits }) => traits?.disorder === undefined);
  return Math.max(0, ...steps.map(({ traits }) => traits?.disorder ?? 0));
}

function textOf({ start, end }: Span): { start: string; end: string } {
  return { start: formatTime({ time: start, nanos: 0 }), end: formatTime({ time: end, nanos: 0 }) };
}
