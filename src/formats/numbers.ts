import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';
import { MAX_DIGITS } from '../event/json.js';

const INTEGER = /^-?\d+$/;
const DECIMAL = /^-?\d+(?:\.\d+)?$/;
/** What logs write where they have no value. */
const NOTHING = /^-?$/;
/** A sign, digits with whatever parts them, an exponent, and a unit such as `ms`, `%` or `MB/s`. */
const SPELLED = /^(?!0x)([+-]?)(\.?\d(?:[\d.,'’_\s]*\d)?)\.?(e[+-]?\d+)?\s*(?:[\p{L}\p{Sc}%°][\p{L}/]*)?$/iu;
/** Digits in threes, and then a fraction after another mark. */
const GROUPED = /^([1-9]\d{0,2}([.,'’_\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/;

/** A number, or a bigint if it needs one. */
export function integerOf(digits: string): number | bigint {
  // Adding zero turns -0 into 0.
  const value = Number(digits) + 0;
  if (Number.isSafeInteger(value)) return value;
  if (digits.length <= MAX_DIGITS) return BigInt(digits);
  throw new MillraceError('NUMBER_TOO_LARGE', `It has more than ${MAX_DIGITS} digits. Keep it as a string.`);
}

export function readInteger(text: string): number | bigint | null {
  if (INTEGER.test(text)) return integerOf(text);
  const plain = plainNumber(text)?.replace(/\.0+$/, '');
  if (plain === undefined) return null;
  if (INTEGER.test(plain)) return integerOf(plain);
  if (Number.isSafeInteger(Number(plain))) return Number(plain) + 0;
  throw new Error(`${describe(text)} is not an exact integer. Give the field the type 'float'.`);
}

export function readFloat(text: string): number | null {
  const plain = DECIMAL.test(text) ? text : plainNumber(text);
  return plain === undefined ? null : leadingFloat(plain);
}

/** Ruby's `to_i`: the integer that the text starts with, or 0. */
export function leadingInteger(text: string): number | bigint {
  return integerOf(/^\s*[+-]?\d+/.exec(text)?.[0] ?? '0');
}

/** Ruby's `to_f`. */
export function leadingFloat(text: string): number {
  return finite(Number.parseFloat(text) || 0);
}

/** The number as JavaScript spells it, or undefined if the text stands for no value. */
function plainNumber(text: string): string | undefined {
  const trimmed = text.trim();
  if (NOTHING.test(trimmed)) return undefined;
  const [, sign, digits = '', exponent = ''] = (trimmed.length <= MAX_DIGITS && SPELLED.exec(trimmed)) || [];
  if (/^[1-9]\d{0,2},\d{3}$/.test(digits) && exponent === '') {
    throw new Error(
      `The comma in ${describe(text)} may mark thousands or a fraction. Give a function that reads it as the type.`,
    );
  }
  const plain = /^\d*[.,]?\d+$/.test(digits) ? digits.replace(',', '.') : ungrouped(digits);
  if (plain !== undefined) return (sign === '-' ? sign : '') + plain + exponent;
  throw new Error(`${describe(text)} is not a number. If it stands for no value, match it with "nullIf".`);
}

function ungrouped(digits: string): string | undefined {
  const [, whole, , fraction = '0'] = GROUPED.exec(digits) ?? [];
  return whole && `${whole.replace(/\D/g, '')}.${fraction}`;
}

function finite(value: number): number {
  if (Number.isFinite(value)) return value;
  throw new MillraceError('NUMBER_TOO_LARGE', 'It is beyond the range of a double. Keep it as a string.');
}
