import { textOf } from '../../event/json.js';
import { formatTime, type Instant } from '../../event/time.js';
import { timeReader } from '../../event/time-format/time-format.js';
import { type Digits, decimalRounder } from './decimal.js';
import type { Column } from './schema.js';

/** Gives a value in the form that its column takes, or undefined if it does not fit. */
export type Converter = (value: unknown) => unknown;

export interface ValueRules {
  readonly bytesFrom?: 'utf8' | 'base64';
  /** A load that was begun under version 1 keeps its rules, since its jobs are found by the rows that it made. */
  readonly version?: 1 | 2;
}

const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
const BOOLEANS: Readonly<Record<string, boolean>> = {
  true: true,
  false: false,
  t: true,
  f: false,
  yes: true,
  no: false,
  y: true,
  n: false,
  1: true,
  0: false,
};
const [FIRST_TIME, LAST_TIME] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];
const readTime = timeReader({ format: 'auto' });

const plain = (value: unknown): string => (typeof value === 'object' ? '' : String(value).trim());

function integer(value: unknown): unknown {
  if (Number.isSafeInteger(value)) return value;
  const [, digits] = /^\+?(-?\d{1,19})(?:\.0*)?$/.exec(plain(value)) ?? [];
  if (digits === undefined || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits)) return undefined;
  return Number.isSafeInteger(Number(digits)) ? Number(digits) : digits;
}

function float(value: unknown): unknown {
  const text = plain(value);
  if (DECIMAL.test(text)) return Number.isFinite(Number(text)) ? Number(text) : undefined;
  return /^(?:nan|[+-]?inf(?:inity)?)$/i.test(text) ? text : undefined;
}

function unrounded(wholeDigits: number): Converter {
  return (value) =>
    DECIMAL.test(plain(value)) && Math.abs(Number(value)) <= 10 ** wholeDigits ? plain(value) : undefined;
}

/** A number is seconds since 1970. BigQuery keeps microseconds. */
function timeText(value: unknown): string | undefined {
  let instant: Instant;
  try {
    instant = readTime(
      typeof value === 'string' ? value.replace(/ ?UTC$/, '') : value,
      Math.floor(Date.now() / 1e6) * 1e6,
    );
  } catch {
    return undefined;
  }
  if (instant.time < FIRST_TIME || instant.time > LAST_TIME) return undefined;
  return formatTime(instant).slice(0, -1).slice(0, 26).replace('T', ' ');
}

/** A date or a time of day names no zone, so text keeps its own digits. */
function civil(pattern: RegExp, start: number, end: number): Converter {
  return (value) => {
    if (typeof value !== 'string') return timeText(value)?.slice(start, end);
    const text = pattern.exec(value)?.[0];
    return text !== undefined && timeText(start > 0 ? `2000-01-01 ${text}` : text)
      ? text
      : timeText(value)?.slice(start, end);
  };
}

function utf8(value: unknown): string {
  return value instanceof Uint8Array ? textOf(value) : Buffer.from(textOf(value)).toString('base64');
}

function base64(value: unknown): unknown {
  const text = textOf(value);
  return value instanceof Uint8Array ||
    (typeof value === 'string' && /^[\w+/-]*={0,2}$/.test(text) && text.length % 4 === 0)
    ? text
    : undefined;
}

const CONVERTERS: Readonly<Record<string, Converter>> = {
  STRING: textOf,
  GEOGRAPHY: textOf,
  INTEGER: integer,
  FLOAT: float,
  BOOLEAN: (value) =>
    Object.hasOwn(BOOLEANS, plain(value).toLowerCase()) ? BOOLEANS[plain(value).toLowerCase()] : undefined,
  TIMESTAMP: timeText,
  DATE: civil(/^\d{4}-\d\d-\d\d/, 0, 10),
  DATETIME: civil(/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?/, 0, 26),
  TIME: civil(/^\d\d:\d\d:\d\d(?:\.\d{1,6})?/, 11, 26),
};
const ALIASES: Readonly<Record<string, string>> = { INT64: 'INTEGER', FLOAT64: 'FLOAT', BOOL: 'BOOLEAN' };

export function converterOf(column: Column & Digits, { bytesFrom, version }: ValueRules): Converter {
  const { type } = column;
  if (type === 'BYTES') return bytesFrom === 'base64' || version === 1 ? base64 : utf8;
  if (type === 'NUMERIC' || type === 'BIGNUMERIC') {
    if (version === 1) return unrounded(type === 'NUMERIC' ? 29 : 38.7);
    // As text, since a double would lose digits.
    const round = decimalRounder(type, column);
    return (value) => round(plain(value));
  }
  return CONVERTERS[ALIASES[type] ?? type] ?? ((value) => value);
}
