import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type { Type, types } from 'avsc';
import type { Fields } from '../../event/event.js';
import { checkDepth, put } from '../../event/record.js';

// avsc does the decoding. This guards it against broken input through its internal reader, so its version is pinned.

interface Tap {
  buf: Buffer;
  pos: number;
  readString(): string;
}

const Tap: new (buffer: Buffer) => Tap = createRequire(import.meta.url)('avsc/lib/utils').Tap;

/** avsc would set a map's prototype. No UTF-8 decodes to this stand-in. */
const PROTO = '\ud800__proto__';

/** avsc looks for the end of the data only when it has done, so a count of 2^50 items would keep it busy for years. */
class GuardedTap extends Tap {
  declare at: number;

  override readString(): string {
    const start = this.pos;
    const text = super.readString();
    if (text === '__proto__') return PROTO;
    if (!text.includes('\uFFFD')) return text;
    const bytes = this.buf.subarray(start, this.pos);
    // The string follows its length, whose last byte is the first one below 128.
    if (isUtf8(bytes.subarray(bytes.findIndex((byte) => byte < 128) + 1))) return text;
    throw new Error('A string is not valid UTF-8.');
  }
}

Object.defineProperty(GuardedTap.prototype, 'pos', {
  get(this: GuardedTap): number {
    return this.at;
  },
  set(this: GuardedTap, at: number) {
    if (at < this.at || !(at <= this.buf.length)) throw new Error('The data ends too soon, or has another schema.');
    this.at = at;
  },
});

type Convert = (value: never, depth: number) => unknown;
type Reads = { _read(tap: Tap): never };

/** Reads data that was written with one schema as plain values of another. It throws if the two do not fit. */
export function decoderOf(writer: Type, reader: Type = writer): (bytes: Buffer) => unknown {
  const source = (reader === writer ? writer : reader.createResolver(writer)) as Reads;
  // The writer's schema is checked too, since fields that are skipped could hang as well.
  const [, convert] = [converterOf(writer, new Map()), converterOf(reader, new Map())];
  return (bytes) => {
    const tap = new GuardedTap(bytes);
    const value = read(source, tap);
    if (tap.pos < bytes.length) throw new Error('Bytes are left over after the value, so it has another schema.');
    return convert(value, 0);
  };
}

function read(source: Reads, tap: Tap): never {
  try {
    return source._read(tap);
  } catch (error) {
    // From an array that no memory could hold, or from endless nesting.
    throw error instanceof RangeError
      ? new Error('The data is far too long or too deep, or has another schema.')
      : error;
  }
}

const same: Convert = (value) => value;

/** From avsc's classes and wrapped unions to plain values, which state can hold. */
function converterOf(type: Type, known: Map<Type, Convert>): Convert {
  switch (type.typeName) {
    case 'string':
      return (text: string) => (text === PROTO ? '__proto__' : text);
    case 'bytes':
    case 'fixed':
      // A copy, since avsc's buffers share a pool.
      return (bytes: Buffer) => new Uint8Array(bytes);
    case 'array': {
      const { itemsType } = type as types.ArrayType;
      if (takesNoBytes(itemsType, [])) throw new Error('An array of items that take no bytes could be endless.');
      const item = converterOf(itemsType, known);
      return (items: never[], depth) => items.map((each) => item(each, depth + 1));
    }
    case 'map':
      return mapConverter(converterOf((type as types.MapType).valuesType as Type, known));
    case 'union:wrapped': {
      const branches = new Map(
        (type as types.WrappedUnionType).types.map((each) => [each.branchName, converterOf(each, known)]),
      );
      return (wrapped: Fields | null, depth) => {
        for (const name in wrapped) return (branches.get(name) as Convert)(wrapped[name] as never, depth);
        return null;
      };
    }
    case 'record':
    case 'error':
      return known.get(type) ?? recordConverter(type as types.RecordType, known);
    default:
      return same;
  }
}

function mapConverter(item: Convert): Convert {
  return (map: Fields, depth) => {
    const fields: Fields = {};
    for (const key in map) put(fields, key === PROTO ? '__proto__' : key, item(map[key] as never, depth + 1));
    return fields;
  };
}

function recordConverter(type: types.RecordType, known: Map<Type, Convert>): Convert {
  function convert(record: Fields, depth: number): Fields {
    checkDepth(depth);
    const plain: Fields = {};
    for (const [name, field] of fields) plain[name] = field(record[name] as never, depth + 1);
    return plain;
  }
  if (type.fields.some(({ name }) => name === '__proto__'))
    throw new Error('A record cannot have a field named __proto__. Use a map.');
  // A record may hold itself.
  known.set(type, convert);
  const fields = type.fields.map((field) => [field.name, converterOf(field.type, known)] as const);
  return convert;
}

function takesNoBytes(type: Type, outer: readonly Type[]): boolean {
  if (type.typeName === 'null' || (type as types.FixedType).size === 0 || outer.includes(type)) return true;
  return (
    (type as Partial<types.RecordType>).fields?.every((field) => takesNoBytes(field.type, [...outer, type])) ?? false
  );
}
