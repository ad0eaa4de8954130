import { checkDepth, isFields } from '../../event/record.js';
import { FITS } from './binary.js';
import type { Field, Schema } from './schema.js';

/** A field's default as a plain value. Undefined if it has none, or one that does not fit its type. */
export function defaultOf(field: Field): unknown {
  return plainOf(field.schema, field.default, 0);
}

function plainOf(schema: Schema, json: unknown, depth: number): unknown {
  checkDepth(depth);
  const value = json === undefined ? undefined : storedOf(schema, json, depth + 1);
  return value !== undefined && schema.logical ? schema.logical.read(value as never) : value;
}

function storedOf(schema: Schema, json: unknown, depth: number): unknown {
  switch (schema.type) {
    case 'union':
      return schema.branches.map((each) => plainOf(each, json, depth)).find((value) => value !== undefined);
    case 'enum':
      return schema.symbols.find((symbol) => symbol === json);
    case 'bytes':
    case 'fixed':
      if (typeof json !== 'string' || (schema.type === 'fixed' && json.length !== schema.size)) return undefined;
      return new Uint8Array(Buffer.from(json, 'latin1'));
    case 'array': {
      const items = Array.isArray(json) ? json.map((each) => plainOf(schema.items, each, depth)) : undefined;
      return items?.includes(undefined) ? undefined : items;
    }
    case 'map':
      if (!isFields(json)) return undefined;
      return whole(Object.entries(json).map(([key, each]) => [key, plainOf(schema.items, each, depth)]));
    case 'record': {
      if (!isFields(json)) return undefined;
      const given = (field: Field): unknown => (Object.hasOwn(json, field.name) ? json[field.name] : field.default);
      return whole(schema.fields.map((field) => [field.name, plainOf(field.schema, given(field), depth)]));
    }
    case 'float':
    case 'double':
      // Java writes NaN and the infinities as text.
      if (typeof json === 'bigint' || ['NaN', 'Infinity', '-Infinity'].includes(json as string)) return Number(json);
      return FITS.double(json) ? json : undefined;
    case 'long':
      return longOf(json);
    default:
      return FITS[schema.type](json) ? json : undefined;
  }
}

/** In a schema that was an object, the largest long has been a double, and has been rounded to one that is too large. */
function longOf(json: unknown): unknown {
  if (FITS.long(json)) return json;
  const rounded = typeof json === 'bigint' ? Number(json) : undefined;
  return rounded === 2 ** 63 ? 2n ** 63n - 1n : rounded === -(2 ** 63) ? -(2n ** 63n) : undefined;
}

function whole(entries: [string, unknown][]): object | undefined {
  return entries.some(([, value]) => value === undefined) ? undefined : Object.fromEntries(entries);
}
