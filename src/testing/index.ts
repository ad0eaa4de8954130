import type { Fields } from '../event/event.js';
import { isTopology, type Topology } from '../topology/graph.js';
import { check, rule } from '../topology/options.js';
import type { Operator, Stream } from '../topology/stream.js';
import { topology } from '../topology/topology.js';
import { type DriverOptions, TestDriver } from './driver.js';

export type { DriverOptions, LogLine, OpenKey, SendOptions, TestDriver } from './driver.js';
export type { OutputEvent } from './test-partition.js';

/** A driver for a whole topology. It runs the same task code as Kafka does. */
export function testTopology<Out = Fields>(tested: Topology, options: DriverOptions = {}): TestDriver<Out> {
  check('testTopology()', 'the first argument', tested, rule('the result of topology()', isTopology));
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
