import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';
import { amend, type Envelope, type Event, eventOf } from '../event/event.js';
import type { Preparation } from '../formats/format.js';
import { aBoolean, aFunction, aStepName, check, checkOptions, rule, stepLabel } from '../options.js';
import type { GlobalTable } from './ends.js';
import { MAIN_PORT, type StepOptions } from './graph.js';
import { type Operator, Stream } from './stream.js';

/** What becomes of an event: its new record, and any other part that changes. */
export interface Change<Out> extends Partial<Envelope> {
  readonly record: Out;
}

/** The options of `transform`. */
export interface TransformOptions<In, Row = unknown> extends StepOptions {
  /** A global table, whose rows the callback gets by their keys' text. */
  readonly reads?: GlobalTable<Row>;
  /** Gives a promise if something must be loaded before this event can be changed. See `Preparation`. */
  prepare?(record: Readonly<In>, event: Event<In>): Preparation;
  /** If the callback throws, the event goes on unchanged, besides becoming a dead letter. */
  readonly passOnError?: boolean;
}

export const aGlobalTable = rule(
  'the result of t.globalTable()',
  (value) => typeof (value as GlobalTable)?.name === 'string',
);

/**
 * The primitive beneath every stateless operator. The callback gives a change, the event itself, or undefined to drop
 * it. Unlike `map`'s, it gets no copy, and must leave the record as it is. `kind` names the step by default.
 */
export function transform<In, Out = In, Row = unknown>(
  kind: string,
  change: (record: Readonly<In>, event: Event<In>, rows: ReadonlyMap<string, Row>) => Change<Out> | undefined,
  options: TransformOptions<In, Row> = {},
): Operator<In, Stream<Out>> {
  check('transform()', 'the first argument', kind, aStepName);
  check(stepLabel(kind, options), 'its callback', change, aFunction);
  checkOptions(stepLabel(kind, options), options, {
    name: aStepName,
    prepare: aFunction,
    passOnError: aBoolean,
    reads: aGlobalTable,
  });

  function apply(event: Event<unknown>, rows: ReadonlyMap<string, unknown>): Event<unknown> | undefined {
    const result = requireSync(change(event.record as In, event as Event<In>, rows as ReadonlyMap<string, Row>));
    if (result === undefined || result === event) return result as Event<unknown> | undefined;
    if (requireSync(result?.record) === undefined)
      throw new MillraceError('BAD_RESULT', `The step's function returned ${describe(result)}. Return { record }.`);
    for (const part in result) if (part !== 'record') return amend(event, result, result.record);
    return eventOf(event, result.record);
  }
  const { passOnError } = options;
  const prepare =
    options.prepare && ((event: Event<unknown>) => options.prepare?.(event.record as In, event as Event<In>));

  return ({ graph, outputs }) => {
    const name = options.name ?? graph.freeName(kind);
    graph.add({ kind: 'transform', name, inputs: outputs, apply, prepare, passOnError, reads: options.reads?.name });
    return new Stream(graph, [{ step: name, port: MAIN_PORT }]);
  };
}
