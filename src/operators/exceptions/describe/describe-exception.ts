import type { Fields } from '../../../event/event.js';
import { type FieldName, fieldPath } from '../../../event/field.js';
import { isFields } from '../../../event/record.js';
import { aFieldName, aStepName, checkOptions, stepLabel } from '../../../options.js';
import type { StepOptions } from '../../../topology/graph.js';
import type { Operator, Stream } from '../../../topology/stream.js';
import { callbackTraits, withTraits } from '../../../topology/traits.js';
import { transform } from '../../../topology/transform.js';
import { jsonFieldsOf } from '../../message-fields.js';
import type { Path, With } from '../../record-types.js';
import { describeTrace, type ExceptionDescription } from './describe-trace.js';

/** The options of `describeException`. */
export interface DescribeExceptionOptions<R = Fields, Into extends string = string> extends StepOptions {
  /** The name or path of the field with the trace. The default is `message` or `log`, and then fields such as `err.stack`. */
  readonly field?: FieldName<R>;
  /** The default is `exception`. */
  readonly into?: Into;
}

type Described<R, Into extends string> = Into extends Path
  ? R & Fields
  : With<R, Partial<Record<Into, ExceptionDescription>>>;

/** Where loggers put a stack, which may have no heading there. */
const STACK = /^(?:(?:error|exception)\.)?(?:stack(?:_?trace)?|trace(?:back)?|backtrace)$/i;
/** The fields that are searched by default, also within each other. */
const USUAL = new Set(
  (
    'message log msg exception Exception error err exc_info thrown @x log_processed attributes context stack stacktrace ' +
    'stack_trace stackTrace StackTrace trace traceback backtrace error.stack error.stack_trace exception.stacktrace'
  ).split(' '),
);
const MAX_DEPTH = 5;

/** Gives each record that holds a stack trace its `ExceptionDescription`. The others go on unchanged. */
export function describeException<R = Fields, const Into extends string = 'exception'>(
  options: DescribeExceptionOptions<NoInfer<R>, Into> = {},
): Operator<R, Stream<Described<R, Into>>> {
  const rules = { name: aStepName, field: aFieldName, into: aFieldName };
  checkOptions(stepLabel('describeException', options), options, rules);
  const field = options.field === undefined ? undefined : fieldPath(options.field);
  const into = fieldPath(options.into ?? 'exception');
  const isStack = STACK.test(/\w*$/.exec(options.field ?? '')?.[0] ?? '');

  const step = transform<R, never>(
    'describeException',
    (record, event) => {
      const found = field ? search(field.get(record), isStack, true) : exceptionIn(record);
      if (!found) return event as never;
      // Some loggers have the trace itself in "exception", and it must not be lost.
      const original = into.get(record);
      return { record: into.set(record, original === undefined ? found : { ...found, original }) as never };
    },
    { name: options.name },
  );
  return withTraits(step, () => callbackTraits());
}

/** The first trace in the usual fields of a record. */
export function exceptionIn(record: unknown): ExceptionDescription | undefined {
  return search(record, false, false);
}

function search(value: unknown, isStack: boolean, anyName: boolean, depth = 0): ExceptionDescription | undefined {
  if (depth > MAX_DEPTH) return undefined;
  if (typeof value === 'string') {
    const json = value.includes('\\n') ? jsonFieldsOf(value) : undefined;
    if (json) return search(json, false, true, depth + 1);
    const lineEnd = value.indexOf('\n');
    return isStack || (lineEnd >= 0 && lineEnd < value.length - 1) ? describeTrace(value, isStack) : undefined;
  }
  if (Array.isArray(value))
    return value.every((line) => typeof line === 'string')
      ? search(value.join('\n'), isStack, false, depth + 1)
      : undefined;
  if (!isFields(value)) return undefined;
  for (const name in value) {
    if (!anyName && !USUAL.has(name)) continue;
    const found = search(value[name], name !== 'message' && name !== 'log' && STACK.test(name), anyName, depth + 1);
    if (found) return found;
  }
  return undefined;
}
