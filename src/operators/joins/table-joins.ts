import type { Fields } from '../../event/event.js';
import { aStepName, check, checkOptions, oneOf, stepLabel } from '../../options.js';
import type { GlobalTable } from '../../topology/ends.js';
import type { StepOptions } from '../../topology/graph.js';
import { keyed } from '../../topology/keyed.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { withTraits } from '../../topology/traits.js';
import { aGlobalTable, transform } from '../../topology/transform.js';
import { aGroupBy, type GroupBy, groupKey } from '../group-key.js';
import { aStream, bothSides, type Joined, type JoinedBy, type JoinType, required, type Sided } from './sides.js';

// A table is a stream of changes: each event's Kafka key names a row, and a null record deletes it.

export interface TableJoinOptions<R, Type extends JoinType = JoinType> extends StepOptions {
  /** What names the event's row. The default is its Kafka key. */
  readonly by?: GroupBy<R>;
  /** With `inner`, the default, an event that has no row is dropped. */
  readonly type?: Type;
}

const LOOK_UP_RULES = { name: aStepName, by: aGroupBy, type: oneOf(['inner', 'left']) };
const rowKey = groupKey<unknown>(undefined);

/** Pairs each event with its row as that was at the event's turn. */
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

/** Joins two tables by their keys into a third. A row that no longer joins is deleted. */
export function joinTables<Left = Fields, Right = Fields, Type extends JoinType = 'inner'>(
  other: Stream<Right>,
  options: Omit<TableJoinOptions<never, Type>, 'by'> = {},
): Operator<Left, Stream<JoinedBy<Type, NonNullable<Left>, NonNullable<Right>> | null>> {
  check(stepLabel('joinTables', options), 'the first argument', other, aStream);
  checkOptions(stepLabel('joinTables', options), options, { name: aStepName, type: oneOf(['inner', 'left', 'outer']) });
  const { name = 'joinTables', type = 'inner' } = options;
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
  });
  const table = withTraits(rows, () => ({ table: true }));
  return (input) => bothSides<Left, Right>(name, [input, rowKey], [other, rowKey]).pipe(table) as never;
}
