import type { Fields } from '../../event/event.js';
import { type FieldName, fieldPath, lineField } from '../../event/field.js';
import { aFieldName, aStepName, checkOptions, stepLabel } from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { callbackTraits, withTraits } from '../../topology/traits.js';
import { transform } from '../../topology/transform.js';
import type { WithAt } from '../record-types.js';
import { type Pattern, patternOf } from './template.js';

/** The options of `patterns`. */
export interface PatternsOptions<R = Fields, Into extends string = string> extends StepOptions {
  /** The name or path of the field that holds the message. The default is `message`, or else `log`. */
  readonly field?: FieldName<R>;
  /** The default is `pattern`. */
  readonly into?: Into;
}

/** Gives each record the `Pattern` of its message. One with no text there gets that of the empty message. */
export function patterns<R = Fields, const Into extends string = 'pattern'>(
  options: PatternsOptions<NoInfer<R>, Into> = {},
): Operator<R, Stream<WithAt<R, Into, Pattern>>> {
  checkOptions(stepLabel('patterns', options), options, { name: aStepName, field: aFieldName, into: aFieldName });
  const fieldOf = lineField(options.field);
  const into = fieldPath(options.into ?? 'pattern');
  function change(record: unknown): { record: never } {
    const message = fieldOf(record).get(record);
    const { id, text } = patternOf(typeof message === 'string' ? message : '');
    return { record: into.set(record, { id, text }) as never };
  }
  return withTraits(transform<R, never>('patterns', change, { name: options.name }), () => callbackTraits());
}
