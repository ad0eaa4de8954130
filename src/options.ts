import { closest, distance } from 'fastest-levenshtein';
import { messageOf, UsageError } from './errors.js';
import { describe } from './event/describe.js';
import { parseDuration } from './event/duration.js';
import { parsePath } from './event/path-syntax.js';
import { isFields } from './event/record.js';

/** What an option must be. `accepts` may throw, to give a more exact reason than `wanted`. */
export interface Rule {
  readonly wanted: string;
  readonly required?: boolean;
  /** Whether messages must not show the value. */
  readonly secret?: boolean;
  accepts(value: unknown): boolean;
}

export function rule(wanted: string, accepts: (value: unknown) => boolean): Rule {
  return { wanted, accepts };
}

export function required(optional: Rule): Rule {
  return { ...optional, required: true };
}

export function secret(open: Rule): Rule {
  return { ...open, secret: true };
}

export function oneOf(choices: readonly string[]): Rule {
  return rule(`one of ${choices.join(', ')}`, (value) => choices.includes(value as string));
}

export function either(first: Rule, second: Rule): Rule {
  return rule(`${first.wanted}, or ${second.wanted}`, (value) => first.accepts(value) || second.accepts(value));
}

export function listOf(item: Rule): Rule {
  const accepts = (value: unknown): boolean => Array.isArray(value) && value.length > 0 && value.every(item.accepts);
  return rule(`a list in which each item is ${item.wanted}`, accepts);
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Rule {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return rule(
    `a whole number ${range}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  );
}

export const aBoolean = rule('true or false', (value) => typeof value === 'boolean');
export const aString = rule('a string', (value) => typeof value === 'string');
export const someText = rule('a string that is not empty', (value) => typeof value === 'string' && value !== '');
export const anObject = rule('an object', isFields);
export const aPattern = rule('a regular expression, such as /^\\d{4}-/', (value) => value instanceof RegExp);
export const anyFunction = rule('a function', (value) => typeof value === 'function');
export const aFunction = rule(
  'a function that is not async',
  (value) => typeof value === 'function' && !value.constructor.name.startsWith('Async'),
);
export const aFieldName = rule(
  "a field's name or a path such as $.a[0].b",
  (value) => typeof value === 'string' && value !== '' && parsePath(value).length > 0,
);
export const aField = either(aFieldName, aFunction);
export const aDuration = rule(`a duration such as '5s' or '500ms'`, (value) => Number.isFinite(parseDuration(value)));
export const aTimeout = rule(
  `a duration above zero such as '5s', or Infinity to wait for ever`,
  (value) => (parseDuration(value) ?? 0) > 0,
);
export const aStepName = rule(
  'a name of up to 200 letters, digits and the signs _ . : @ -',
  (value) => typeof value === 'string' && /^[\w.:@-]{1,200}$/.test(value),
);

/** Refuses options that do not fit. `subject` starts the message, as in `Step "concat"`. */
export function refuseOption(subject: string, fault: string): never {
  throw new UsageError('BAD_OPTION', `${subject}: ${fault}`);
}

/** Refuses a value that breaks its rule. */
export function check(subject: string, what: string, value: unknown, { wanted, accepts, secret }: Rule): void {
  let fault = `${what} must be ${wanted}${secret ? '' : `, but it is ${describe(value)}`}.`;
  try {
    if (accepts(value)) return;
  } catch (error) {
    fault = `${what} is wrong. ${messageOf(error)}`;
  }
  refuseOption(subject, fault);
}

/** A sentence with a space before it, or nothing if no known word is near. */
export function didYouMean(word: string, known: readonly string[]): string {
  const nearest = known.length > 0 && word.length < 100 ? closest(word, known) : undefined;
  return nearest && distance(word, nearest) <= Math.max(2, word.length / 3) ? ` Did you mean "${nearest}"?` : '';
}

/** Refuses unknown, missing and wrong options. Types do not do this for us, since a topology runs unchecked. */
export function checkOptions<T extends object>(subject: string, options: T, rules: Record<keyof T, Rule>): void {
  if (options instanceof Object && 'pipe' in options && 'outputs' in options) {
    throw new UsageError(
      'BAD_OPTION',
      `${subject}: the operator was given to pipe() with no call. Add its () or its options.`,
    );
  }
  check(subject, 'its options', options, {
    ...anObject,
    secret: Object.values<Rule>(rules).some((each) => each.secret),
  });
  const known = Object.keys(rules);
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw new UsageError(
      'UNKNOWN_OPTION',
      `${subject}: there is no option "${name}".${didYouMean(name, known)} The options are ${known.join(', ')}.`,
    );
  }
  for (const [name, optionRule] of Object.entries<Rule>(rules)) {
    const value = options[name as keyof T];
    if (value !== undefined || optionRule.required) check(subject, `the option "${name}"`, value, optionRule);
  }
}

/** How messages speak of a step, before its options are known to be sound. */
export function stepLabel(operator: string, options: { name?: string } | undefined): string {
  return `Step "${typeof options?.name === 'string' ? options.name : operator}"`;
}

/** A copy without the g and y flags, which make `test` remember where it stopped. */
export function stateless(pattern: RegExp): RegExp {
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}

/** The text as part of a pattern, also within a class. */
export function escapePattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
}

/** Whether there is a function anywhere within an option's value, or among the fields that it inherits. */
export function holdsFunction(value: unknown, seen = new Set<unknown>()): boolean {
  if (typeof value !== 'object' || value === null || seen.has(value)) return typeof value === 'function';
  seen.add(value);
  for (const name in ArrayBuffer.isView(value) ? {} : value) if (holdsFunction(value[name as never], seen)) return true;
  return false;
}
