import { MillraceError } from '../errors.js';
import { counted, describe } from '../event/describe.js';
import type { Fields } from '../event/event.js';
import { checkDepth, isFields } from '../event/record.js';
import { toBase64 } from '../event/text.js';

// A value must read the same from the cache as from the store, or output would depend on the cache. So `seal` admits
// only what the encoding keeps whole, and both ways give frozen values.

export const MAX_STATE_BYTES = 4 * 1024 * 1024;

/** The most that JSON spends on one UTF-16 unit, as in \u001b. */
const WORST_BYTES_PER_UNIT = 6;

export interface Sealed {
  readonly value: unknown;
  /** Roughly the length of its encoding. */
  readonly size: number;
}

/** A frozen copy of the value. Parts that are frozen already are shared. */
export function seal(given: unknown): Sealed {
  const sealed = { value: given, size: 0 };
  sealed.value = freeze(given, sealed, 0);
  if (sealed.size * WORST_BYTES_PER_UNIT > MAX_STATE_BYTES) {
    const bytes = Buffer.byteLength(encodeValue(sealed.value));
    if (bytes > MAX_STATE_BYTES) {
      throw new MillraceError(
        'STATE_TOO_LARGE',
        `The state takes ${counted(bytes, 'byte')}, and the limit is 4 MiB. Emit it sooner, or keep less for each key.`,
      );
    }
  }
  return sealed;
}

function freeze(value: unknown, total: { size: number }, depth: number): unknown {
  total.size += 8;
  if (typeof value === 'string') total.size += value.length;
  else if (typeof value === 'bigint') total.size += String(value).length;
  else if (typeof value === 'object' && value !== null) return freezeObject(value, total, depth);
  else if (typeof value === 'function' || typeof value === 'symbol') throw notStorable(value);
  return value;
}

function freezeObject(value: object, total: { size: number }, depth: number): unknown {
  checkDepth(depth);
  let shared = Object.isFrozen(value);
  if (Array.isArray(value)) {
    const items: unknown[] = [];
    for (const item of value) {
      const frozen = freeze(item, total, depth + 1);
      shared &&= frozen === item;
      items.push(frozen);
    }
    return shared ? value : Object.freeze(items);
  }
  if (isFields(value)) {
    const fields = { ...value };
    for (const name in fields) {
      total.size += name.length;
      const item = fields[name];
      const frozen = freeze(item, total, depth + 1);
      if (frozen === item) continue;
      fields[name] = frozen;
      shared = false;
    }
    return shared ? value : Object.freeze(fields);
  }
  if (!(value instanceof Uint8Array)) throw notStorable(value);
  total.size += value.length;
  return new Uint8Array(value);
}

function notStorable(value: unknown): MillraceError {
  return new MillraceError(
    'STATE_NOT_STORABLE',
    `State cannot hold ${describe(value)}, which would not come back the same after a restart. ` +
      'Use plain objects, arrays, strings, numbers, bigints and bytes; store a Date as a number.',
  );
}

/** JSON, in which a string that starts with "~" stands for a value that JSON lacks, or for a string that starts so. */
export function encodeValue(value: unknown): string {
  return JSON.stringify(marked(value));
}

export function decodeValue(text: string): unknown {
  return unmarked(JSON.parse(text));
}

function marked(value: unknown): unknown {
  if (typeof value === 'string') return value.startsWith('~') ? `~s${value}` : value;
  if (typeof value === 'number') return Object.is(value, -0) ? '~f-0' : Number.isFinite(value) ? value : `~f${value}`;
  if (typeof value === 'bigint') return `~i${value}`;
  if (value === undefined) return '~u';
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(marked);
  if (value instanceof Uint8Array) return `~b${toBase64(value)}`;
  const fields: Fields = { ...value };
  for (const name in fields) fields[name] = marked(fields[name]);
  return fields;
}

function unmarked(value: unknown): unknown {
  if (typeof value === 'object' && value !== null) {
    const fields = value as Fields;
    for (const name of Object.keys(fields)) fields[name] = unmarked(fields[name]);
    return Object.freeze(fields);
  }
  if (typeof value !== 'string' || !value.startsWith('~')) return value;
  const text = value.slice(2);
  switch (value[1]) {
    case 's':
      return text;
    case 'f':
      return Number(text);
    case 'i':
      return BigInt(text);
    case 'b':
      return new Uint8Array(Buffer.from(text, 'base64'));
    default:
      return undefined;
  }
}
