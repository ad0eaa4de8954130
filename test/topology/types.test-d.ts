import {
  concat,
  detectExceptions,
  type Event,
  type Fields,
  type KeyContext,
  keyed,
  type Stream,
  topology,
} from 'millrace';
import { testOperator } from 'millrace/testing';
import { expectTypeOf, test } from 'vitest';

interface Log {
  log: string;
  pod: string;
  status?: number;
}
type Failure = Log & { status: number };

declare const logs: Stream<Log>;

test('types flow through map, flatMap and merge', () => {
  const lengths = logs.map((record, event) => {
    expectTypeOf(event).toEqualTypeOf<Event<Log>>();
    return { length: record.log.length };
  });
  expectTypeOf(lengths).toEqualTypeOf<Stream<{ length: number }>>();
  expectTypeOf(logs.flatMap((record) => record.log.split(' '))).toEqualTypeOf<Stream<string>>();
  expectTypeOf(logs.merge(lengths)).toEqualTypeOf<Stream<Log | { length: number }>>();
  // @ts-expect-error: the map has left this field behind.
  lengths.filter((record) => record.pod);
});

test('an undeclared record stays open after a spread', () => {
  topology('t', (t) => {
    expectTypeOf(t.from('in')).toEqualTypeOf<Stream<Fields>>();
    t.from('in')
      .pipe(detectExceptions({ field: 'log', stream: '$.kubernetes.pod_name', timeout: '5s' }))
      .map((record, event) => ({ ...record, tag: event.tag }))
      .peek((record) => {
        expectTypeOf(record.tag).toEqualTypeOf<string>();
        expectTypeOf(record.level).toBeUnknown();
      });
  });
});

test('guards narrow a filter and a branch', () => {
  const failed = (record: Log): record is Failure => record.status !== undefined;
  expectTypeOf(logs.filter(failed)).toEqualTypeOf<Stream<Failure>>();
  const branches = logs.branch({ failed, long: (record) => record.log.length > 80 });
  expectTypeOf(branches.failed).toEqualTypeOf<Stream<Failure>>();
  expectTypeOf(branches.long).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(branches.rest).toEqualTypeOf<Stream<Log>>();
});

test('operators keep the record type, and give it to their options', () => {
  expectTypeOf(logs.pipe(detectExceptions({ stream: (record) => record.pod }))).toEqualTypeOf<Stream<Log>>();
  expectTypeOf(logs.pipe(concat({ lines: 2, stream: ['pod', (r) => r.status] })).timedOut).toEqualTypeOf<Stream<Log>>();
  // @ts-expect-error: this is no duration.
  detectExceptions({ timeout: '5 seconds' });
  // @ts-expect-error: there is no such option.
  concat({ nLines: 2 });
});

test('a keyed step takes its state and outputs from its context', () => {
  const counts = logs.pipe(
    keyed({
      name: 'count',
      by: (record) => record.pod,
      sideOutputs: ['quiet'],
      onEvent(record, _event, context: KeyContext<number, { lines: number }, { quiet: string }>) {
        expectTypeOf(record.log).toEqualTypeOf<string>();
        // @ts-expect-error: the state is a number.
        context.set('one');
      },
      onTimer(context) {
        expectTypeOf(context.state).toEqualTypeOf<number | undefined>();
      },
    }),
  );
  expectTypeOf(counts.quiet).toEqualTypeOf<Stream<string>>();
  counts.peek((record) => expectTypeOf(record.lines).toEqualTypeOf<number>());
});

test('the driver knows what an operator emits', () => {
  const driver = testOperator((input: Stream<Log>) => input.map((record) => ({ size: record.log.length })));
  expectTypeOf(driver.records()).toEqualTypeOf<{ size: number }[]>();
});
