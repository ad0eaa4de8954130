import { UsageError } from '../errors.js';
import type { Event, Fields } from '../event/event.js';
import { type Field, fieldReader } from '../event/field.js';
import { textOf } from '../event/json.js';
import { isFields } from '../event/record.js';
import { aField, aPattern, aStepName, checkOptions, rule, stateless, stepLabel } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Operator } from '../topology/stream.js';
import { callbackTraits, withTraits } from '../topology/traits.js';
import { transform } from '../topology/transform.js';
import { filterTraits } from '../topology/warnings.js';

/** A pattern for each field's name or path. As a list, it can name a field twice. */
export type Conditions<R = Fields> =
  Readonly<Record<string, RegExp>> | readonly (readonly [field: Field<R>, pattern: RegExp])[];

/** The options of `grep`. An event is kept if each of the options holds. */
export interface GrepOptions<R = Fields> extends StepOptions {
  readonly all?: Conditions<R>;
  readonly any?: Conditions<R>;
  readonly none?: Conditions<R>;
  /** The event is dropped only if all of these match. */
  readonly notAll?: Conditions<R>;
}

type Test<R> = (record: R, event: Event<R>) => boolean;

const pairsOf = <R>(conditions: Conditions<R>): (readonly [Field<R>, RegExp])[] =>
  Array.isArray(conditions) ? conditions : Object.entries(conditions);

const someConditions = rule('a pattern for each field, as in { level: /warn|error/ }', (value) => {
  const pairs = Array.isArray(value) || isFields(value) ? pairsOf(value as Conditions) : [];
  return pairs.length > 0 && pairs.every((pair) => aField.accepts(pair?.[0]) && aPattern.accepts(pair?.[1]));
});

/** Keeps events by patterns. A value is matched as its text, and a missing one as the empty text. */
export function grep<R = Fields>(options: GrepOptions<NoInfer<R>>): Operator<R> {
  const step = stepLabel('grep', options);
  checkOptions(step, options, {
    name: aStepName,
    all: someConditions,
    any: someConditions,
    none: someConditions,
    notAll: someConditions,
  });
  const [all, any, none, notAll] = [options.all, options.any, options.none, options.notAll].map(
    (each) => each && pairsOf(each).map(testOf),
  );
  if (!all && !any && !none && !notAll)
    throw new UsageError('BAD_OPTION', `${step}: give "all", "any", "none" or "notAll".`);

  const operator = transform<R>(
    'grep',
    (record, event) => {
      const passes = (test: Test<R>): boolean => test(record, event);
      const kept =
        (all?.every(passes) ?? true) && (any?.some(passes) ?? true) && !none?.some(passes) && !notAll?.every(passes);
      return kept ? event : undefined;
    },
    { name: options.name },
  );
  return withTraits(operator, (input) => ({ ...filterTraits(input), ...callbackTraits(options) }));
}

function testOf<R>([field, given]: readonly [Field<R>, RegExp]): Test<R> {
  const [read, pattern] = [fieldReader(field), stateless(given)];
  return (record, event) => pattern.test(textOf(read(record, event)));
}
