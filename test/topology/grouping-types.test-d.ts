import { aggregate, combine, count, join, joinTable, mapAsync, mean, percentiles, type Stream, tally } from 'millrace';
import { expectTypeOf, test } from 'vitest';

declare const clicks: Stream<{ user: string; ms: number }>;
declare const users: Stream<{ plan: string } | null>;

test('aggregations know their values and their late records', () => {
  const counts = clicks.pipe(count({ by: 'user', window: { tumbling: '1m' } }));
  counts.peek(({ value }) => expectTypeOf(value).toEqualTypeOf<number>());
  counts.late.peek(({ ms }) => expectTypeOf(ms).toEqualTypeOf<number>());
  clicks.pipe(aggregate({ all: tally(), mean: mean('ms'), ranks: percentiles('ms', [50, 99]) })).peek(({ value }) => {
    expectTypeOf(value.all).toEqualTypeOf<number>();
    expectTypeOf(value.mean).toEqualTypeOf<number | null>();
    expectTypeOf(value.ranks?.p99).toEqualTypeOf<number | undefined>();
  });
});

test("a join's type says which side may be null", () => {
  clicks.pipe(joinTable(users)).peek(({ right }) => expectTypeOf(right).toEqualTypeOf<{ plan: string }>());
  clicks
    .pipe(joinTable(users, { type: 'left' }))
    .peek(({ right }) => expectTypeOf(right).toEqualTypeOf<{ plan: string } | null>());
  clicks.pipe(join(clicks, { within: '1s', type: 'outer' })).peek(({ left }) => expectTypeOf(left).toBeNullable());
});

test('callbacks know the record', () => {
  clicks.pipe(mapAsync(async ({ ms }) => ms)).peek((ms) => expectTypeOf(ms).toEqualTypeOf<number>());
  // @ts-expect-error: there is no such field.
  clicks.pipe(combine({ by: 'user', start: ({ ms }) => ms < 1, finish: ({ status }) => status }));
});
