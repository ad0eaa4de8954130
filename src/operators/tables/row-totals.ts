import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import { type Event, eventOf } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { aFunction, check } from '../../options.js';
import { type Aggregator, forRowsOf, isAggregator, someAggregators } from '../aggregation/aggregators.js';
import { type Retractable, reversible } from '../aggregation/retractable.js';

/** One aggregator, as it totals the rows of a table. */
export interface RowTotal {
  /** Of its field in the result. It is empty if the aggregator stands alone. */
  readonly name: string;
  readonly kind: string;
  /** What a row adds, which is kept until the row changes. It throws if the row cannot be added. */
  partOf(record: never, event: Event<never>): unknown;
  readonly totals: Retractable<unknown>;
}

/** Refuses an aggregator that cannot take a row back. */
export function rowTotalsOf(step: string, given: object): RowTotal[] {
  check(step, 'the first argument', given, someAggregators);
  const entries: [string, Aggregator<never>][] = isAggregator(given) ? [['', given as never]] : Object.entries(given);
  return entries.map(([name, aggregator]) => {
    const builtIn = forRowsOf(aggregator);
    if (builtIn) return { name, kind: builtIn.kind, partOf: builtIn.numberOf, totals: builtIn.totals };
    if (aFunction.accepts(aggregator.remove)) return { name, kind: 'custom', ...custom(aggregator) };
    throw new UsageError(
      'BAD_OPTION',
      `${step}: the aggregator${name && ` "${name}"`} cannot take a row back when it changes. Give it ` +
        'remove(total, row), or use tally, sum, mean, min, max or percentiles.',
    );
  });
}

function custom(own: Aggregator<never>): Pick<RowTotal, 'partOf' | 'totals'> {
  function call(method: 'add' | 'remove', total: unknown, event: Event<never>): unknown {
    const row = copyRecord(event.record);
    return requireSync(own[method]?.(total, row, eventOf(event, row)));
  }
  return {
    partOf(_row, event): Event<never> {
      // A row that its group refused later would be taken back without having been added.
      call('add', copyRecord(own.initial), event);
      return event;
    },
    totals: reversible<Event<never>, unknown>(
      own.initial,
      (total, event, times) => call(times > 0 ? 'add' : 'remove', total, event),
      (total) => (own.result ? requireSync(own.result(total)) : total),
    ),
  };
}
