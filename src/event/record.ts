import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Fields } from './event.js';
import { specialist } from './layout.js';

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

const NOTHING = null as unknown as object;
const NO_FIELDS = {};

/** The fields of both, in a new object. On Node 20, adding to the result of a plain spread is four times slower. */
export function merged(first: object, second: object = NO_FIELDS): Fields {
  const merge = isFields(first) && isFields(second) ? mergerOf(first, second) : undefined;
  return merge ? merge(first, second) : { ...NOTHING, ...withoutSymbols(first), ...withoutSymbols(second) };
}

/** A spread would copy them, and compiled code does not. */
function withoutSymbols(fields: object): object {
  return Object.getOwnPropertySymbols(fields).length === 0 ? fields : Object.fromEntries(Object.entries(fields));
}

const mergerOf = specialist<(first: object, second: object) => Fields>({}, (first, second) => {
  const members = [...first.map((name) => `${name}: a[${name}]`), ...second.map((name) => `${name}: b[${name}]`)];
  return `(a, b) => ({${members}})`;
});

/** A deep copy. Instances of a user's classes are shared, since only their class knows how to copy them. */
export function copy<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copyObject(value, 0) as T) : value;
}

function copyObject(value: object, depth: number): unknown {
  checkDepth(depth);
  if (Array.isArray(value)) {
    return value.map((item: unknown) =>
      typeof item === 'object' && item !== null ? copyObject(item, depth + 1) : item,
    );
  }
  if (!isFields(value)) return copyBuiltIn(value);
  const copier = copierOf(value);
  if (copier) return copier(value, depth + 1);
  // The spread makes every key an own property, so assigning to "__proto__" below is safe.
  const fields: Fields = { ...withoutSymbols(value) };
  for (const name in fields) {
    const item = fields[name];
    if (typeof item === 'object' && item !== null) fields[name] = copyObject(item, depth + 1);
  }
  return fields;
}

const copierOf = specialist<(fields: Fields, depth: number) => Fields>({ copyObject }, (names) => {
  const values = names.map((name, n) => `${name}: v${n}`);
  const members = names.map(
    (name, n) => `${name}: typeof v${n} === 'object' && v${n} !== null ? copyObject(v${n}, depth) : v${n}`,
  );
  return `({${values}}, depth) => ({${members}})`;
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
