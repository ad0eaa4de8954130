import { MillraceError, UsageError } from '../errors.js';
import { describe } from '../event/describe.js';
import type { Fields } from '../event/event.js';
import { type FieldName, fieldPath } from '../event/field.js';
import {
  aBoolean,
  aFieldName,
  anObject,
  aPattern,
  check,
  checkOptions,
  either,
  listOf,
  required,
  someText,
  stateless,
  stepLabel,
} from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Operator } from '../topology/stream.js';
import { transform } from '../topology/transform.js';
import { aReplacement, type Replacement, replacerOf } from './replacement.js';

/** One rule of `rewrite`. */
export interface RewriteRule<R = Fields> {
  /** A record that lacks it skips the rule. */
  readonly field: FieldName<R>;
  readonly match: RegExp;
  /** Takes the place of every match. */
  readonly replace?: Replacement;
  /** Drops the event if it matches. */
  readonly drop?: boolean;
  /** Adds each group of the match to the tag, or else the given text. */
  readonly appendTag?: boolean | string;
  /** Is added to the tag if there is no match. */
  readonly fallback?: string;
  /** After a match, no later rule applies. */
  readonly last?: boolean;
}

/** Applies rules in order. Each sees what the earlier ones have made of the record. */
export function rewrite<R = Fields>(rules: readonly RewriteRule<NoInfer<R>>[], options: StepOptions = {}): Operator<R> {
  checkRules(stepLabel('rewrite', options), rules);
  const compiled = rules.map(({ field, match, replace, drop, appendTag, fallback, last }) => ({
    field,
    path: fieldPath(field),
    pattern: stateless(match),
    replace: replace === undefined ? undefined : replacerOf(match, replace),
    drop,
    appendTag,
    fallback,
    last,
  }));

  return transform<R>(
    'rewrite',
    (given, event) => {
      let record = given as R;
      let { tag } = event;
      for (const rule of compiled) {
        const value = rule.path.get(record);
        if (value === undefined) continue;
        if (typeof value !== 'string')
          throw new MillraceError(
            'BAD_FIELD',
            `The field "${rule.field}" is ${describe(value)}, and a rule needs text. Convert it first.`,
          );
        const match = rule.pattern.exec(value);
        if (!match) {
          if (rule.fallback !== undefined) tag += `.${rule.fallback}`;
          continue;
        }
        if (rule.drop) return undefined;
        if (rule.replace) record = rule.path.set(record, rule.replace(value));
        if (typeof rule.appendTag === 'string') tag += `.${rule.appendTag}`;
        else if (rule.appendTag) for (const group of match.slice(1)) if (group) tag += `.${group}`;
        if (rule.last) break;
      }
      return tag === event.tag ? { record } : { record, tag };
    },
    options,
  );
}

function checkRules<R>(step: string, rules: readonly RewriteRule<R>[]): void {
  check(step, 'the first argument', rules, listOf(anObject));
  for (const [n, rule] of rules.entries()) {
    const subject = `${step}, in rule ${n + 1}`;
    checkOptions(subject, rule, {
      field: required(aFieldName),
      match: required(aPattern),
      replace: aReplacement,
      drop: aBoolean,
      appendTag: either(aBoolean, someText),
      fallback: someText,
      last: aBoolean,
    });
    if ([rule.replace, rule.drop, rule.appendTag, rule.fallback, rule.last].every((action) => action === undefined))
      throw new UsageError('BAD_OPTION', `${subject}: it does nothing. Give "replace", "drop", "appendTag" or "last".`);
  }
}
