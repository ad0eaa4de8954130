import { requireSync } from '../../async/synchronous.js';
import { UsageError } from '../../errors.js';
import type { Event, Fields } from '../../event/event.js';
import { type Field, fieldReader } from '../../event/field.js';
import { textOf } from '../../event/json.js';
import {
  aBoolean,
  aField,
  aFunction,
  anObject,
  aPattern,
  aStepName,
  check,
  checkOptions,
  either,
  listOf,
  oneOf,
  required,
  someText,
  stateless,
  stepLabel,
} from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import type { Operator } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { memoized } from '../memo.js';
import { expanderOf } from '../replacement.js';

/** One rule of `retag`. */
export interface RetagRule<R = Fields> {
  /** It is matched as its text, and if it is missing as the empty text. */
  readonly field: Field<R>;
  readonly match: RegExp;
  /** Applies the rule if there is no match. */
  readonly invert?: boolean;
  /** The new tag, in which `$1` and `$<name>` stand for groups. A function also gets the event, with its old tag. */
  readonly tag: string | ((match: RegExpExecArray, event: Event<R>) => string);
}

/** The options of `retag`. */
export interface RetagOptions extends StepOptions {
  /** What becomes of an event to which no rule applies. By default it keeps its tag. */
  readonly otherwise?: 'keep' | 'drop';
}

const NO_GROUPS = /^/.exec('') as RegExpExecArray;

/** Sets the tag by the first rule that applies. */
export function retag<R = Fields>(rules: readonly RetagRule<NoInfer<R>>[], options: RetagOptions = {}): Operator<R> {
  const step = stepLabel('retag', options);
  check(step, 'the first argument', rules, listOf(anObject));
  checkOptions(step, options, { name: aStepName, otherwise: oneOf(['keep', 'drop']) });
  const compiled = rules.map((rule, n) => {
    const aTag = required(either(someText, aFunction));
    checkOptions(`${step}, in rule ${n + 1}`, rule, {
      field: required(aField),
      match: required(aPattern),
      invert: aBoolean,
      tag: aTag,
    });
    const { field, match, invert = false, tag } = rule;
    return {
      read: fieldReader<R>(field),
      pattern: stateless(match),
      invert,
      tagOf: typeof tag === 'string' ? expanderOf(tag) : tag,
    };
  });

  return transform<R>(
    'retag',
    (record, event) => {
      for (const { read, pattern, invert, tagOf } of compiled) {
        const match = pattern.exec(textOf(read(record, event)));
        if ((match === null) === invert) return { record, tag: requireSync(tagOf(match ?? NO_GROUPS, event)) ?? '' };
      }
      return options.otherwise === 'drop' ? undefined : event;
    },
    { name: options.name },
  );
}

/** The options of `tagPrefix`. */
export interface TagPrefixOptions extends StepOptions {
  /** It goes only if it is the whole of the tag's first parts. A tag is never left empty. */
  readonly remove?: string;
  readonly add?: string;
}

/** Removes a prefix from the tag, and then adds one. */
export function tagPrefix<R = Fields>(options: TagPrefixOptions): Operator<R> {
  const step = stepLabel('tagPrefix', options);
  checkOptions(step, options, { name: aStepName, remove: someText, add: someText });
  const [remove, add] = [options.remove, options.add].map((prefix) => prefix?.replace(/\.$/, ''));
  if (!remove && !add) throw new UsageError('BAD_OPTION', `${step}: give "remove" or "add".`);
  const tagOf = memoized((tag) => {
    const rest = remove && `${tag}.`.startsWith(`${remove}.`) ? tag.slice(remove.length + 1) : tag;
    return [add, rest].filter(Boolean).join('.') || tag;
  });
  return transform<R>('tagPrefix', (record, event) => ({ record, tag: tagOf(event.tag) }), { name: options.name });
}
