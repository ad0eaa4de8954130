import { leadingFloat, leadingInteger } from '../../../formats/numbers.js';
import {
  asIndex,
  asNumeric,
  floorDivided,
  isInteger,
  isNumeric,
  type Numeric,
  narrowed,
  raise,
  Time,
} from './objects.js';
import { timeAt, toSeconds } from './times.js';
import { isNil } from './values.js';

const FLOAT = /^[ \t-\r]*[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?/i;

const ungrouped = (text: string): string => text.replace(/(?<=\d)_(?=\d)/g, '');

/** `to_i` */
export function toI(value: unknown): Numeric {
  if (value instanceof Time) return toSeconds(value);
  if (typeof value === 'string') return leadingInteger(ungrouped(value));
  return isNil(value) ? 0 : whole(value, 'to_i', Math.trunc);
}

/** `to_f` */
export function toF(value: unknown): number {
  if (value instanceof Time) return Number(value.nanoseconds) / 1e9;
  if (typeof value === 'string') return leadingFloat(FLOAT.exec(ungrouped(value))?.[0] ?? '');
  return isNil(value) ? 0 : Number(asNumeric(value, 'to_f'));
}

/** `Integer()`, which takes only decimal digits here. */
export const strictInteger = (value: unknown): Numeric =>
  isNil(value) || (typeof value === 'string' && !/^\s*[+-]?(?:0|[1-9]\d*(?:_\d+)*)\s*$/.test(value))
    ? raise('Integer', value)
    : toI(value);

/** `Float()` */
export const strictFloat = (value: unknown): number =>
  isNil(value) || (typeof value === 'string' && FLOAT.exec(ungrouped(value))?.[0].trim() !== ungrouped(value).trim())
    ? raise('Float', value)
    : toF(value);

function whole(value: unknown, method: string, cut: (value: number) => number): Numeric {
  const number = asNumeric(value, method);
  return typeof number === 'bigint' ? number : narrowed(BigInt(cut(number)));
}

const halfAway = (value: number): number => Math.sign(value) * Math.round(Math.abs(value));

/** `floor` */
export const floor = (value: unknown): Numeric => whole(value, 'floor', Math.floor);

/** `ceil` */
export const ceil = (value: unknown): Numeric => whole(value, 'ceil', Math.ceil);

/** `round`, to at most 14 digits after the point. */
export function round(value: unknown, digits: unknown = 0): Numeric {
  const [number, places] = [asNumeric(value, 'round'), asIndex(digits, 'round')];
  if (places < 0 || places > 14) raise('round', value, digits);
  if (places === 0 || isInteger(number)) return whole(number, 'round', halfAway);
  const [size, scale] = [Math.abs(number), 10 ** places];
  if (size * scale > Number.MAX_SAFE_INTEGER) return number;
  const rounded = Math.round(size * scale);
  // The product may have fallen just short of a half.
  return (Math.sign(number) * (rounded + Number((rounded + 0.5) / scale <= size))) / scale;
}

/** `abs` */
export const abs = (value: unknown): Numeric => (asNumeric(value, 'abs') < 0 ? subtract(0, value) : value) as Numeric;

/** Integers keep every digit. A result that JSON cannot hold is an error. */
function calculate(sign: string, a: unknown, b: unknown, operate: <N extends Numeric>(a: N, b: N) => Numeric): Numeric {
  if (!isNumeric(a) || !isNumeric(b)) return raise(sign, a, b);
  if (isInteger(a) && isInteger(b)) return narrowed(operate(BigInt(a), BigInt(b)) as bigint);
  const result = operate(Number(a), Number(b));
  return Number.isFinite(result) ? result : raise(sign, a, b);
}

/** `+` */
export function add(a: unknown, b: unknown): unknown {
  if (typeof a === 'string' && typeof b === 'string') return a + b;
  if (Array.isArray(a) && Array.isArray(b)) return [...a, ...b];
  if (a instanceof Time && isNumeric(b)) return new Time(a.nanoseconds + timeAt(b).nanoseconds, a.offset);
  return calculate('+', a, b, (x, y) => (x as number) + (y as number));
}

/** `-` */
export function subtract(a: unknown, b: unknown): unknown {
  if (a instanceof Time && b instanceof Time) return Number(a.nanoseconds - b.nanoseconds) / 1e9;
  return a instanceof Time && isNumeric(b) ? add(a, -b) : calculate('-', a, b, (x, y) => x - y);
}

/** `*` of numbers. */
export const multiply = (a: unknown, b: unknown): Numeric => calculate('*', a, b, (x, y) => x * y);

/** `/` of integers, which rounds down. */
export function div(a: unknown, b: unknown): Numeric {
  return isInteger(a) && isInteger(b) && b !== 0 ? narrowed(floorDivided(BigInt(a), BigInt(b))) : raise('/', a, b);
}

/** `/` where one side is a Float. */
export function fdiv(a: unknown, b: unknown): number {
  const result = Number(asNumeric(a, '/')) / Number(asNumeric(b, '/'));
  return Number.isFinite(result) ? result : raise('/', a, b);
}

/** `%` of numbers, which has the sign of the divisor. */
export function modulo(a: unknown, b: unknown): Numeric {
  if (b === 0) raise('%', a, b);
  const rest = calculate('%', a, b, (x, y) => x % y);
  return rest !== 0 && rest < 0 !== (b as Numeric) < 0 ? (add(rest, b) as Numeric) : rest;
}
