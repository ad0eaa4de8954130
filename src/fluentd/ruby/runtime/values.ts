import { parseJson as strictJson, stringifyJson, textOf } from '../../../event/json.js';
import { isFields, mapValues } from '../../../event/record.js';
import { asString, classOf, isInteger, isNumeric, MatchData, raise, Time } from './objects.js';
import { strftime, toSeconds } from './times.js';

/** Whether Ruby takes the value for true: all but nil and false. */
export const isTruthy = (value: unknown): boolean => value !== undefined && value !== null && value !== false;

/** The value, or null for false, so that `??` after it is Ruby's `||`. */
export const truthy = (value: unknown): unknown => (isTruthy(value) ? value : null);

/** `nil?` */
export const isNil = (value: unknown): boolean => value === undefined || value === null;

/** `first && second` */
export const and = (first: unknown, second: () => unknown): unknown => (isTruthy(first) ? second() : (first ?? null));

/** `value&.method` */
export const unlessNil = (value: unknown, then: (value: unknown) => unknown): unknown =>
  isNil(value) ? null : then(value);

/** `attempt rescue otherwise` */
export function rescue(attempt: () => unknown, otherwise: () => unknown): unknown {
  try {
    return attempt();
  } catch {
    return otherwise();
  }
}

/** `is_a?` */
export const isA = (value: unknown, name: string): boolean =>
  name === 'Numeric' ? isNumeric(value) : classOf(value) === name;

/** `==` */
export function equals(a: unknown, b: unknown): boolean {
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, n) => equals(item, b[n]));
  if (isFields(a) && isFields(b)) {
    const names = Object.keys(a);
    return (
      names.length === Object.keys(b).length &&
      names.every((name) => Object.hasOwn(b, name) && equals(a[name], b[name]))
    );
  }
  if ((isNumeric(a) && isNumeric(b)) || (a instanceof Time && b instanceof Time)) return compare(a, b) === 0;
  return (a ?? null) === (b ?? null);
}

/** `<=>`, but it fails where `<` would. */
export function compare(a: unknown, b: unknown): number {
  if (a instanceof Time && b instanceof Time) return compare(a.nanoseconds, b.nanoseconds);
  if (typeof a === 'string' && typeof b === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return isNumeric(a) && isNumeric(b) ? (a < b ? -1 : Number(a > b)) : raise('<=>', a, b);
}

/** `to_s`. An array or a hash becomes JSON. */
export function toS(value: unknown): string {
  if (value instanceof MatchData) return value.found[0];
  if (value instanceof Time) {
    if (value.offset === 'event') return String(toSeconds(value));
    return strftime(value, value.offset === 'utc' ? '%F %T UTC' : '%F %T %z');
  }
  return typeof value === 'number' && !isInteger(value) ? floatToS(value) : textOf(plain(value));
}

/** `to_s` of what is known to be a Float. */
export function floatToS(value: number): string {
  const isUsual = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < (Number.isInteger(value) ? 1e15 : 1e16));
  const [digits = '', exponent] = (isUsual ? String(value) : value.toExponential()).split('e');
  return (
    digits +
    (digits.includes('.') ? '' : '.0') +
    (exponent ? `e${exponent[0]}${exponent.slice(1).padStart(2, '0')}` : '')
  );
}

/** The value as a record can hold it: times and matches become text. */
export function plain(value: unknown): unknown {
  return mapValues(value, (item) => {
    if (item instanceof Time && item.offset === 'event') return toSeconds(item);
    return item instanceof Time || item instanceof MatchData ? toS(item) : (item ?? null);
  });
}

/** `to_json` */
export const toJson = (value: unknown): string => stringifyJson(plain(value));

/** `JSON.parse` */
export function parseJson(text: unknown): unknown {
  try {
    return strictJson(asString(text, 'JSON.parse'));
  } catch (error) {
    // The parser's own message quotes the text.
    if (error instanceof SyntaxError) raise('JSON.parse', text);
    throw error;
  }
}
