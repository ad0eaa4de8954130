import type { Fields } from '../event/event.js';
import { aStepName, check, checkOptions, stepLabel } from '../options.js';
import { MAIN_PORT, type StepOptions } from './graph.js';
import { aStreamOf, type Operator, Stream } from './stream.js';

/** A stream to which later steps can send events back. */
export type LoopStream<R> = Stream<R> & {
  /** An operator for `pipe`, which sends a stream's events back to this one. */
  readonly again: (stream: Stream<R>) => void;
};

/**
 * Marks a place to which events can come back with a new tag. One that comes back with a tag that it has had there, or
 * too often, is a dead letter. A loop cannot hold a repartition.
 */
export function loop<R = Fields>(options: StepOptions = {}): Operator<R, LoopStream<R & Fields>> {
  checkOptions(stepLabel('loop', options), options, { name: aStepName });
  return ({ graph, outputs }) => {
    const name = options.name ?? graph.freeName('loop');
    graph.add({ kind: 'loop', name, inputs: outputs });
    function again(stream: Stream<R & Fields>): void {
      check(`Step "${name}"`, 'the argument of again()', stream, aStreamOf(graph));
      graph.add({ kind: 'again', name: graph.freeName('again'), inputs: stream.outputs, loop: name });
    }
    return Object.assign(new Stream<R & Fields>(graph, [{ step: name, port: MAIN_PORT }]), { again });
  };
}
