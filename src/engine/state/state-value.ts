import { MillraceError } from '../../errors.js';
import { counted, describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { layoutOf, NO_NAMES, specialist } from '../../event/layout.js';
import { checkDepth, isFields } from '../../event/record.js';
import { ownText, toBase64 } from '../../event/text.js';

// A value must read the same from the cache as from the store, or output would depend on the cache. So `seal` admits
// only what the encoding keeps whole, and both ways give frozen values. Bytes cannot be frozen, so each reader gets its own.

export const MAX_STATE_BYTES = 4 * 1024 * 1024;

/** The most that JSON spends on one UTF-16 unit, as in \u001b. */
const WORST_BYTES_PER_UNIT = 6;

/** A field of this length may keep its record's whole text in memory. V8 copies a shorter one, and a longer one is worth it. */
const CUT_TEXT = { least: 13, most: 256 };

const TILDE = 0x7e;
/** See `layoutOf`. */
const isOwn = Object.prototype.hasOwnProperty;

export interface Sealed {
  readonly value: unknown;
  /** Roughly the length of its encoding. */
  readonly size: number;
  /** If so, a callback must get it by way of `withOwnBytes`. */
  readonly mayHoldBytes: boolean;
}

export const NO_VALUE: Sealed = { value: undefined, size: 0, mayHoldBytes: false };

type Total = { size: number; mayHoldBytes: boolean };

/** A sealed value with copies of its bytes. What holds none is shared. */
export function withOwnBytes(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return value.slice();
  let result = value as Fields;
  for (const [name, item] of Object.entries(value)) {
    const own = withOwnBytes(item);
    if (Object.is(own, item)) continue;
    if (result === value) result = (Array.isArray(value) ? [...value] : { ...value }) as Fields;
    result[name] = own;
  }
  return Object.freeze(result);
}

/** A frozen copy of the value. */
export function seal(given: unknown): Sealed {
  const sealed = { value: given, size: 0, mayHoldBytes: false };
  try {
    sealed.value = freeze(given, sealed, 0);
  } catch (error) {
    // A stack keeps only its top, which the recursion would fill. The dead letter needs the caller.
    if (error instanceof MillraceError) Error.captureStackTrace(error);
    throw error;
  }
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

function freeze(value: unknown, total: Total, depth: number): unknown {
  total.size += 8;
  if (typeof value === 'string') {
    total.size += value.length;
    if (value.length >= CUT_TEXT.least && value.length < CUT_TEXT.most) return ownText(value);
  } else if (typeof value === 'bigint') total.size += String(value).length;
  else if (typeof value === 'object' && value !== null) {
    return depth === 1 ? freezePart(value, total) : freezeObject(value, total, depth);
  } else if (typeof value === 'function' || typeof value === 'symbol') throw notStorable(value);
  return value;
}

/**
 * The sizes of large values that are sealed, and lie directly under a state. An update usually keeps most of those, and
 * then need not walk them again. They are known at one depth only, so the limit on nesting still holds. Noting one costs as
 * much as copying it, and many are set only once, so that waits until it comes back.
 */
const knownParts = new WeakMap<object, number>();
const WORTH_KNOWING = 256;

function freezePart(value: object, total: Total): unknown {
  const known = knownParts.get(value);
  if (known !== undefined) {
    total.size += known;
    return value;
  }
  const before = total.size;
  const part = freezeObject(value, total, 1);
  const size = total.size - before;
  if (size >= WORTH_KNOWING && !total.mayHoldBytes && Object.isFrozen(value)) knownParts.set(part, size);
  return part;
}

const NO_ITEMS = Object.freeze([]);

function freezeObject(value: object, total: Total, depth: number): object {
  checkDepth(depth);
  if (Array.isArray(value)) {
    if (value.length === 0) return NO_ITEMS;
    const items: unknown[] = [];
    for (let n = 0; n < value.length; n++) items.push(freeze(value[n], total, depth + 1));
    return Object.freeze(items);
  }
  if (isFields(value)) {
    const freezer = freezerOf(layoutOf(value, NO_NAMES));
    if (freezer) return freezer(value, total, depth + 1);
    // Not a spread: on Node 20, freezing its result makes a new hidden class every time.
    const fields: Fields = {};
    for (const name in value) {
      total.size += name.length;
      const item = freeze(value[name], total, depth + 1);
      if (name === '__proto__') Object.defineProperty(fields, name, { value: item, enumerable: true });
      else fields[name] = item;
    }
    return Object.freeze(fields);
  }
  if (!(value instanceof Uint8Array)) throw notStorable(value);
  total.size += value.length;
  total.mayHoldBytes = true;
  return new Uint8Array(value);
}

const freezerOf = specialist<typeof freezeObject>({ freeze }, (names) => {
  const size = names.reduce((sum, name) => sum + JSON.parse(name).length, 0);
  const members = names.map((name) => `${name}: freeze(f[${name}], total, depth)`);
  return `(f, total, depth) => { total.size += ${size}; return Object.freeze({${members}}); }`;
});

function notStorable(value: unknown): MillraceError {
  return new MillraceError(
    'STATE_NOT_STORABLE',
    `State cannot hold ${describe(value)}, which would not come back the same after a restart. ` +
      'Use plain objects, arrays, strings, numbers, bigints and bytes; store a Date as a number.',
  );
}

/** JSON, in which a string that starts with "~" stands for a value that JSON lacks, or for a string that starts so. */
export function encodeValue(value: unknown): string {
  return JSON.stringify(isUnmarked(value) ? value : marked(value));
}

export function decodeValue(text: string): unknown {
  return unmarked(JSON.parse(text));
}

/** Most values are, and looking costs less than the copy that marking makes. */
function isUnmarked(value: unknown): boolean {
  if (typeof value === 'string') return value.charCodeAt(0) !== TILDE;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object' || value === null) return value === null || typeof value === 'boolean';
  if (Array.isArray(value)) {
    for (let n = 0; n < value.length; n++) if (!isUnmarked(value[n])) return false;
    return true;
  }
  if (value.constructor !== Object) return false;
  for (const name in value) if (!isUnmarked((value as Fields)[name])) return false;
  return true;
}

function marked(value: unknown): unknown {
  if (typeof value === 'string') return value.charCodeAt(0) === TILDE ? `~s${value}` : value;
  if (typeof value === 'number') return Object.is(value, -0) ? '~f-0' : Number.isFinite(value) ? value : `~f${value}`;
  if (typeof value === 'bigint') return `~i${value}`;
  if (value === undefined) return '~u';
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(marked);
  if (value instanceof Uint8Array) return `~b${toBase64(value)}`;
  const marker = markerOf(layoutOf(value, NO_NAMES));
  if (marker) return marker(value);
  const fields: Fields = { ...value };
  for (const name in fields) fields[name] = marked(fields[name]);
  return fields;
}

const markerOf = specialist<(fields: object) => Fields>(
  { marked },
  (names) => `(f) => ({${names.map((name) => `${name}: marked(f[${name}])`)}})`,
);

function unmarked(value: unknown): unknown {
  if (Array.isArray(value)) {
    for (let n = 0; n < value.length; n++) value[n] = unmarked(value[n]);
    return value.length === 0 ? NO_ITEMS : Object.freeze(value);
  }
  if (typeof value === 'object' && value !== null) {
    const fields = value as Fields;
    for (const name in fields) {
      const item = fields[name];
      const own = isOwn.call(fields, name) ? unmarked(item) : item;
      if (own !== item) fields[name] = own;
    }
    return Object.freeze(fields);
  }
  if (typeof value !== 'string' || value.charCodeAt(0) !== TILDE) return value;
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
