import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Fields } from './event.js';
import { checkDepth } from './record.js';

/** Turning digits into a bigint takes more than linear time. */
const MAX_DIGITS = 4096;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** JSON.parse, except that integers beyond 2^53 become bigints and nesting is limited. */
export function parseJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!holdsHugeNumber(value, 0)) return value;
  // Parse again with long integers quoted. Where the two results differ in type, the second has the digits.
  const quoted = text.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token));
  return withDigits(value, JSON.parse(quoted));
}

/** Walking the parsed value costs a fraction of what scanning its text for long numbers does. */
function holdsHugeNumber(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  checkDepth(depth);
  let found = false;
  if (Array.isArray(value)) {
    for (const item of value) found = holdsHugeNumber(item, depth + 1) || found;
    return found;
  }
  for (const name in value) {
    const item = (value as Fields)[name];
    if (typeof item !== 'string') found = holdsHugeNumber(item, depth + 1) || found;
  }
  return found;
}

function withDigits(value: unknown, quoted: unknown): unknown {
  if (typeof value === 'number') {
    if (typeof quoted === 'string' && quoted.length <= MAX_DIGITS) {
      return Number.isSafeInteger(value) ? value : BigInt(quoted);
    }
    if (Number.isFinite(value)) return value;
    throw new MillraceError(
      'NUMBER_TOO_LARGE',
      `A number is beyond the range of a double, or has more than ${MAX_DIGITS} digits. Write it as a string.`,
    );
  }
  if (typeof value === 'object' && value !== null) {
    const fields = value as Fields;
    for (const name of Object.keys(fields)) fields[name] = withDigits(fields[name], (quoted as Fields)[name]);
  }
  return value;
}

/** JSON.stringify, except that bigints are written as integers, and a value with no JSON form is an error. */
export function stringifyJson(value: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch {
    text = stringifyWithBigints(value, 0);
  }
  if (text !== undefined) return text;
  throw new MillraceError('NOT_JSON', `JSON cannot hold ${describe(value)}. Make the record an object.`);
}

function stringifyWithBigints(given: unknown, depth: number): string | undefined {
  const value = hasToJson(given) ? given.toJSON() : given;
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  checkDepth(depth);
  if (Array.isArray(value)) return `[${Array.from(value, (item) => stringifyWithBigints(item, depth + 1) ?? 'null')}]`;
  const members: string[] = [];
  for (const [name, item] of Object.entries(value)) {
    const text = stringifyWithBigints(item, depth + 1);
    if (text !== undefined) members.push(`${JSON.stringify(name)}:${text}`);
  }
  return `{${members}}`;
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === 'object' && value !== null && typeof (value as Fields).toJSON === 'function';
}
