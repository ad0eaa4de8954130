import type { Fields } from '../../../event/event.js';
import { copy, isFields, merged, put } from '../../../event/record.js';
import { asArray, asHash, asIndex, asString, type Block, MatchData, raise } from './objects.js';
import { match } from './strings.js';
import { equals, isNil, isTruthy, plain, toS } from './values.js';

/** `value[key]` of a hash, an array, a string or a match, and `value[start, length]`. */
export function at(value: unknown, key: unknown, length?: unknown): unknown {
  if (isFields(value) && length === undefined) return hasKey(value, key) ? (value[key as string] ?? null) : null;
  if (value instanceof MatchData) {
    const { groups } = value.found;
    if (typeof key !== 'string') return at([...value.found], key, length);
    return groups && key in groups ? (groups[key] ?? null) : raise('[]', value, key);
  }
  if (typeof value === 'string' && typeof key === 'string') return value.includes(key) ? key : null;
  if (typeof value === 'string' && key instanceof RegExp) {
    const found = match(value, key);
    return found && at(found, length ?? 0);
  }
  if (length === undefined) return itemsOf(value).at(asIndex(key, '[]')) ?? null;
  const count = asIndex(length, '[]');
  return cut(value, key, (start) => (count < 0 ? undefined : start + count));
}

/** `value[first..last]`, or with `excludesLast` `value[first...last]`. */
export function slice(value: unknown, first: unknown, last: unknown, excludesLast = false): unknown {
  return cut(value, first ?? 0, (_, size) => {
    if (isNil(last)) return size;
    const end = asIndex(last, '[]');
    return Math.max(0, (end < 0 ? end + size : end) + (excludesLast ? 0 : 1));
  });
}

function cut(value: unknown, first: unknown, endOf: (start: number, size: number) => number | undefined): unknown {
  const [items, given] = [itemsOf(value), asIndex(first, '[]')];
  const start = given < 0 ? given + items.length : given;
  const end = endOf(start, items.length);
  if (start < 0 || start > items.length || end === undefined) return null;
  return typeof value === 'string' ? items.slice(start, end).join('') : items.slice(start, end);
}

const itemsOf = (value: unknown, method = '[]'): unknown[] =>
  typeof value === 'string' ? [...value] : asArray(value, method);

/** `dig` */
export function dig(value: unknown, ...keys: unknown[]): unknown {
  let found = value;
  for (const key of keys) {
    found = isFields(found) || Array.isArray(found) ? at(found, key) : raise('dig', found);
    if (found === null) break;
  }
  return found;
}

/** `fetch` of a hash. */
export function fetch(hash: unknown, key: unknown, ...otherwise: unknown[]): unknown {
  if (hasKey(hash, key)) return at(hash, key);
  return otherwise.length > 0 ? (otherwise[0] ?? null) : raise('fetch', hash, key);
}

/** `key?` */
export function hasKey(given: unknown, key: unknown): boolean {
  const hash = asHash(given, 'key?');
  return typeof key === 'string' && Object.hasOwn(hash, key);
}

/** `include?` */
export function includes(value: unknown, part: unknown): boolean {
  if (typeof value === 'string') return value.includes(asString(part, 'include?'));
  return isFields(value) ? hasKey(value, part) : asArray(value, 'include?').some((item) => equals(item, part));
}

/** `length` */
export const length = (value: unknown): number => (isFields(value) ? keys(value) : itemsOf(value, 'length')).length;

/** `empty?` */
export const isEmpty = (value: unknown): boolean =>
  typeof value === 'string' ? value === '' : pairsOf(value, 'empty?').length === 0;

/** `keys` */
export const keys = (hash: unknown): string[] => Object.keys(asHash(hash, 'keys'));

/** `values` */
export const values = (hash: unknown): unknown[] => Object.values(asHash(hash, 'values'));

/** `first` */
export const first = (list: unknown, count?: unknown): unknown => at(pairsOf(list, 'first'), 0, count);

/** `last` */
export function last(given: unknown, count?: unknown): unknown {
  const list = asArray(given, 'last');
  return count === undefined ? at(list, -1) : list.slice(Math.max(0, list.length - asIndex(count, 'last')));
}

/** `compact` */
export const compact = (value: unknown): unknown =>
  isFields(value) ? reject(value, (_, item) => isNil(item)) : asArray(value, 'compact').filter((item) => !isNil(item));

/** `flatten` */
export const flatten = (list: unknown): unknown[] => asArray(list, 'flatten').flat(Number.POSITIVE_INFINITY);

/** `join` */
export const join = (list: unknown, separator: unknown = ''): string =>
  asArray(list, 'join')
    .map((item) => (Array.isArray(item) ? join(item, separator) : toS(item)))
    .join(asString(separator, 'join'));

/** `merge` */
export const merge = (hash: unknown, other: unknown): Fields => merged(asHash(hash, 'merge'), asHash(other, 'merge'));

/** `except` */
export const except = (hash: unknown, ...names: unknown[]): unknown =>
  reject(asHash(hash, 'except'), (name, _) => names.includes(name));

/** `to_h` */
export function toH(value: unknown): Fields {
  const hash = {};
  for (const pair of isNil(value) ? [] : pairsOf(value, 'to_h')) {
    const [name, item] = Array.isArray(pair) && pair.length === 2 ? pair : raise('to_h', pair);
    put(hash, toS(name), item);
  }
  return hash;
}

/** A hash is a list of pairs. */
const pairsOf = (value: unknown, method: string): unknown[] =>
  isFields(value) ? Object.entries(value) : asArray(value, method);

/** A block with two parameters takes a pair apart. */
const yieldTo = (block: Block) => (item: unknown) =>
  (block.length > 1 && Array.isArray(item) ? block(item[0], item[1]) : block(item)) ?? null;

/** `map` */
export const map = (value: unknown, block: Block): unknown[] => pairsOf(value, 'map').map(yieldTo(block));

function filtered(value: unknown, block: Block, wanted: boolean): unknown {
  if (isFields(value))
    return toH(Object.entries(value).filter(([name, item]) => isTruthy(block(name, item)) === wanted));
  return asArray(value, wanted ? 'select' : 'reject').filter((item) => isTruthy(yieldTo(block)(item)) === wanted);
}

/** `select` */
export const select = (value: unknown, block: Block): unknown => filtered(value, block, true);

/** `reject` */
export const reject = (value: unknown, block: Block): unknown => filtered(value, block, false);

/** `any?` */
export const any = (value: unknown, block: Block = (item) => item): boolean =>
  pairsOf(value, 'any?').some((item) => isTruthy(yieldTo(block)(item)));

/** `transform_keys` */
export const transformKeys = (hash: unknown, block: Block): Fields =>
  toH(Object.entries(asHash(hash, 'transform_keys')).map(([name, item]) => [block(name), item]));

/** `transform_values` */
export const transformValues = (hash: unknown, block: Block): Fields =>
  toH(Object.entries(asHash(hash, 'transform_values')).map(([name, item]) => [name, block(item) ?? null]));

/** `hash[key] = value`. It stores a copy, so that no record can come to hold itself. */
export function store(hash: unknown, key: unknown, value: unknown): unknown {
  put(asHash(hash, '[]='), toS(key), copy(plain(value)));
  return value ?? null;
}

/** `delete` of a hash. */
export function remove(hash: unknown, key: unknown): unknown {
  const value = at(asHash(hash, 'delete'), key);
  if (typeof key === 'string') delete (hash as Fields)[key];
  return value;
}
