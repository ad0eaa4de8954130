import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { checkDepth, isFields, put } from '../event/record.js';
import {
  aBoolean,
  anObject,
  aPattern,
  aStepName,
  checkOptions,
  either,
  escapePattern,
  listOf,
  required,
  someText,
  stateless,
  stepLabel,
} from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { transform } from '../topology/transform.js';
import { memoized } from './memo.js';
import { aReplacement, expanderOf, type Replacement, replacerOf } from './replacement.js';

/** One rule of `renameKeys`. */
export interface KeyRule {
  /** A pattern, or plain text. */
  readonly match: RegExp | string;
  readonly to: Replacement;
}

/** The options of `renameKeys`. */
export interface RenameKeysOptions extends StepOptions {
  /** The first rule that matches a key gives its whole new name. Plain text must be the whole key. */
  readonly rename?: readonly KeyRule[];
  /** Then the first of these that matches replaces each match within the key. */
  readonly replace?: readonly KeyRule[];
  /** Whether the keys of nested objects change too, which is the default. */
  readonly deep?: boolean;
}

/** Renames keys by rules. Of two keys that get one name, the later wins. `Out` declares the type of the result. */
export function renameKeys<Out = Fields>(options: RenameKeysOptions): <In>(input: Stream<In>) => Stream<Out> {
  checkRenameOptions(options);
  const { rename = [], replace = [], deep = true } = options;
  const renames = rename.map(({ match, to }) => ({
    pattern: typeof match === 'string' ? new RegExp(`^${escapePattern(match)}$`) : stateless(match),
    expand: expanderOf(to),
  }));
  const replaces = replace.map(({ match, to }) => {
    const pattern = typeof match === 'string' ? new RegExp(escapePattern(match)) : stateless(match);
    return { pattern, apply: replacerOf(pattern, to) };
  });

  const nameOf = memoized((key) => {
    const rule = renames.find(({ pattern }) => pattern.test(key));
    const name = rule ? rule.expand(rule.pattern.exec(key) as RegExpExecArray) : key;
    return replaces.find(({ pattern }) => pattern.test(name))?.apply(name) ?? name;
  });

  function renamed(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || (depth > 0 && !deep)) return value;
    checkDepth(depth);
    if (Array.isArray(value)) return value.map((item) => renamed(item, depth + 1));
    if (!isFields(value)) return value;
    const fields: Fields = {};
    for (const key in value) put(fields, nameOf(key), renamed(value[key], depth + 1));
    return fields;
  }
  return transform('renameKeys', (record) => ({ record: renamed(record, 0) }), { name: options.name }) as never;
}

function checkRenameOptions(options: RenameKeysOptions): void {
  const step = stepLabel('renameKeys', options);
  checkOptions(step, options, { name: aStepName, rename: listOf(anObject), replace: listOf(anObject), deep: aBoolean });
  if (!options.rename && !options.replace)
    throw new UsageError('BAD_OPTION', `${step}: give rules in "rename" or "replace".`);
  for (const rules of [options.rename ?? [], options.replace ?? []]) {
    for (const [n, rule] of rules.entries()) {
      checkOptions(`${step}, in rule ${n + 1}`, rule, {
        match: required(either(aPattern, someText)),
        to: required(aReplacement),
      });
      if (rules.findIndex(({ match }) => `${match}` === `${rule.match}`) < n)
        throw new UsageError(
          'BAD_OPTION',
          `${step}: two rules match ${rule.match}, so the second never applies. Remove one.`,
        );
    }
  }
}
