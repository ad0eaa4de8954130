import { UsageError } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { type Event, type Fields, NO_HEADERS } from '../../event/event.js';
import { copy } from '../../event/record.js';
import { formatMilliseconds, MAX_TIME } from '../../event/time.js';
import { anObject, aTimeout, checkOptions, oneOf, stepLabel } from '../../options.js';
import { groupingText, keyed, type StreamWith } from '../../topology/keyed.js';
import type { KeyContext, KeyView } from '../../topology/keyed-logic.js';
import type { Operator } from '../../topology/stream.js';
import { type Input, upstreamOf, withTraits } from '../../topology/traits.js';
import { transform } from '../../topology/transform.js';
import { tableWarnings } from '../../topology/warnings.js';
import { aGroupByOrAll, GROUP_RULES, type GroupBy, type GroupOptions, groupKey, shownKey } from '../group-key.js';
import type { Aggregator } from './aggregators.js';
import type { Part, Report, Span, Windowing } from './windowing.js';
import { type Window, windowingOf, windowText } from './windows.js';

// The steps beneath `aggregate`, `count` and `reduce`.

/** The options of `aggregate`, `count` and `reduce`. */
export interface AggregateOptions<R = Fields> extends GroupOptions<R> {
  /** The default is the Kafka key. `[]` makes one total of everything. */
  readonly by?: GroupBy<R>;
  /** With none, there is one total for each key, which is emitted at every update. */
  readonly window?: Window;
  /** When a window is emitted: once as it closes, which is the default, or at every update. */
  readonly emit?: 'close' | 'update';
  /** With no window: forgets a key that has had no event for this long. */
  readonly ttl?: Duration;
}

/**
 * The result of an aggregation for one key. Its event has the key's text as its Kafka key, so a stream of these can
 * serve as a table.
 */
export interface Aggregated<Value> {
  /** The key's text, or with several fields a list of theirs. */
  key: string | string[];
  /** In RFC 3339. */
  window?: { start: string; end: string };
  /** In an update of a session: the windows that it takes the place of. */
  replaces?: { start: string; end: string }[];
  value: Value;
}

/** The results of an aggregation in windows. `late` has the events whose windows had closed. */
export type AggregateStream<R, Value> = StreamWith<Aggregated<Value>, { late: R }>;

type Context = KeyContext<{ readonly total: unknown }, Aggregated<unknown>, { late: unknown }, Part>;

const ON_TABLE =
  'adds each of them up. So a row that changes counts again, and a deletion takes nothing back. To total the rows, use aggregateRows.';

/** Folds by key. A total over everything gets a step before that, so that whole records need not cross the repartition. */
export function aggregation<R>(
  kind: string,
  aggregator: Aggregator<never>,
  options: AggregateOptions<R>,
  reading: Reading = {},
): Operator<R, unknown> {
  const step = stepLabel(kind, options);
  checkOptions(step, options, {
    ...GROUP_RULES,
    by: aGroupByOrAll,
    window: anObject,
    emit: oneOf(['close', 'update']),
    ttl: aTimeout,
  });
  const { name = kind, by, repartition = true } = options;
  if (!repartition || !Array.isArray(by) || by.length > 0) return byKey(kind, aggregator, options, reading);
  const { initial, add, merge, result } = aggregator;
  if (!merge) {
    throw new UsageError(
      'BAD_OPTION',
      `${step}: by: [] needs an aggregator that has "merge", so that whole records need not go through one partition.`,
    );
  }
  const ofShares = { initial, add: (total: unknown, share: Share) => merge(total, share.total), merge, result };
  const totals = byKey<Share>(kind, ofShares, options as AggregateOptions<never> as AggregateOptions<Share>, {
    objectReuse: reading.objectReuse,
    lateRecordOf: ({ record, total }) => record ?? total,
  });
  return (input) => {
    let isLateRead = false;
    const shareOf = (record: R, event: Event<R>): { record: Share } => {
      const total = add(initial, (reading.objectReuse ? record : copy(record)) as never, event as Event<never>);
      return { record: isLateRead ? { total, record } : { total } };
    };
    // Its trait lets the warnings look back past it.
    const shares = transform(kind, shareOf, { name: `${name}.shares` });
    const results = input.pipe(withTraits(shares, () => ({ addsNoField: true }))).pipe(totals) as AggregateStream<
      R,
      unknown
    >;
    const { late } = results;
    // A late event must come out whole, so records go along if the topology takes that stream.
    return Object.defineProperty(results, 'late', {
      get() {
        isLateRead = true;
        return late;
      },
    });
  };
}

/** What one record adds to a total over everything. It crosses the repartition in the record's place. */
interface Share {
  readonly total: unknown;
  readonly record?: unknown;
}

/** What an aggregator does with records. */
interface Reading<R = unknown> {
  readonly objectReuse?: boolean;
  readonly readsRecords?: boolean;
  readonly lateRecordOf?: (record: R) => unknown;
}

function byKey<R>(
  kind: string,
  aggregator: Aggregator<never>,
  options: AggregateOptions<R>,
  { objectReuse = false, readsRecords = true, lateRecordOf = (record) => record }: Reading<R>,
): Operator<R, unknown> {
  const step = stepLabel(kind, options);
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

  const resultOf = (total: unknown): unknown => (aggregator.result ? aggregator.result(total) : total);

  function send(context: Context, total: unknown, more: object, time?: number): void {
    const key = shownKey(context.key, by);
    context.emit({ key, ...more, value: resultOf(total) }, { key: context.key, headers: NO_HEADERS, time });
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
    const totals = keyed({
      ...shared,
      onEvent,
      onTimer: (context) => context.clear(),
      onQuery: ({ state }) => state && resultOf(state.total),
    });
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
      if (closes === undefined) context.emitTo('late', lateRecordOf(record));
      // A session that grows closes later than it would have.
      else if (isSession || closes !== timer) context.setTimer(closes);
    }
    function onEnd(context: Context): void {
      const { items, timer } = context;
      if (timer !== undefined) windowing.close(items, timer, Infinity, reporter(context, 'close'));
    }
    const onTimer = (context: Context): void =>
      context.setTimer(windowing.close(context.items, context.now, context.now, reporter(context, 'close')));
    function onQuery({ items, timer }: KeyView<unknown, Part>): unknown {
      const open: object[] = [];
      const report: Report = (span, total) => void open.push({ window: textOf(span), value: resultOf(total) });
      // What this does to a query's items is thrown away.
      if (timer !== undefined) windowing.close(items, timer, Infinity, report);
      return open.length > 0 ? open : undefined;
    }
    return keyed({ ...shared, clock: 'event', onEvent, onTimer, onEnd, onQuery });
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
  return { start: formatMilliseconds(start), end: formatMilliseconds(end) };
}
