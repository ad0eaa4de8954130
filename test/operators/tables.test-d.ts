import {
  aggregateRows,
  filterRows,
  joinTables,
  latest,
  mapRows,
  max,
  type Run,
  sum,
  type Table,
  type TopologyBuilder,
  tally,
} from 'millrace';
import { expectTypeOf, test } from 'vitest';

interface Pod {
  team: string;
  cpu: number;
}
declare const t: TopologyBuilder;
const pods = t.table<Pod>('pods');
type Totals<Value> = Table<{ key: string | string[]; value: Value }>;

test("a table's operators see its rows, and never null", () => {
  expectTypeOf(t.from<Pod>('changes').pipe(latest({ by: 'team' }))).toEqualTypeOf<Table<Pod>>();
  expectTypeOf(pods.pipe(filterRows((pod) => pod.cpu > 1))).toEqualTypeOf<Table<Pod>>();
  expectTypeOf(pods.pipe(mapRows((pod) => pod.cpu))).toEqualTypeOf<Table<number>>();
  expectTypeOf(
    pods.pipe(joinTables(t.table<{ lead: string }>('teams'), { by: (pod) => pod.team, type: 'left' })),
  ).toEqualTypeOf<Table<{ left: Pod; right: { lead: string } | null }>>();
});

test('aggregateRows types its values', () => {
  expectTypeOf(pods.pipe(aggregateRows(sum('cpu'), { by: 'team' }))).toExtend<Totals<number>>();
  expectTypeOf(pods.pipe(aggregateRows({ n: tally(), most: max('cpu') }, { by: 'team' }))).toExtend<
    Totals<{ n: number; most: number | null }>
  >();
});

test('a query has the declared type', async () => {
  expectTypeOf((await ({} as Run).state<number>('count').get('a'))?.value).toEqualTypeOf<number | undefined>();
});
