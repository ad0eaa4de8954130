import {
  type Aggregator,
  aggregate,
  apache2,
  count,
  detectExceptions,
  drain,
  grep,
  json,
  type KeyContextOf,
  keyed,
  logfmt,
  ltsv,
  max,
  type Operator,
  parse,
  reduce,
  regexp,
  rescue,
  type Stream,
  sum,
  type TopologyBuilder,
  tally,
  transform,
} from 'millrace';
import { testOperator } from 'millrace/testing';
import { describe, expectTypeOf, test } from 'vitest';

// What a newcomer writes first, which must compile under --strict.

interface Log {
  message: string;
  pod: string;
  ms: number;
}
interface Order {
  id: string;
  price: number;
}
type Span = { start: string; end: string };

declare const t: TopologyBuilder;
declare const logs: Stream<Log>;
declare const open: Stream;
declare function recordOf<R>(stream: Stream<R>): R;

const slow: Aggregator<{ ms: number }, number> = { initial: 0, add: (n, { ms }) => n + (ms > 100 ? 1 : 0) };
const window = { tumbling: '1m' } as const;

describe('a wider stream', () => {
  test('takes an operator of a narrower record', () => {
    const slowOnly: Operator<{ ms: number }> = (input) => input.filter(({ ms }) => ms > 100);
    expectTypeOf(logs.pipe(slowOnly)).toEqualTypeOf<Stream<{ ms: number }>>();
    const seconds = transform('seconds', ({ ms }: { ms: number }) => ({ record: ms / 1000 }));
    expectTypeOf(recordOf(logs.pipe(seconds))).toBeNumber();
    expectTypeOf(recordOf(logs.pipe(rescue(seconds)))).toBeNumber();
  });

  test('takes an operator that was made with no record type', () => {
    const [traces, quiet, perPod] = [detectExceptions(), grep({ none: { message: /ok/ } }), count({ by: 'pod' })];
    expectTypeOf(logs.pipe(traces)).toEqualTypeOf<Stream>();
    expectTypeOf(logs.pipe(quiet)).toEqualTypeOf<Stream>();
    expectTypeOf(recordOf(logs.pipe(perPod)).value).toBeNumber();
  });

  test('takes an aggregator of a narrower record, and keeps its own type', () => {
    const total = sum('ms');
    expectTypeOf(logs.pipe(aggregate(slow, { by: (r) => r.pod })).late).toEqualTypeOf<Stream<Log>>();
    expectTypeOf(logs.pipe(aggregate(slow, { by: (r) => r.pod, window })).late).toEqualTypeOf<Stream<Log>>();
    expectTypeOf(logs.pipe(aggregate(total, { by: (r) => r.pod })).late).toEqualTypeOf<Stream<Log>>();
    expectTypeOf(recordOf(logs.pipe(aggregate({ slow, total }))).value).toEqualTypeOf<{
      slow: number;
      total: number;
    }>();
  });

  test('takes nothing that needs a field which it lacks', () => {
    const priced: Operator<Order> = (input) => input;
    const revenue: Aggregator<Order, number> = { initial: 0, add: (n, { price }) => n + price };
    // @ts-expect-error: a log is no order.
    logs.pipe(priced);
    // @ts-expect-error: nor is a record of which nothing is known.
    open.pipe(priced);
    // @ts-expect-error: a log has no price.
    logs.pipe(aggregate(revenue));
    // @ts-expect-error: this is no aggregator.
    logs.pipe(aggregate({ initial: 0 }));
  });
});

test('the callbacks of aggregators know the record, also among several', () => {
  const several = logs.pipe(aggregate({ slow: tally((r) => r.ms > 100), worst: max((r) => r.ms / 1000) }));
  expectTypeOf(recordOf(several).value).toEqualTypeOf<{ slow: number; worst: number | null }>();
  const own = logs.pipe(aggregate({ initial: 0, add: (n, r) => n + r.ms }, { by: (r) => r.pod }));
  expectTypeOf(recordOf(own).value).toBeNumber();
});

test('a result has a window if one was given', () => {
  expectTypeOf(recordOf(logs.pipe(count({ by: (r) => r.pod, window }))).window).toEqualTypeOf<Span>();
  expectTypeOf(recordOf(logs.pipe(count<Log>({ window: { session: '1m' } }))).window).toEqualTypeOf<Span>();
  expectTypeOf(recordOf(logs.pipe(aggregate(sum('ms'), { window }))).window).toEqualTypeOf<Span>();
  expectTypeOf(recordOf(logs.pipe(aggregate({ slow }, { window }))).window).toEqualTypeOf<Span>();
  expectTypeOf(recordOf(logs.pipe(reduce((a, b) => (a.ms > b.ms ? a : b), { window }))).window).toEqualTypeOf<Span>();
  const made = aggregate(slow, { window });
  expectTypeOf(recordOf(logs.pipe(made)).window).toEqualTypeOf<Span>();
  expectTypeOf(testOperator(count({ window })).records()[0]?.window.start).toEqualTypeOf<string | undefined>();
  expectTypeOf(recordOf(logs.pipe(count())).window).toEqualTypeOf<Span | undefined>();
});

test('drain gives the streams of the successor', () => {
  const counts = logs.pipe(
    drain(count({ name: 'old', by: (r) => r.pod, window }), count({ by: (r) => r.pod, window })),
  );
  expectTypeOf(recordOf(counts).window).toEqualTypeOf<Span>();
  expectTypeOf(counts.late).toEqualTypeOf<Stream<Log>>();
});

describe('a parser', () => {
  test('is told its result', () => {
    const line = regexp<Order>(/(?<id>\w+) (?<price>\S+)/, { types: { price: 'float' } });
    expectTypeOf(t.from('in', { format: line })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(t.from('in', { format: json<Order>() })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(t.from('in', { format: logfmt<Order>() })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(t.from('in', { format: ltsv<Order>() })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(recordOf(logs.pipe(parse(json<Order>()))).price).toBeNumber();
    // @ts-expect-error: there is no such option.
    json<Order>({ typs: {} });
  });

  test('takes its result from the step that it serves', () => {
    expectTypeOf(t.from<Order>('in', { format: json() })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(t.from<Order>('in', { format: regexp(/(?<id>.)/) })).toEqualTypeOf<Stream<Order>>();
    expectTypeOf(recordOf(logs.pipe(parse<Order>(json(), { onError: 'pass' }))).price).toBeNumber();
  });

  test('whose failures pass leaves its fields readable', () => {
    const pass = { onError: 'pass' } as const;
    expectTypeOf(recordOf(logs.pipe(parse(json(), pass))).anything).toBeUnknown();
    expectTypeOf(recordOf(open.pipe(parse(json<Order>(), pass))).price).toEqualTypeOf<number | undefined>();
    expectTypeOf(recordOf(open.pipe(parse(apache2(), pass))).method).toEqualTypeOf<string | undefined>();
    const either = recordOf(logs.pipe(parse(json<Order>(), pass)));
    if ('price' in either) expectTypeOf(either.price).toBeNumber();
  });
});

test("a keyed step's types are given by name", () => {
  const batches = logs.pipe(
    keyed({
      name: 'batches',
      by: (record) => record.pod,
      onEvent(record, _event, context: KeyContextOf<{ item: string; out: { lines: string[] } }>) {
        context.items.add(record.message);
        // @ts-expect-error: the items are text.
        context.items.add(record.ms);
      },
      onTimer: (context) => context.emit({ lines: context.items.all.map(({ value }) => value) }),
    }),
  );
  expectTypeOf(recordOf(batches)).toEqualTypeOf<{ lines: string[] }>();

  type Context = KeyContextOf<{ state: number; sides: { quiet: string } }>;
  expectTypeOf<Context['state']>().toEqualTypeOf<number | undefined>();
  const sided = logs.pipe(
    keyed({ name: 'own', sideOutputs: ['quiet'], onEvent(_record, _event, _context: Context) {} }),
  );
  expectTypeOf(sided.quiet).toEqualTypeOf<Stream<string>>();
  // @ts-expect-error: the name is "item".
  expectTypeOf<KeyContextOf<{ state: number; items: string }>>();
});
