import { put } from '../../event/record.js';
import * as millrace from '../../index.js';
import { CONNECTORS } from './connectors.js';

// A configuration is compiled to values that also know their TypeScript. `run` takes the values and `migrate` the text,
// so the two cannot drift apart, and no text is ever evaluated.

/** A piece of TypeScript, and the names that it needs from around it. */
export interface Source {
  readonly source: string;
  readonly uses: readonly string[];
}

export class Code<T = unknown> implements Source {
  readonly source: string;
  readonly uses: readonly string[];

  constructor(
    readonly value: T,
    { source, uses }: Source,
  ) {
    this.source = source;
    this.uses = uses;
  }
}

/** Text that is code already. */
export function raw(source: string, ...uses: string[]): Source {
  return { source, uses };
}

/** A name from around the code: an export of Millrace, a helper, or a callback's parameter. */
export function named(name: string): Source {
  return raw(name, name);
}

/** A template for code. Only code can go into it, so a configuration's text must first pass `literal`. */
export function ts(texts: TemplateStringsArray, ...parts: Source[]): Source {
  return {
    source: String.raw(texts, ...parts.map(({ source }) => source)),
    uses: parts.flatMap(({ uses }) => uses),
  };
}

export function joined(parts: readonly Source[], separator = ', '): Source {
  return { source: parts.map(({ source }) => source).join(separator), uses: parts.flatMap(({ uses }) => uses) };
}

export const isIdentifier = (name: string): boolean => /^[A-Za-z_$][\w$]*$/.test(name);

const RESERVED =
  'await break case catch class const continue debugger default delete do else enum export extends false finally for ' +
  'function if implements import in instanceof interface let new null package private protected public return static ' +
  'super switch this throw true try typeof var void while with yield arguments eval undefined t process hostname plugins';

/** Whether a migrated topology cannot give a variable this name. */
export const isReserved = (name: string): boolean => RESERVED.split(' ').includes(name);

/** A key in an object literal. */
export function keySource(name: string): Source {
  return name === '__proto__' ? ts`[${literal(name)}]` : isIdentifier(name) ? raw(name) : literal(name);
}

/** The code for plain data, in which `Code` may stand anywhere. Fields that are undefined are left out. */
export function literal(value: unknown): Source {
  if (value instanceof Code) return value;
  // Older compilers refuse the v flag in a literal.
  if (value instanceof RegExp)
    return value.flags.includes('v')
      ? ts`new RegExp(${literal(value.source)}, ${literal(value.flags)})`
      : raw(`${value}`);
  if (Array.isArray(value)) return ts`[${joined(value.map(literal))}]`;
  if (typeof value === 'string') return raw(JSON.stringify(value));
  if (typeof value !== 'object' || value === null) return raw(typeof value === 'bigint' ? `${value}n` : String(value));
  return ts`{ ${joined(entriesOf(value).map(([name, item]) => ts`${keySource(name)}: ${literal(item)}`))} }`;
}

/** What `literal`'s code would evaluate to. */
export function evaluated(value: unknown): unknown {
  if (value instanceof Code) return value.value;
  if (Array.isArray(value)) return value.map(evaluated);
  if (typeof value !== 'object' || value === null || value instanceof RegExp) return value;
  const fields = {};
  for (const [name, item] of entriesOf(value)) put(fields, name, evaluated(item));
  return fields;
}

/** Calls one of Millrace's exports. Options that hold nothing are left out. */
export function call(name: keyof typeof millrace | keyof typeof CONNECTORS, ...given: unknown[]): Code {
  const args = withoutEmptyOptions(given);
  const main: Readonly<Record<string, unknown>> = millrace;
  const exported = main[name] ?? CONNECTORS[name as keyof typeof CONNECTORS].make;
  const value = (exported as (...args: unknown[]) => unknown)(...args.map(evaluated));
  return new Code(value, ts`${named(name)}(${joined(args.map(literal))})`);
}

export function withoutEmptyOptions(args: readonly unknown[]): readonly unknown[] {
  const last = args.at(-1);
  return (last as object)?.constructor === Object && entriesOf(last as object).length === 0 ? args.slice(0, -1) : args;
}

function entriesOf(fields: object): [string, unknown][] {
  return Object.entries(fields).filter(([, value]) => value !== undefined);
}
