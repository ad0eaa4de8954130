import type { Fields } from '../event/event.js';
import type { AnyParser, Formatter } from '../formats/format.js';
import { check } from '../options.js';
import type { SourceOptions } from '../topology/ends.js';
import { aTopology, type Topology } from '../topology/graph.js';
import type { Operator, Stream } from '../topology/stream.js';
import { topology } from '../topology/topology.js';
import { type DriverOptions, TestDriver } from './driver.js';

export type { OutputEvent } from './committed.js';
export type { DriverOptions, LogLine, OpenKey, SendOptions, TestDriver } from './driver.js';
export { type SinkTestOptions, type SinkTestResult, testSink } from './test-sink.js';

/** A driver for a whole topology. It runs the same task code as Kafka does. */
export function testTopology<Out = Fields>(tested: Topology, options: DriverOptions = {}): TestDriver<Out> {
  check('testTopology()', 'the first argument', tested, aTopology);
  return new TestDriver(tested, options);
}

/** A driver for one operator, between the topics `input` and `output`. */
export function testOperator<In = Fields, Out = In>(
  operator: Operator<In, Stream<Out>>,
  options?: DriverOptions,
): TestDriver<Out> {
  return testTopology(
    topology('test', (t) => t.from<In>('input').pipe(operator).to('output')),
    options,
  );
}

/** A driver for one parser: send it text or bytes, and read its `records` or its `deadLetters`. */
export function testParser<R>(format: AnyParser<R>, options?: Pick<SourceOptions<R>, 'time' | 'tag'>): TestDriver<R> {
  // Records are read back as the parser gave them, and not from JSON.
  const unwritten = { name: 'none', format: () => '' };
  return testTopology(
    topology('test', (t) => t.from('input', { ...options, format }).to('output', { format: unwritten })),
  );
}

/** A driver for one formatter: send it records, and read its `values` or its `deadLetters`. */
export function testFormatter<R>(format: Formatter<R>): TestDriver<R> {
  return testTopology(topology('test', (t) => t.from<R>('input').to('output', { format })));
}
