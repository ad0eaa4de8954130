import { types } from 'node:util';
import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import type { Fields } from './event.js';
import { checkNesting, closingQuote } from './json-limits.js';
import { checkDepth, isFields, MAX_DEPTH } from './record.js';
import { toBase64 } from './text.js';

/** Turning digits into a bigint takes more than linear time. */
export const MAX_DIGITS = 4096;

const QUOTE_OR_NUMBER = /"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^-?\d{16}\d*$/;

/** JSON.parse, except that integers beyond 2^53 become bigints and nesting is limited. */
export function parseJson(text: string): unknown {
  checkNesting(text);
  const value: unknown = JSON.parse(text);
  if (!holdsHugeNumber(value, 0)) return value;
  // Parse again with long integers quoted. Where the two results differ in type, the second has the digits.
  return withDigits(value, JSON.parse(quoteLongIntegers(text)));
}

function quoteLongIntegers(text: string): string {
  const parts: string[] = [];
  let from = 0;
  QUOTE_OR_NUMBER.lastIndex = 0;
  for (let match = QUOTE_OR_NUMBER.exec(text); match; match = QUOTE_OR_NUMBER.exec(text)) {
    const [token] = match;
    if (token === '"') QUOTE_OR_NUMBER.lastIndex = closingQuote(text, match.index) + 1;
    else if (LONG_INTEGER.test(token)) {
      parts.push(text.slice(from, match.index), token);
      from = QUOTE_OR_NUMBER.lastIndex;
    }
  }
  parts.push(text.slice(from));
  return parts.join('"');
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
  if (Array.isArray(value)) return value.map((item, n) => withDigits(item, (quoted as unknown[])[n]));
  if (typeof value === 'object' && value !== null) {
    const fields = value as Fields;
    for (const name of Object.keys(fields)) fields[name] = withDigits(fields[name], (quoted as Fields)[name]);
  }
  return value;
}

/** JSON.stringify, except that bigints are integers, bytes are base64, and a value with no JSON form is an error. */
export function stringifyJson(value: unknown): string {
  const text = isUsual(value, 0) ? JSON.stringify(value) : stringifyByHand(value, 0);
  if (text !== undefined) return text;
  throw new MillraceError('NOT_JSON', `JSON cannot hold ${describe(value)}. Make the record an object.`);
}

function isUsual(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint';
  if (depth >= MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => isUsual(item, depth + 1));
  return isFields(value) && !hasToJson(value) && Object.values(value).every((item) => isUsual(item, depth + 1));
}

function stringifyByHand(given: unknown, depth: number): string | undefined {
  if (given instanceof Uint8Array) return `"${toBase64(given)}"`;
  // It would be written as {}.
  if (given instanceof Promise) requireSync(given);
  const json = hasToJson(given) ? given.toJSON() : given;
  const value: unknown = types.isBoxedPrimitive(json) ? (json as object).valueOf() : json;
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  checkDepth(depth);
  if (Array.isArray(value)) return `[${Array.from(value, (item) => stringifyByHand(item, depth + 1) ?? 'null')}]`;
  const members: string[] = [];
  for (const [name, item] of Object.entries(value)) {
    const text = stringifyByHand(item, depth + 1);
    if (text !== undefined) members.push(`${JSON.stringify(name)}:${text}`);
  }
  return `{${members}}`;
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === 'object' && value !== null && typeof (value as Fields).toJSON === 'function';
}

/** A value as it stands in a line of text: a string as it is, nothing for null, and anything else as JSON. */
export function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return '';
  if (typeof value !== 'object') return String(value);
  const json = stringifyJson(value);
  // Dates and bytes are strings in JSON.
  return json.startsWith('"') ? JSON.parse(json) : json;
}
