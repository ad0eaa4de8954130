import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import { type Event, eventOf, type Fields } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { keyText } from '../../event/key.js';
import { aFunction, aTimeout, check, checkOptions, stepLabel } from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { Operator, Stream, Table } from '../../topology/stream.js';
import { withTraits } from '../../topology/traits.js';
import { transform } from '../../topology/transform.js';
import { GROUP_RULES, type GroupOptions, groupKey } from '../group-key.js';

/** The options of `latest`. */
export interface LatestOptions<R = Fields> extends GroupOptions<R> {
  /** Deletes a row that has had no event for this long. By default rows stay. */
  readonly ttl?: Duration;
}

/** Marks an operator's output as a table, so that a step which would take its changes for events warns. */
export function asTable<In, Result>(operator: Operator<In, Result>): Operator<In, Result> {
  return withTraits(operator, () => ({ table: true }));
}

/** Makes a table of each key's latest record, and keeps it for queries. A null record deletes the row of its Kafka key. */
export function latest<R = Fields>(
  options: LatestOptions<NonNullable<NoInfer<R>>> = {},
): Operator<R, Table<NonNullable<R>>> {
  checkOptions(stepLabel('latest', options), options, { ...GROUP_RULES, ttl: aTimeout });
  const { name = 'latest', by, repartition = true } = options;
  const ttl = parseDuration(options.ttl ?? Infinity) as number;
  const keyOf = groupKey(by);
  type Row = NonNullable<R>;
  const rows = keyed<Row | null, Row, Row | null>({
    name,
    layout: { operator: 'latest', by: groupingText(by) },
    by: (row, event) => (row === null ? keyText(event.key) : keyOf(row, event as Event<Row>)),
    repartition,
    objectReuse: true,
    onEvent(row, _event, context): void {
      if (row === null) context.clear();
      else {
        context.set(row);
        context.setTimer(context.now + ttl);
      }
      context.emit(row, { key: context.key });
    },
    onTimer(context): void {
      context.clear();
      context.emit(null, { key: context.key });
    },
    // The end of a file deletes no row.
    onEnd(): void {},
  });
  return asTable(rows) as never;
}

/** Keeps the rows that pass. A row that fails becomes a deletion, so that no earlier version of it stays behind. */
export function filterRows<R = Fields>(
  test: (row: Readonly<NonNullable<R>>, event: Event<NonNullable<R>>) => unknown,
  options?: StepOptions,
): Operator<R, Table<NonNullable<R>>> {
  check(stepLabel('filterRows', options), 'the first argument', test, aFunction);
  return changeRows<R, NonNullable<R>>(
    'filterRows',
    (event) => (requireSync(test(event.record, event)) ? event.record : null),
    options,
  );
}

/** Replaces each row, and lets deletions pass. The callback gets a copy that it may change. If it gives null, the row is deleted. */
export function mapRows<R = Fields, Out = R>(
  change: (row: NonNullable<R>, event: Event<NonNullable<R>>) => Out,
  options?: StepOptions,
): Operator<R, Table<NonNullable<Out>>> {
  check(stepLabel('mapRows', options), 'the first argument', change, aFunction);
  function changed(event: Event<NonNullable<R>>): NonNullable<Out> | null {
    const copy = copyRecord(event.record);
    const row = change(copy, eventOf(event, copy));
    if (row !== undefined) return row;
    throw new MillraceError(
      'BAD_RESULT',
      "The step's function returned undefined. Return a row, or null to delete it.",
    );
  }
  return changeRows<R, NonNullable<Out>>('mapRows', changed, options);
}

function changeRows<R, Out>(
  kind: string,
  change: (event: Event<NonNullable<R>>) => Out | null,
  options: StepOptions | undefined,
): (input: Stream<R>) => Table<Out> {
  return asTable(
    transform<R, Out | null>(
      kind,
      (row, event) => ({ record: row === null ? null : change(event as Event<NonNullable<R>>) }),
      options,
    ),
  );
}
