import { MillraceError } from '../../../errors.js';
import type { Fields } from '../../../event/event.js';
import { isFields } from '../../../event/record.js';

// Ruby's values. Those that JSON has are JavaScript's own, and nil is null or undefined.

/** Ruby's `Time`. */
export class Time {
  constructor(
    /** Since 1970. */
    readonly nanoseconds: bigint,
    /** In milliseconds. Ruby writes UTC in another way than an offset of zero, and Fluentd's own time as its seconds. */
    readonly offset: number | 'utc' | 'event' = 0,
  ) {}
}

/** What `match` gives. */
export class MatchData {
  constructor(readonly found: RegExpMatchArray) {}
}

/** The code in braces after a method's name. */
export type Block = (first: unknown, second?: unknown) => unknown;

/** An integer beyond 2^53 is a bigint. */
export type Numeric = number | bigint;

/** Whether it is an Integer or a Float. */
export const isNumeric = (value: unknown): value is Numeric => typeof value === 'number' || typeof value === 'bigint';

/** A whole float counts as one, since a record does not tell them apart. */
export const isInteger = (value: unknown): value is Numeric => typeof value === 'bigint' || Number.isSafeInteger(value);

/** A number, or a bigint if it needs one. */
export const narrowed = (value: bigint): Numeric => (Number.isSafeInteger(Number(value)) ? Number(value) : value);

/** Rounds down, where JavaScript rounds towards zero. */
export function floorDivided(a: bigint, b: bigint): bigint {
  return a / b - (a % b !== 0n && a < 0n !== b < 0n ? 1n : 0n);
}

/** The name of the value's class in Ruby. */
export function classOf(value: unknown): string {
  if (value === undefined || value === null) return 'NilClass';
  if (typeof value === 'boolean') return value ? 'TrueClass' : 'FalseClass';
  if (isNumeric(value)) return isInteger(value) ? 'Integer' : 'Float';
  return isFields(value) ? 'Hash' : value instanceof Uint8Array ? 'Bytes' : (value as object).constructor.name;
}

/** Fails where Ruby would raise. It names classes and never values, since those may be secrets. */
export function raise(method: string, ...values: unknown[]): never {
  const classes = values.map((value) => classOf(value).replace('NilClass', 'nil')).join(' and ');
  throw new MillraceError(
    'RUBY_FAILED',
    `Ruby's "${method}" does not work on ${values.length > 1 ? '' : 'this '}${classes}. Test the value first, or use &. or rescue.`,
  );
}

/** This and the next ones fail as a method does on a value of another class. */
export const asString = (value: unknown, method: string): string =>
  typeof value === 'string' ? value : raise(method, value);

/** See `asString`. */
export const asArray = (value: unknown, method: string): unknown[] =>
  Array.isArray(value) ? value : raise(method, value);

/** See `asString`. */
export const asHash = (value: unknown, method: string): Fields => (isFields(value) ? value : raise(method, value));

/** See `asString`. */
export const asNumeric = (value: unknown, method: string): Numeric => (isNumeric(value) ? value : raise(method, value));

/** A float is cut to an integer. */
export const asIndex = (value: unknown, method: string): number => Math.trunc(Number(asNumeric(value, method)));

/** See `asString`. */
export const asTime = (value: unknown, method: string): Time => (value instanceof Time ? value : raise(method, value));
