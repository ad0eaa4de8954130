import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Fields } from './event.js';
import { layoutOf, NO_NAMES, specialist } from './layout.js';

/** Far above real logs, and far below what overflows the stack. */
export const MAX_DEPTH = 500;

export function checkDepth(depth: number): void {
  if (depth < MAX_DEPTH) return;
  throw new MillraceError(
    'TOO_DEEP',
    `The value is nested more than ${MAX_DEPTH} levels deep, or refers to itself. Flatten it where it is made.`,
  );
}

/** Whether the value is an object literal, and not an array or an instance of a class. */
export function isFields(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  // Asking for the prototype is a call into the runtime, and costs more than copying a small record.
  if (value.constructor === Object) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  // The last test admits literals from another realm, such as a test runner's sandbox.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Sets a field, even one named `__proto__`. */
export function put(fields: Fields, name: string, value: unknown): void {
  if (name !== '__proto__') fields[name] = value;
  else Object.defineProperty(fields, name, { value, enumerable: true, writable: true, configurable: true });
}

const NO_FIELDS = {};
/** See `layoutOf`. */
const isOwn = Object.prototype.hasOwnProperty;
/** Stands between the names of two objects. */
const BETWEEN = '\0';

/** The fields of both, in a new object. On Node 20, adding to the result of a plain spread is four times slower. */
export function merged(first: object, second: object = NO_FIELDS): Fields {
  const arePlain = isFields(first) && isFields(second);
  const merge = arePlain && mergerOf(layoutOf(second, layoutOf(first, NO_NAMES)?.with(BETWEEN)));
  if (merge) return merge(first, second);
  const fields: Fields = {};
  for (const each of [first, second] as Fields[])
    for (const name in each) if (isOwn.call(each, name)) put(fields, name, each[name]);
  return fields;
}

const mergerOf = specialist<(first: object, second: object) => Fields>({}, (names) => {
  const between = JSON.stringify(BETWEEN);
  const at = names.indexOf(between);
  // One of them has a field of that very name.
  if (at !== names.lastIndexOf(between)) return undefined;
  const members = names.flatMap((name, n) => (n === at ? [] : `${name}: ${n < at ? 'a' : 'b'}[${name}]`));
  return `(a, b) => ({${members}})`;
});

/** A deep copy. Instances of a user's classes are shared, since only their class knows how to copy them. */
export function copy<T>(value: T, depth = 0): T {
  return typeof value === 'object' && value !== null ? (copyObject(value, depth) as T) : value;
}

function copyObject(value: object, depth: number): unknown {
  checkDepth(depth);
  if (Array.isArray(value)) {
    return value.map((item: unknown) =>
      typeof item === 'object' && item !== null ? copyObject(item, depth + 1) : item,
    );
  }
  if (!isFields(value)) return copyBuiltIn(value);
  const copier = copierOf(layoutOf(value, NO_NAMES));
  if (copier) return copier(value, depth + 1);
  const fields: Fields = {};
  for (const name in value) {
    if (!isOwn.call(value, name)) continue;
    const item = value[name];
    put(fields, name, typeof item === 'object' && item !== null ? copyObject(item, depth + 1) : item);
  }
  return fields;
}

const copierOf = specialist<(fields: Fields, depth: number) => Fields>({ copyObject }, (names) => {
  const members = names.map(
    (name) => `${name}: typeof (v = f[${name}]) === 'object' && v !== null ? copyObject(v, depth) : v`,
  );
  return `(f, depth) => { let v; return {${members}}; }`;
});

function copyBuiltIn(value: object): object {
  if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
  return value instanceof Date || value instanceof Map || value instanceof Set ? structuredClone(value) : value;
}

export function requireFields(record: unknown): Fields {
  if (isFields(record)) return record;
  throw new MillraceError(
    'NOT_AN_OBJECT',
    `The record is ${describe(record)}, and has no fields. Make it an object with map.`,
  );
}

/** Changes every value that is no object or array, at any depth. What holds no change is shared, and not copied. */
export function mapValues(value: unknown, change: (value: unknown) => unknown, depth = 0): unknown {
  const isArray = Array.isArray(value);
  if (!isArray && !isFields(value)) return change(value);
  checkDepth(depth);
  let result = value as Fields;
  for (const name in value) {
    const item = (value as Fields)[name];
    const changed = mapValues(item, change, depth + 1);
    if (Object.is(changed, item)) continue;
    if (result === value) result = (isArray ? [...value] : { ...value }) as Fields;
    result[name] = changed;
  }
  return result;
}
