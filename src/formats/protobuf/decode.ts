import type { Enum, Field, Long, Type } from 'protobufjs';
import { MillraceError, messageOf } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { put } from '../../event/record.js';
import { formatTime, MAX_TIME } from '../../event/time.js';
import { integerOf } from '../numbers.js';
import { isMap, library, wellKnownName } from './schema.js';

/** Two bytes can make an object. Each field takes one or two of the numbers that are counted. */
const MAX_NUMBERS = 8_000_000;

/** Decodes bytes into protobufjs's own objects. */
export function decodeMessage(type: Type, bytes: Uint8Array): Fields {
  const reader = library().Reader.create(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const read = reader.uint32.bind(reader);
  let count = 0;
  if (bytes.length > MAX_NUMBERS)
    reader.uint32 = () => {
      if (++count <= MAX_NUMBERS) return read();
      throw new MillraceError('TOO_WIDE', 'The message has more than 4,000,000 fields. Split it.');
    };
  try {
    return type.decode(reader) as unknown as Fields;
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    throw new MillraceError(
      'BAD_VALUE',
      `The input is no ${type.name} in Protobuf: ${messageOf(error)}. Check its writer.`,
    );
  }
}

/** A number, or a bigint beyond 2^53. */
export const fromLong = (value: unknown): number | bigint => integerOf(String(value as Long | number | string));

/** JSON has no NaN, so that and the infinities are their names, as in Protobuf's own JSON. */
export const fromDouble = (value: number): number | string => (Number.isFinite(value) ? value : String(value));

/** A decoded message as plain data. */
export function recordOf(type: Type, message: Fields): unknown {
  const record: Fields = {};
  for (const field of type.fieldsArray) {
    const value = Object.hasOwn(message, field.name) ? message[field.name] : undefined;
    const name = field.declaringField?.name ?? field.name;
    if (field.repeated) put(record, name, listOf(field, (value ?? []) as unknown[]));
    else if (value !== undefined) put(record, name, itemOf(field, value));
    // The wire does not tell such a field's default from its absence.
    else if (!field.hasPresence && !(field.resolvedType instanceof library().Type))
      put(record, name, itemOf(field, field.typeDefault));
  }
  return simplified(type.fullName, record);
}

function listOf(field: Field, values: readonly unknown[]): unknown {
  if (!isMap(field)) return values.map((value) => itemOf(field, value));
  const { key, value } = (field.resolvedType as Type).fields as Record<'key' | 'value', Field>;
  const map = {};
  for (const entry of values as Fields[]) put(map, String(itemOf(key, entry.key)), itemOf(value, entry.value ?? {}));
  return map;
}

function itemOf({ type, resolvedType }: Field, value: unknown): unknown {
  if (resolvedType instanceof library().Type) return recordOf(resolvedType, value as Fields);
  if (resolvedType) return (resolvedType as Enum).valuesById[value as number] ?? value;
  if (type === 'bytes') return Uint8Array.from(value as Uint8Array);
  if (type === 'double') return fromDouble(value as number);
  if (type === 'float') return fromDouble(shortestFloat(value as number));
  return type.endsWith('64') ? fromLong(value) : value;
}

/** 0.1, and not 0.10000000149. */
function shortestFloat(value: number): number {
  return (
    [6, 7, 8].map((digits) => Number(value.toPrecision(digits))).find((short) => Math.fround(short) === value) ?? value
  );
}

/** Google's well-known types stand for plain values. */
function simplified(fullName: string, record: Fields): unknown {
  const name = wellKnownName(fullName);
  if (name === undefined) return record;
  if (name === 'Value') return 'nullValue' in record ? null : (Object.values(record)[0] ?? null);
  if (name === 'Struct' || name.endsWith('Value')) return name === 'EnumValue' ? record : Object.values(record)[0];
  if (name !== 'Timestamp') return record;
  const [seconds, nanos] = [Number(record.seconds), record.nanos as number];
  if (Math.abs(1000 * seconds) <= MAX_TIME && nanos >= 0 && nanos < 1e9)
    return formatTime({ time: 1000 * seconds + Math.floor(nanos / 1e6), nanos: nanos % 1e6 });
  throw new MillraceError('BAD_VALUE', 'A Timestamp is out of range. Check its writer.');
}
