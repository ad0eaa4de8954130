import { isDeepStrictEqual } from 'node:util';
import { type Event, type Fields, NO_HEADERS } from '../../event/event.js';
import { checkedKey } from '../../event/key.js';
import { checkOptions, required, stepLabel } from '../../options.js';
import { groupingText, keyed } from '../../topology/keyed.js';
import type { KeyedLogic, NoSides } from '../../topology/keyed-logic.js';
import type { Operator, Table } from '../../topology/stream.js';
import type { Aggregator, AnyAggregator, Fitting, ResultOf } from '../aggregation/aggregators.js';
import type { Occurrences } from '../aggregation/retractable.js';
import { aGroupByOrAll, GROUP_RULES, type GroupBy, type GroupOptions, groupKey, shownKey } from '../group-key.js';
import { type RowTotal, rowTotalsOf } from './row-totals.js';
import { asTable } from './rows.js';

/** The options of `aggregateRows`. */
export interface AggregateRowsOptions<R = Fields> extends GroupOptions<R> {
  /** What names a row's group. A row that lacks it is in none, and `[]` puts all rows in one. */
  readonly by: GroupBy<R>;
  /** False saves one of the two repartitions, if all changes of a row come in one partition. */
  readonly repartition?: boolean;
}

/** The row of one group. Its Kafka key is the group's text. */
export interface AggregatedRows<Value> {
  /** The group's text, or with several fields a list of theirs. */
  key: string | string[];
  value: Value;
}

/** By aggregator: what one row adds. */
type Parts = readonly unknown[];

interface Membership {
  readonly group: string;
  readonly parts: Parts;
}

/** A row that changes within its group makes one of these, so that no total lacks it in between. */
interface Adjustment {
  readonly group: string;
  readonly old?: Parts;
  readonly parts?: Parts;
}

interface Group {
  readonly rows: number;
  /** By aggregator. */
  readonly totals: readonly unknown[];
}

type Row<R> = NonNullable<NoInfer<R>>;

/** Totals the present rows of a table by group. A row that changes is taken back first, and a group with no rows is deleted. */
export function aggregateRows<R = Fields, Total = unknown, Result = Total>(
  aggregator: Fitting<Row<R>, Total, Result>,
  options: AggregateRowsOptions<Row<R>>,
): Operator<R, Table<AggregatedRows<Result>>>;
export function aggregateRows<R, Total, Result = Total>(
  aggregator: Aggregator<R, Total, Result>,
  options: AggregateRowsOptions<NoInfer<R>>,
): Operator<R | null, Table<AggregatedRows<Result>>>;
export function aggregateRows<R, Several extends Record<string, AnyAggregator<NonNullable<R>>>>(
  aggregators: Several,
  options: AggregateRowsOptions<Row<R>>,
): Operator<R, Table<AggregatedRows<{ [Name in keyof Several]: ResultOf<Several[Name]> }>>>;
export function aggregateRows(given: object, options: AggregateRowsOptions<never>): unknown {
  const step = stepLabel('aggregateRows', options);
  const each = rowTotalsOf(step, given);
  checkOptions(step, options ?? {}, { ...GROUP_RULES, by: required(aGroupByOrAll) });
  const { name = 'aggregateRows', by, repartition = true } = options;
  // Totals and parts are stored by position, and one that is added would lack the rows that are there already.
  const totals = each.map((one) => `${one.name} ${one.kind}`.trim()).join(', ');
  const layout = { operator: 'aggregateRows', by: groupingText(by), totals };
  const rows = keyed({ name: `${name}.rows`, layout, repartition, ...adjustments(each, by) });
  const groups = keyed({ name, layout, by: 'group', repartition: true, ...groupTotals(each, by) });
  return (input: Table<never>) => input.pipe(rows).pipe(asTable(groups));
}

/** Remembers what each row has added to which group, and tells the groups of its changes. */
function adjustments(
  each: readonly RowTotal[],
  by: GroupBy<never>,
): KeyedLogic<null, Membership | undefined, Adjustment> {
  const groupOf = groupKey(by);
  function membershipOf(row: never, event: Event<never>): Membership | undefined {
    const group = groupOf(row, event);
    if (group === undefined) return undefined;
    return { group: checkedKey(group), parts: each.map(({ partOf }) => partOf(row, event)) };
  }
  return {
    objectReuse: true,
    onEvent(row, event, context): void {
      const old = context.state;
      context.set(row === null ? undefined : membershipOf(row, event as Event<never>));
      const now = context.state;
      if (isDeepStrictEqual(old, now)) context.drop();
      else if (old && old.group === now?.group) context.emit({ group: old.group, old: old.parts, parts: now.parts });
      else {
        if (old) context.emit({ group: old.group, old: old.parts });
        if (now) context.emit(now);
      }
    },
  };
}

function groupTotals(
  each: readonly RowTotal[],
  by: GroupBy<never>,
): KeyedLogic<Adjustment, Group, AggregatedRows<unknown> | null, NoSides, Occurrences> {
  const empty: Group = { rows: 0, totals: each.map(({ totals }) => totals.initial) };
  function resultOf(group: Group): unknown {
    const results = each.map(({ name, totals }, n) => [name, totals.result(group.totals[n])] as const);
    return results[0]?.[0] === '' ? results[0][1] : Object.fromEntries(results);
  }
  return {
    indexItemsBy: 'of',
    onEvent({ old, parts }, _event, context): void {
      const { state = empty, items, key } = context;
      const like = { key, headers: NO_HEADERS };
      const rows = state.rows + (parts ? 1 : 0) - (old ? 1 : 0);
      if (rows <= 0) {
        context.clear();
        context.emit(null, like);
        return;
      }
      const totals = each.map((one, n) => one.totals.replace(state.totals[n], old?.[n], parts?.[n], items, one.name));
      context.set({ rows, totals });
      context.emit({ key: shownKey(key, by), value: resultOf({ rows, totals }) }, like);
    },
    onQuery: ({ state }) => state && resultOf(state),
  };
}
