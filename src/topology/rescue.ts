import type { Fields } from '../event/event.js';
import { aFunction, check } from '../options.js';
import { FAILED_PORT } from './graph.js';
import { type Operator, Stream } from './stream.js';

/**
 * Applies an operator, and adds the stream `failed` to its result. That has the events which would have become dead
 * letters in its steps, each as the failing step received it.
 */
export function rescue<In, Result extends object>(
  operator: Operator<In, Result>,
): Operator<In, Result & { readonly failed: Stream<Fields> }> {
  check('rescue()', 'the operator', operator, aFunction);
  return (input) => {
    const { graph } = input;
    const before = graph.steps.length;
    const result = operator(input);
    // A repartition fails in the stage before it, but its ports lie in the one after.
    const steps = graph.steps.slice(before).filter(({ kind }) => kind !== 'repartition');
    const failed = new Stream(
      graph,
      steps.map(({ name }) => ({ step: name, port: FAILED_PORT })),
    );
    // The operator may have given its input back, which must stay as it is.
    return Object.assign(result instanceof Stream ? new Stream(graph, result.outputs) : {}, result, { failed });
  };
}
