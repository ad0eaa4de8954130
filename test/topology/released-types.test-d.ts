import {
  type Aggregated,
  type AggregateOptions,
  type AggregateStream,
  type Aggregator,
  aggregate,
  apache2,
  count,
  type Fields,
  joinTables,
  json,
  keyed,
  logfmt,
  ltsv,
  mean,
  type Operator,
  type Parser,
  parse,
  reduce,
  regexp,
  type SinkConnector,
  type Stream,
  sum,
  type TopologyBuilder,
} from 'millrace';
import { expectTypeOf, test } from 'vitest';

// Uses that compiled with the first release, of each declaration that has changed or gained an overload since.

interface Log {
  message: string;
  ms: number;
}

declare const t: TopologyBuilder;
declare const logs: Stream<Log>;
declare const open: Stream;
declare const options: AggregateOptions<Log>;
declare function recordOf<R>(stream: Stream<R>): R;

const window = { tumbling: '1m' } as const;

test('a windowed result serves where any result did', () => {
  const counts = logs.pipe(count({ window }));
  expectTypeOf(counts).toExtend<AggregateStream<Log, number>>();
  const declared: Operator<Log, AggregateStream<Log, number>> = count({ window });
  const plain: Operator<Log, Stream<Aggregated<number>>> = aggregate(sum('ms'), { window });
  const large: Operator<Aggregated<number>> = (input) => input.filter(({ value }) => value > 1);
  counts.pipe(large).merge(logs.pipe(declared), logs.pipe(plain));
  counts.pipe(keyed<Aggregated<number>, number>({ name: 'own', onEvent() {} }));
  counts.map(({ key, window }) => [typeof key === 'string' ? key : key.join(), window?.start ?? '']);
  const generic = <R>(input: Stream<R>, next: Operator<Aggregated<R>>) =>
    input.pipe(reduce((a) => a, { window })).pipe(next);
  expectTypeOf(generic).toBeFunction();
});

test('an aggregation takes type arguments, and options that may lack a window', () => {
  expectTypeOf(logs.pipe(count(options))).toEqualTypeOf<AggregateStream<Log, number>>();
  expectTypeOf(logs.pipe(reduce<Log>((a) => a, options))).toEqualTypeOf<AggregateStream<Log, Log>>();
  expectTypeOf(logs.pipe(aggregate<Log, number>(sum('ms'), options))).toEqualTypeOf<AggregateStream<Log, number>>();
  const slow: Aggregator<Log, number> = { initial: 0, add: (n, { ms }) => n + ms };
  const made = aggregate(slow, { by: (record) => record.message });
  expectTypeOf(made).toEqualTypeOf<Operator<Log, AggregateStream<Log, number>>>();
  const untyped = aggregate(sum('ms'), { by: (record) => record.pod });
  expectTypeOf(untyped).toEqualTypeOf<Operator<Fields, AggregateStream<Fields, number>>>();
  const inline = aggregate(
    { initial: 0, add: (n: number, { ms }: Log) => n + ms },
    { by: (record) => record.ms, window },
  );
  expectTypeOf(logs.pipe(inline).late).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(open.pipe(aggregate(sum('ms'), { by: (record) => record.pod })).late).toEqualTypeOf<Stream>();
  logs
    .pipe(
      aggregate({ initial: [] as string[], add: (all, { message }) => [...all, message], result: (all) => all.length }),
    )
    .peek(({ value }) => expectTypeOf(value).toBeNumber());
  expectTypeOf(recordOf(logs.pipe(aggregate(mean((record) => record.ms)))).value).toEqualTypeOf<number | null>();
  const generic = <R>(own: Aggregator<R, number>, input: Stream<R>): Stream<R> => input.pipe(aggregate(own)).late;
  expectTypeOf(generic).toBeFunction();
});

test("a parser's type argument can be that of its options", () => {
  type Options = { types: { ms: 'float' } };
  const given: Options = { types: { ms: 'float' } };
  for (const format of [
    json<Options>(given),
    logfmt<Options>(given),
    ltsv<Options>(given),
    regexp<Options>(/./, given),
  ])
    expectTypeOf(format.parse('').ms).toBeNumber();
  expectTypeOf(recordOf(t.from('in', { format: json(given) })).ms).toBeNumber();
  expectTypeOf(recordOf(logs.pipe(parse(regexp(/./, given)))).ms).toBeNumber();
  expectTypeOf<ReturnType<typeof json>>().toExtend<Parser<Fields>>();
  logs.to('out', { format: json(), key: { format: json() } });
  t.from('in', { format: json(), key: { format: json(), into: 'id' } }).peek((record) => record.anything);
});

test('what parse passes on is still told apart, and still fits', () => {
  const closed = recordOf(logs.pipe(parse(apache2(), { onError: 'pass' })));
  if ('method' in closed) expectTypeOf(closed.method).toBeString();
  else expectTypeOf(closed).toEqualTypeOf<Log>();
  const some = recordOf(logs.pipe(parse(json(), { onError: 'both' })));
  expectTypeOf(some.ms).toBeNumber();
  if ('user' in some) expectTypeOf(some.user).toBeUnknown();
  expectTypeOf(open.pipe(parse(json(), { onError: 'pass' }))).toExtend<Stream>();
  open.pipe(parse(apache2(), { onError: 'pass' })).filter((record) => record.code === 500 && record.other);
});

test('a table is still a stream of rows or null, and to() takes what it took', () => {
  let rows = t.table<Log>('rows');
  expectTypeOf(rows).toEqualTypeOf<Stream<Log | null>>();
  rows = rows.filter(() => true);
  expectTypeOf(rows.pipe(joinTables(rows, { type: 'outer' }))).toEqualTypeOf<
    Stream<{ left: Log | null; right: Log | null } | null>
  >();
  const logs = t.from<Log>('logs');
  logs.to('out');
  logs.to((log) => log.message);
  logs.to({} as SinkConnector<Log>);
  logs.to({ name: 'own', write: async (batch) => void batch.events() });
});
