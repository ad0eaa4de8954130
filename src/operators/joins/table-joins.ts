import type { Fields } from '../../event/event.js';
import { aBoolean, aStepName, check, checkOptions, oneOf, refuseOption, stepLabel } from '../../options.js';
import type { GlobalTable } from '../../topology/ends.js';
import type { StepOptions } from '../../topology/graph.js';
import { keyed } from '../../topology/keyed.js';
import type { Operator, Stream, Table } from '../../topology/stream.js';
import { aGlobalTable, transform } from '../../topology/transform.js';
import { aGroupBy, type GroupBy, groupKey } from '../group-key.js';
import { asTable } from '../tables/rows.js';
import { foreignKeyJoin } from './foreign-key.js';
import { aStream, bothSides, type Joined, type JoinedBy, type JoinType, required, type Sided } from './sides.js';

/** The options of `joinTable`, `joinGlobalTable` and `joinTables`. */
export interface TableJoinOptions<R, Type extends JoinType = JoinType> extends StepOptions {
  /** What names the event's row. The default is its Kafka key. */
  readonly by?: GroupBy<R>;
  /** With `inner`, the default, an event that has no row is dropped. */
  readonly type?: Type;
}

/** The options of `joinTables` for a join by a foreign key. */
export interface ForeignKeyOptions<R, Type extends 'inner' | 'left' = 'inner' | 'left'> extends StepOptions {
  /** The foreign key: what in a left row holds the key of its right row. */
  readonly by: GroupBy<R>;
  /** With `inner`, the default, a left row that has no right row is deleted. */
  readonly type?: Type;
  /** False saves one of the three repartitions, if all changes of a left row come in one partition. */
  readonly repartition?: boolean;
}

const LOOK_UP_RULES = { name: aStepName, by: aGroupBy, type: oneOf(['inner', 'left']) };
const rowKey = groupKey<unknown>(undefined);

/** Pairs each event with the row that the table held for its key when the event was processed. */
export function joinTable<R = Fields, Row = Fields, Type extends 'inner' | 'left' = 'inner'>(
  table: Stream<Row>,
  options: TableJoinOptions<NoInfer<R>, Type> = {},
): Operator<R, Stream<JoinedBy<Type, R, NonNullable<Row>>>> {
  check(stepLabel('joinTable', options), 'the first argument', table, aStream);
  checkOptions(stepLabel('joinTable', options), options, LOOK_UP_RULES);
  const { name = 'joinTable', by, type } = options;
  const rows = keyed<Sided, unknown, Joined<unknown, unknown>>({
    name,
    layout: { operator: 'joinTable' },
    by: 'key',
    repartition: true,
    objectReuse: true,
    onEvent({ side, record, keyless }, _event, context): void {
      if (side === 'right') context.set(record ?? undefined);
      else if (context.state !== undefined || type === 'left')
        context.emit({ left: record, right: keyless ? null : (context.state ?? null) });
      else context.drop();
    },
  });
  return (input) => bothSides<R, Row>(name, [input, groupKey(by)], [table, rowKey], type).pipe(rows) as never;
}

/** Pairs each event with its row in a table that every member holds. It needs no repartition, and keeps no state. */
export function joinGlobalTable<R = Fields, Row = Fields, Type extends 'inner' | 'left' = 'inner'>(
  table: GlobalTable<Row>,
  options: TableJoinOptions<NoInfer<R>, Type> = {},
): Operator<R, Stream<JoinedBy<Type, R, Row>>> {
  check(stepLabel('joinGlobalTable', options), 'the first argument', table, aGlobalTable);
  checkOptions(stepLabel('joinGlobalTable', options), options, LOOK_UP_RULES);
  const keyOf = groupKey(options.by);
  const isLeft = options.type === 'left';
  return transform<R, Joined<R, Row | null>, Row>(
    'joinGlobalTable',
    (record, event, rows) => {
      const key = keyOf(record, event);
      const right = key === undefined && isLeft ? null : (rows.get(required(key)) ?? null);
      return right !== null || isLeft ? { record: { left: record, right } } : undefined;
    },
    { name: options.name, reads: table },
  ) as never;
}

/**
 * Joins two tables into a third. With `by`, each row is joined to the row of the other table that its foreign key
 * names, and the result has the left rows' keys.
 */
export function joinTables<Left = Fields, Right = Fields, Type extends 'inner' | 'left' = 'inner'>(
  other: Stream<Right>,
  options: ForeignKeyOptions<NonNullable<NoInfer<Left>>, Type>,
): Operator<Left, Table<JoinedBy<Type, NonNullable<Left>, NonNullable<Right>>>>;
/** Joins two tables by their keys into a third. A row that no longer joins is deleted. */
export function joinTables<Left = Fields, Right = Fields, Type extends JoinType = 'inner'>(
  other: Stream<Right>,
  options?: Omit<TableJoinOptions<never, Type>, 'by'>,
): Operator<Left, Stream<JoinedBy<Type, NonNullable<Left>, NonNullable<Right>> | null>>;
export function joinTables(
  other: Stream<unknown>,
  options: TableJoinOptions<unknown> & { readonly repartition?: boolean } = {},
): Operator<unknown, unknown> {
  const step = stepLabel('joinTables', options);
  check(step, 'the first argument', other, aStream);
  checkOptions(step, options, { ...LOOK_UP_RULES, type: oneOf(['inner', 'left', 'outer']), repartition: aBoolean });
  const { name = 'joinTables', type = 'inner', by, repartition } = options;
  if (by === undefined)
    return repartition === undefined
      ? keyJoin(name, other, type)
      : refuseOption(step, '"repartition" needs a foreign key in "by".');
  if (type === 'outer')
    refuseOption(step, `a join by a foreign key is 'inner' or 'left', since its rows have the left rows' keys.`);
  return foreignKeyJoin(other, { name, by, keepsLeft: type === 'left', repartition: repartition ?? true });
}

function keyJoin(name: string, other: Stream<unknown>, type: JoinType): Operator<unknown, unknown> {
  type Rows = Joined<unknown, unknown>;
  const joins = ({ left, right }: Rows): boolean =>
    type === 'outer' ? left !== null || right !== null : left !== null && (type === 'left' || right !== null);

  const rows = keyed<Sided, Rows, Rows | null>({
    name,
    layout: { operator: 'joinTables' },
    by: 'key',
    repartition: true,
    objectReuse: true,
    onEvent({ side, record }, _event, context): void {
      const before = context.state ?? { left: null, right: null };
      const after = side === 'left' ? { left: record, right: before.right } : { left: before.left, right: record };
      if (after.left === null && after.right === null) context.clear();
      else context.set(after);
      if (joins(after)) context.emit(after);
      else if (joins(before)) context.emit(null);
    },
    onQuery: ({ state }) => (state && joins(state) ? state : undefined),
  });
  return (input) => bothSides(name, [input, rowKey], [other, rowKey]).pipe(asTable(rows));
}
