import type { Enum, Field, Type } from 'protobufjs';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { checkDepth, isFields } from '../../event/record.js';
import { toInstant } from '../../event/time.js';
import { isMap, library, wellKnownName } from './schema.js';

const BASE64 = /^[\w+/-]*={0,2}$/;

/**
 * Plain data as the message that protobufjs writes, which on its own would turn what does not fit into zeros. As in Protobuf's
 * JSON, numbers may be text, bytes may be base64, and null is a field that is not set.
 */
export function toMessage(type: Type, value: unknown, dropsExtra: boolean): Fields {
  function message(own: Type, given: unknown, path: string, depth: number): Fields {
    checkDepth(depth);
    const record = spelledOut(own.fullName, given);
    if (!isFields(record)) return misfit(path, given, own.name);
    const result: Fields = Object.create(null);
    for (const [name, item] of Object.entries(record)) {
      const field = Object.hasOwn(own.fields, name) ? own.fields[name] : undefined;
      if (!field && !dropsExtra && item !== undefined)
        throw new MillraceError(
          'BAD_VALUE',
          `${path}.${name} is not in the schema. Remove it, or set extraFields: 'drop'.`,
        );
      const isNull = item === null && field?.resolvedType?.fullName !== '.google.protobuf.Value';
      if (field && item !== undefined && !isNull) result[name] = fieldOf(field, item, `${path}.${name}`, depth + 1);
    }
    for (const { name, required } of own.fieldsArray)
      if (required && !(name in result)) misfit(`${path}.${name}`, undefined, 'a value');
    for (const { oneof } of own.oneofsArray) {
      const set = oneof.filter((name) => name in result);
      if (set.length > 1)
        throw new MillraceError('BAD_VALUE', `${path} may have only one of ${set.join(' and ')}. Remove one.`);
    }
    return result;
  }

  function fieldOf(field: Field, given: unknown, path: string, depth: number): unknown {
    if (!field.repeated) return itemOf(field, given, path, depth);
    if (!isMap(field))
      return Array.isArray(given)
        ? given.map((item, n) => itemOf(field, item, `${path}[${n}]`, depth))
        : misfit(path, given, 'a list');
    const { key, value: inner } = (field.resolvedType as Type).fields as Record<'key' | 'value', Field>;
    return Object.entries(isFields(given) ? given : misfit(path, given, 'an object')).map(([name, item]) => ({
      key: itemOf(
        key,
        key.type === 'bool' && /^(?:true|false)$/.test(name) ? name === 'true' : name,
        `a key of ${path}`,
        depth,
      ),
      value: itemOf(inner, item, `${path}.${name}`, depth),
    }));
  }

  function itemOf({ type: name, resolvedType }: Field, given: unknown, path: string, depth: number): unknown {
    if (resolvedType instanceof library().Type) return message(resolvedType, given, path, depth);
    const values = (resolvedType as Enum | null)?.values;
    const known = values && typeof given === 'string' && Object.hasOwn(values, given) ? values[given] : given;
    return scalarOf(values ? 'int32' : name, known) ?? misfit(path, given, name);
  }

  return message(type, value, '$', 0);
}

/** Undefined if the value does not fit. */
function scalarOf(type: string, value: unknown): unknown {
  if (type === 'string' || type === 'bool')
    return typeof value === (type === 'bool' ? 'boolean' : type) ? value : undefined;
  if (type === 'bytes')
    return value instanceof Uint8Array
      ? value
      : typeof value === 'string' && BASE64.test(value)
        ? Buffer.from(value, 'base64')
        : undefined;
  if (type === 'double' || type === 'float') {
    const isNumber =
      typeof value === 'string'
        ? /^(?:NaN|-?Infinity|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)$/.test(value)
        : /^(?:number|bigint)$/.test(typeof value);
    return isNumber ? Number(value) : undefined;
  }
  const isInteger =
    typeof value === 'bigint' || Number.isInteger(value) || (typeof value === 'string' && /^-?\d{1,20}$/.test(value));
  if (!isInteger) return undefined;
  const [integer, bits] = [BigInt(value as number), type.endsWith('64') ? 64 : 32];
  if ((/^[uf]/.test(type) ? BigInt.asUintN : BigInt.asIntN)(bits, integer) !== integer) return undefined;
  return bits === 64 ? String(integer) : Number(integer);
}

/** The fields of a well-known type that a plain value stands for. */
function spelledOut(fullName: string, value: unknown): unknown {
  const name = wellKnownName(fullName);
  if (name === undefined || name === 'EnumValue') return value;
  if (name === 'Struct') return { fields: value };
  if (name === 'ListValue') return { values: value };
  if (name === 'Value') {
    if (value === null || value === undefined) return { nullValue: 0 };
    const kind = Array.isArray(value)
      ? 'list'
      : { string: 'string', boolean: 'bool', number: 'number' }[typeof value as string];
    return { [`${kind ?? 'struct'}Value`]: value };
  }
  if (name.endsWith('Value')) return { value };
  const instant = name === 'Timestamp' ? toInstant(value) : undefined;
  if (!instant) return value;
  const seconds = Math.floor(instant.time / 1000);
  return { seconds, nanos: (instant.time - 1000 * seconds) * 1e6 + instant.nanos };
}

function misfit(path: string, value: unknown, wanted: string): never {
  const found = value === undefined ? 'missing' : describe(value);
  throw new MillraceError('BAD_VALUE', `${path} is ${found}, and the schema wants ${wanted}. Change one of them.`);
}
