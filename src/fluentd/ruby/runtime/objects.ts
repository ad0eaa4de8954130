import { MillraceError } from '../../../errors.js';
import type { Fields } from '../../../event/event.js';
import { isFields } from '../../../event/record.js';

// Ruby's values. Those that JSON has are JavaScript's own, and nil is null or undefined.

export class Time {
  constructor(
    /** Since 1970. */
    readonly nanoseconds: bigint,
    /** In milliseconds. Ruby writes UTC in another way than an offset of zero, and Fluentd's own time as its seconds. */
    readonly offset: number | 'utc' | 'event' = 0,
  ) {}
}

export class MatchData {
  constructor(readonly found: RegExpMatchArray) {}
}

/** The code in braces after a method's name. */
export type Block = (first: unknown, second?: unknown) => unknown;

export type Numeric = number | bigint;

export const isNumeric = (value: unknown): value is Numeric => typeof value === 'number' || typeof value === 'bigint';

export const isInteger = (value: unknown): value is Numeric => typeof value === 'bigint' || Number.isSafeInteger(value);

/** A number, or a bigint if it needs one. */
export const narrowed = (value: bigint): Numeric => (Number.isSafeInteger(Number(value)) ? Number(value) : value);

export function floorDivided(a: bigint, b: bigint): bigint {
  return a / b - (a % b !== 0n && a < 0n !== b < 0n ? 1n : 0n);
}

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

export const asString = (value: unknown, method: string): string =>
  typeof value === 'string' ? value : raise(method, value);

export const asArray = (value: unknown, method: string): unknown[] =>
  Array.isArray(value) ? value : raise(method, value);

export const asHash = (value: unknown, method: string): Fields => (isFields(value) ? value : raise(method, value));

export const asNumeric = (value: unknown, method: string): Numeric => (isNumeric(value) ? value : raise(method, value));

export const asIndex = (value: unknown, method: string): number => Math.trunc(Number(asNumeric(value, method)));

export const asTime = (value: unknown, method: string): Time => (value instanceof Time ? value : raise(method, value));
