import { hostname } from 'node:os';
import type { Event, Fields } from '../../event/event.js';
import { fieldPath } from '../../event/field.js';
import { textOf } from '../../event/json.js';
import { parsePath } from '../../event/path-syntax.js';
import { merged, put } from '../../event/record.js';
import { Code, evaluated, isIdentifier, joined, keySource, literal, named, raw, type Source, ts } from './code.js';

/** An expression over a callback's parameters. `first` is the record, or in a tag rule the match. */
export interface Expression<T = unknown> extends Source {
  run(first: Fields, event: Event): T;
  /** Set if it is known to give a string. */
  readonly isText?: boolean;
}

/** Text of the configuration, which may come from the environment. */
export type Text = string | Code<string>;

const EVENT_PARTS = ['tag', 'time', 'nanos', 'key', 'headers', 'origin'] as const;
/** The names that callbacks give their parameters. */
export const PARAMETERS: readonly string[] = ['record', 'match', ...EVENT_PARTS];

export function expression<T>({ source, uses }: Source, run: Expression<T>['run'], isText = false): Expression<T> {
  return { source, uses, run, isText };
}

export function constant(given: unknown): Expression {
  const value = evaluated(given);
  return expression(literal(given), () => value, typeof value === 'string');
}

export const TAG = expression(named('tag'), (_, { tag }) => tag, true);

export const KEY = expression(named('key'), (_, { key }) => key);

/** This machine's name, which a migrated topology asks for again. */
export function hostName(): Expression {
  const name = hostname();
  return expression(ts`${named('hostname')}()`, () => name, true);
}

/** A name as one step of a path, as in `['a.b']`. */
export const bracketed = (name: string): string => `['${name.replace(/['\\]/g, '\\$&')}']`;

/** A name as a path that finds just that name, even if it looks like a path. */
export function plain(name: string): string {
  return /^\$[.[]|^$/.test(name) ? `$${bracketed(name)}` : name;
}

export function field(path: string): Expression {
  const [name, ...deeper] = parsePath(path);
  const isSimple = deeper.length === 0 && typeof name === 'string' && !(name in Object.prototype);
  const record = named('record');
  const code = !isSimple
    ? ts`${named('fieldPath')}(${literal(path)}).get(${record})`
    : isIdentifier(name)
      ? ts`${record}.${raw(name)}`
      : ts`${record}[${literal(name)}]`;
  return expression(code, fieldPath(path).get);
}

export function orElse(first: Expression, second: Expression): Expression {
  const run: Expression['run'] = (record, event) => first.run(record, event) ?? second.run(record, event);
  return first.isText ? first : expression(ts`(${first} ?? ${second})`, run);
}

export function asText(value: Expression): Expression<string> {
  if (value.isText) return value as Expression<string>;
  return expression(ts`${named('textOf')}(${value})`, (record, event) => textOf(value.run(record, event)), true);
}

export function template(given: readonly (string | Expression)[]): Expression<string> {
  const parts = given.filter((part) => part !== '').map((part) => (typeof part === 'string' ? part : asText(part)));
  if (parts.every((part) => typeof part === 'string')) return asText(constant(parts.join('')));
  if (parts.length === 1) return parts[0] as Expression<string>;
  const pieces = parts.map((part) =>
    typeof part === 'string'
      ? raw(
          JSON.stringify(part)
            .slice(1, -1)
            .replace(/\\"|`|\$(?=\{|$)|\\\\/g, escapedInTemplate),
        )
      : raw(`\${${part.source}}`, ...part.uses),
  );
  const body = joined(pieces, '');
  function run(record: Fields, event: Event): string {
    let text = '';
    for (const part of parts) text += typeof part === 'string' ? part : part.run(record, event);
    return text;
  }
  return expression(raw(`\`${body.source}\``, ...body.uses), run, true);
}

function escapedInTemplate(sign: string): string {
  return sign === '\\"' ? '"' : sign === '\\\\' ? sign : `\\${sign}`;
}

/** A key, which is text unless it holds a placeholder, and its value. */
export type Entry = readonly [key: string | Expression<string>, value: Expression];

export function objectOf(entries: readonly Entry[], overRecord = false): Expression {
  const parts = entries.map(([key, value]) => ts`${typeof key === 'string' ? keySource(key) : ts`[${key}]`}: ${value}`);
  return expression(ts`{ ${joined(overRecord ? [ts`...${named('record')}`, ...parts] : parts)} }`, (record, event) => {
    const fields = merged(overRecord ? record : {});
    for (const [key, value] of entries)
      put(fields, typeof key === 'string' ? key : key.run(record, event), value.run(record, event));
    return fields;
  });
}

/** An array of what each item gives. */
export function arrayOf(items: readonly Expression[]): Expression {
  return expression(ts`[${joined(items)}]`, (record, event) => items.map((item) => item.run(record, event)));
}

/** With `isBlock`, the code is statements in braces. */
export function callback({ source, uses, run }: Expression, isBlock = false): Code {
  const parts = EVENT_PARTS.filter((part) => uses.includes(part));
  const first = uses.includes('record') ? 'record: Fields' : uses.includes('match') ? 'match' : undefined;
  const parameters = parts.length > 0 ? `${first ?? '_'}, { ${parts.join(', ')} }` : (first ?? '');
  const outer = uses.flatMap((name) => (name === 'record' ? 'Fields' : PARAMETERS.includes(name) ? [] : name));
  return new Code(run, raw(`(${parameters}) => ${isBlock ? source : `(${source})`}`, ...outer));
}

/** For an option that takes either. */
export function valueOrCallback(value: Expression): Code {
  // Ruby may raise, and that belongs to an event.
  const varies = value.uses.some((name) => name === 'ruby' || PARAMETERS.includes(name));
  return varies ? callback(value) : new Code(value.run({}, undefined as never), value);
}
