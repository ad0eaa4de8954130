import type { Fields } from '../event/event.js';
import { type Field, fieldReader, fieldsText } from '../event/field.js';
import { aField, aStepName, check, checkOptions, stepLabel } from '../options.js';
import { MAIN_PORT, type RepartitionStep, type StepOptions } from './graph.js';
import { type Operator, Stream } from './stream.js';

/**
 * Brings the events that have one value in a field to one task, in the order of their tasks' clocks. The name is part of
 * an internal topic's, so it must stay the same from one deployment to the next.
 */
export function repartition<R = Fields>(by: Field<NoInfer<R>>, options: StepOptions = {}): Operator<R> {
  check(stepLabel('repartition', options), 'the first argument', by, aField);
  checkOptions(stepLabel('repartition', options), options, { name: aStepName });
  return repartitionStep(by, options.name ?? 'repartition');
}

export function repartitionStep<R>(by: Field<R>, name: string, needed?: RepartitionStep['needed']): Operator<R> {
  return ({ graph, outputs }) => {
    graph.add({
      kind: 'repartition',
      name,
      inputs: outputs,
      by: fieldsText(by),
      keyOf: fieldReader(by) as RepartitionStep['keyOf'],
      needed,
    });
    return new Stream(graph, [{ step: name, port: MAIN_PORT }]);
  };
}
