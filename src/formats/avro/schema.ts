import { describe } from '../../event/describe.js';
import { parseJson } from '../../event/json.js';
import { isFields } from '../../event/record.js';
import { type Conversion, conversionOf } from './logical-types.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;

export type Primitive = (typeof PRIMITIVES)[number];

interface Common {
  /** The full name, with its namespace. */
  readonly name?: string;
  readonly aliases?: readonly string[];
  readonly logical?: Conversion;
}

export interface Field {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly schema: Schema;
  /** As the schema's JSON has it. */
  readonly default: unknown;
}

export type Schema = Common &
  (
    | { readonly type: Primitive }
    | { readonly type: 'fixed'; readonly size: number }
    | { readonly type: 'enum'; readonly symbols: readonly string[]; readonly default: unknown }
    | { readonly type: 'array' | 'map'; readonly items: Schema }
    | { readonly type: 'union'; readonly branches: readonly Schema[] }
    | { readonly type: 'record'; readonly fields: readonly Field[] }
  );

export type SchemaOf<Type> = Schema & { readonly type: Type };

type Names = Map<string, Schema>;

/**
 * Parses a schema, after those that it refers to. It asks only for what reading needs: a registry holds schemas that
 * were accepted under older rules, and their records are good.
 */
export function parseSchema(text: string, references: readonly string[] = []): Schema {
  const names: Names = new Map();
  for (const reference of references) parse(parseJson(reference), '', names);
  return parse(parseJson(text), '', names);
}

export const unqualified = (name = ''): string => name.slice(name.lastIndexOf('.') + 1);

/** As messages call it. */
export function nameOf(schema: Schema): string {
  if (schema.type === 'union') return schema.branches.map(nameOf).join(' or ');
  return schema.logical?.name ?? schema.name ?? schema.type;
}

function qualified(name: string, namespace: string): string {
  return name.includes('.') || namespace === '' ? name.replace(/^\./, '') : `${namespace}.${name}`;
}

const textsIn = (list: unknown): string[] => [list].flat().filter((each) => typeof each === 'string');

function parse(json: unknown, namespace: string, names: Names): Schema {
  if (Array.isArray(json)) return { type: 'union', branches: json.map((each) => parse(each, namespace, names)) };
  const given = isFields(json) ? json : { type: json };
  const { type } = given;
  if (type === 'array' || type === 'map')
    return { type, items: parse(type === 'map' ? given.values : given.items, namespace, names) };
  if (type === 'record' || type === 'error' || type === 'enum' || type === 'fixed')
    return parseNamed(given, namespace, names);
  const primitive = PRIMITIVES.find((each) => each === type);
  if (primitive) return { type: primitive, logical: conversionOf(given) };
  const known = typeof type === 'string' && (names.get(qualified(type, namespace)) ?? names.get(type));
  if (known) return known;
  throw new Error(`unknown type: ${describe(type)}`);
}

function parseNamed(given: Record<string, unknown>, outer: string, names: Names): Schema {
  const stated = typeof given.namespace === 'string' ? given.namespace : outer;
  const name = typeof given.name === 'string' ? qualified(given.name, stated) : undefined;
  const namespace = name?.slice(0, Math.max(0, name.lastIndexOf('.'))) ?? stated;
  const common = { name, aliases: textsIn(given.aliases).map((alias) => qualified(alias, namespace)) };
  function lacks(what: string): never {
    throw new Error(`the ${given.type} ${name ?? 'with no name'} needs ${what}`);
  }
  function define(schema: Schema): Schema {
    if (name !== undefined) names.set(name, schema);
    return schema;
  }

  const { size, symbols } = given;
  if (given.type === 'fixed') {
    if (typeof size !== 'number' || !Number.isInteger(size) || size < 0) lacks('a "size"');
    return define({ ...common, type: 'fixed', size, logical: conversionOf(given) });
  }
  if (given.type === 'enum') {
    if (!Array.isArray(symbols) || symbols.some((each) => typeof each !== 'string')) lacks('a list of "symbols"');
    return define({ ...common, type: 'enum', symbols, default: given.default });
  }
  if (!Array.isArray(given.fields)) lacks('a list of "fields"');
  const fields: Field[] = [];
  // A record may hold itself.
  const record = define({ ...common, type: 'record', fields });
  for (const field of given.fields) {
    if (typeof field?.name !== 'string' || fields.some((each) => each.name === field.name))
      lacks('another "name" for each field');
    const schema = parse(field.type, namespace, names);
    fields.push({ name: field.name, aliases: textsIn(field.aliases), schema, default: field.default });
  }
  return record;
}
