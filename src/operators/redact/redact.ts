import type { Fields } from '../../event/event.js';
import { type FieldName, fieldPath } from '../../event/field.js';
import { parseJson, stringifyJson, textOf } from '../../event/json.js';
import { checkDepth, isFields } from '../../event/record.js';
import {
  aFieldName,
  anObject,
  aPattern,
  aStepName,
  aString,
  checkOptions,
  either,
  listOf,
  oneOf,
  refuseOption,
  required,
  rule,
  secret,
  stateless,
  stepLabel,
  wholeNumber,
} from '../../options.js';
import type { StepOptions } from '../../topology/graph.js';
import type { Operator, Stream } from '../../topology/stream.js';
import { transform } from '../../topology/transform.js';
import { memoized } from '../memo.js';
import { eachMatch, everywhere } from '../replacement.js';
import { keyedHash } from './keyed-hash.js';
import { KINDS, type Kind, type KindName } from './kinds.js';

/** The options of `redact`. */
export interface RedactOptions<R = Fields, Name extends FieldName<R> = FieldName<R>> extends StepOptions {
  /** Names or paths whose whole value is hidden. */
  readonly fields?: readonly Name[];
  /** So is the value of every key that matches, at any depth. */
  readonly keys?: RegExp;
  /** What to hide within text: kinds by name, and your own patterns. Of one with a group named `secret`, only that. */
  readonly patterns?: readonly (KindName | RegExp)[];
  /** Where `patterns` look. The default is every string in the record. */
  readonly within?: readonly FieldName<R>[];
  /** What is left. The default is `[REDACTED]`. */
  readonly mask?: string;
  /** Leaves the start of an HMAC-SHA256 in hex, so that equal values stay equal. `length` defaults to 32. */
  readonly hash?: { readonly key: string | Uint8Array; readonly length?: number };
}

type Redacted<R, Name> = {
  [Key in keyof R]: string extends Key
    ? R[Key]
    : Key extends Name
      ? string | Extract<R[Key], null | undefined>
      : R[Key];
};

/** Masks or hashes secrets and personal data. */
export function redact<R = Fields, const Name extends FieldName<R> = never>(
  options: RedactOptions<NoInfer<R>, Name>,
): Operator<R, Stream<Redacted<R, Name>>> {
  checkRedactOptions(options);
  const { mask = '[REDACTED]', hash } = options;
  const hashOf = hash && keyedHash(hash.key);
  const hide = (value: unknown): unknown =>
    value === undefined || value === null ? value : (hashOf?.(textOf(value)).slice(0, hash?.length ?? 32) ?? mask);
  const fields = (options.fields ?? []).map(fieldPath);
  const within = options.within?.map(fieldPath);
  const keys = options.keys && stateless(options.keys);
  const isSecret = keys && memoized((key) => keys.test(key));
  const clean = options.patterns && cleanerOf(options.patterns, hide as (text: string) => string);

  /** What holds no change is shared, and not copied. */
  function walk(value: unknown, depth: number, byKey: typeof isSecret, inText: typeof clean): unknown {
    if (typeof value === 'string') return inText ? inText(value) : value;
    if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
    checkDepth(depth);
    const isArray = Array.isArray(value);
    // An instance of a class is hidden in the form in which it would be written.
    if (!isArray && !isFields(value) && !(value instanceof Date))
      return walk(parseJson(stringifyJson(value)), depth, byKey, inText);
    let result = value as Fields;
    for (const key in value) {
      const item = (value as Fields)[key];
      const changed = !isArray && byKey?.(key) ? hide(item) : walk(item, depth + 1, byKey, inText);
      if (changed === item) continue;
      if (result === value) result = (isArray ? [...value] : { ...value }) as Fields;
      result[key] = changed;
    }
    return result;
  }

  function redacted(given: unknown): unknown {
    let record = isSecret || (clean && !within) ? walk(given, 0, isSecret, within ? undefined : clean) : given;
    for (const path of within ?? []) {
      const value = path.get(record);
      const changed = walk(value, 0, undefined, clean);
      if (changed !== value) record = path.set(record, changed);
    }
    // From the given record, so that a hash is of the real value, whatever else has matched it.
    for (const path of fields) if (path.get(record) !== undefined) record = path.set(record, hide(path.get(given)));
    return record;
  }
  return transform('redact', (record) => ({ record: redacted(record) }), { name: options.name }) as never;
}

/** All patterns see the original text, so that none is fooled by what another has left, or hides that again. */
function cleanerOf(patterns: readonly (KindName | RegExp)[], hide: (text: string) => string): (text: string) => string {
  const kinds = patterns.map((each) => {
    const { hint, pattern, confirms }: Kind = typeof each === 'string' ? KINDS[each] : { pattern: each };
    const flags = pattern.source.includes('(?<secret>') && !pattern.hasIndices ? 'd' : '';
    return { hint, confirms, pattern: everywhere(new RegExp(pattern.source, pattern.flags + flags)) };
  });
  return (text) => {
    const spans: [start: number, end: number][] = [];
    for (const { hint, pattern, confirms } of kinds) {
      if (hint !== undefined && !text.includes(hint)) continue;
      eachMatch(pattern, text, (match) => {
        const span = match.indices?.groups?.secret ?? [match.index, match.index + match[0].length];
        if (span[0] < span[1] && (confirms?.(match[0]) ?? true)) spans.push(span);
      });
    }
    return spans.length === 0 ? text : withHidden(text, spans, hide);
  };
}

function withHidden(text: string, spans: [start: number, end: number][], hide: (text: string) => string): string {
  spans.sort(([a], [b]) => a - b);
  let result = '';
  let done = 0;
  for (let n = 0; n < spans.length; ) {
    let [start, end] = spans[n++] as [number, number];
    for (let next = spans[n]; next && next[0] < end; next = spans[++n]) end = Math.max(end, next[1]);
    result += text.slice(done, start) + hide(text.slice(start, end));
    done = end;
  }
  return result + text.slice(done);
}

function checkRedactOptions<R>(options: RedactOptions<R>): void {
  const step = stepLabel('redact', options);
  checkOptions(step, options, {
    name: aStepName,
    fields: listOf(aFieldName),
    keys: aPattern,
    patterns: listOf(either(oneOf(Object.keys(KINDS)), aPattern)),
    within: listOf(aFieldName),
    mask: aString,
    hash: secret({ ...anObject, wanted: 'an object such as { key: process.env.HASH_KEY }' }),
  });
  const aKey = rule(
    'a secret of at least 16 characters or bytes, since a guessed key gives the values away',
    (key) => (typeof key === 'string' || key instanceof Uint8Array) && key.length >= 16,
  );
  if (options.hash)
    checkOptions(`${step}, in "hash"`, options.hash, { key: required(secret(aKey)), length: wholeNumber(8, 64) });
  if (!options.fields && !options.keys && !options.patterns)
    refuseOption(step, 'say what to hide, with "fields", "keys" or "patterns".');
  if (options.within && !options.patterns) refuseOption(step, '"within" needs "patterns".');
  if (options.hash && options.mask !== undefined)
    refuseOption(step, '"mask" and "hash" exclude each other. For both, use two steps.');
}
