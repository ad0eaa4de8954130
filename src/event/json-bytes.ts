import type { Fields } from './event.js';
import { stringifyJson } from './json.js';
import { latestReading } from './json-reader.js';
import { specialist } from './layout.js';
import { checkDepth, isFields } from './record.js';
import { putText, viewsOf } from './text.js';

// On Node 20, writing bytes directly takes half as long as JSON.stringify and then encoding its text.

const isOwn = Object.prototype.hasOwnProperty;

const CAPACITY = 64 * 1024;
/** Past this length, the native code is faster. */
const LONG_STRING = 400;

/** What a writer gives in place of a position, if the record is too large for it or holds an unusual value. */
const GIVE_UP = CAPACITY;

/** For each ASCII character: 0 if it stands for itself, 1 if it needs more, and otherwise the letter of its escape. */
const ESCAPES = Uint8Array.from({ length: 128 }, (_, unit) => {
  const quoted = JSON.stringify(String.fromCharCode(unit));
  return quoted.length === 3 ? 0 : quoted.length === 4 ? quoted.charCodeAt(2) : 1;
});

// A write past the end of a typed array does nothing, so only the final position need be checked.
const out = Buffer.allocUnsafeSlow(CAPACITY);
const viewOf = viewsOf(out);

/** What `stringifyJson` gives, as UTF-8. The next call may overwrite the result. */
export function jsonBytes(record: unknown): Uint8Array {
  const end = putFromText(record) ?? putValue(record, 0, 0);
  return end < GIVE_UP ? viewOf(end) : Buffer.from(stringifyJson(record));
}

/** The text that a record has just been read from, if it still says the same. */
export function textAsRead(record: unknown): string | undefined {
  const reading = latestReading;
  return reading && record === reading.record && reading.shape.isAllOf(reading) ? reading.text : undefined;
}

/** Many records leave as they came, or with fields added. Their own text is then most of the answer. */
function putFromText(record: unknown): number | undefined {
  const reading = latestReading;
  if (!reading || !isFields(record) || record.toJSON !== undefined || !reading.shape.isStartOf(record, reading))
    return undefined;
  const end = putMembers(record, reading.shape.size, putText(out, 0, reading.text) - 1, 0);
  out[end] = 0x7d;
  return end + 1;
}

function putValue(value: unknown, at: number, depth: number): number {
  if (typeof value === 'object' && value !== null) {
    checkDepth(depth);
    if (typeof (value as Fields).toJSON === 'function') return GIVE_UP;
    if (Array.isArray(value)) return putArray(value, at, depth);
    if (!isFields(value)) return GIVE_UP;
    return enclose(at, writerOf(value)?.(value, at, depth + 1) ?? putMembers(value, 0, at, depth), 0x7b, 0x7d);
  }
  if (typeof value === 'string') return putString(value, at);
  if (typeof value === 'function' || typeof value === 'symbol' || value === undefined) return GIVE_UP;
  const text = typeof value === 'number' && !Number.isFinite(value) ? 'null' : String(value);
  for (let n = 0; n < text.length; n++) out[at + n] = text.charCodeAt(n);
  return at + text.length;
}

/** Writes all but the first few members, each after a comma. */
function putMembers(fields: Fields, skipped: number, start: number, depth: number): number {
  let at = start;
  let count = 0;
  for (const name in fields) {
    if (count++ < skipped || !isOwn.call(fields, name)) continue;
    const value = fields[name];
    if (value === undefined) continue;
    out[at++] = 0x2c; // ,
    at = putString(name, at);
    out[at++] = 0x3a; // :
    at = typeof value === 'string' ? putString(value, at) : putValue(value, at, depth + 1);
    if (at >= GIVE_UP) return GIVE_UP;
  }
  return at;
}

/** The same for all members, with the bytes of each name in the code, four at a time. */
const writerOf = specialist<(fields: Fields, at: number, depth: number) => number>(
  { view: new DataView(out.buffer), putString, putValue },
  (names) => {
    const members = names.map((name) => {
      const text = `,${name}:`;
      const bytes = Buffer.from(`${text}   `);
      const words = Array.from(
        { length: bytes.length >> 2 },
        (_, n) => `view.setInt32(at + ${4 * n}, ${bytes.readInt32LE(4 * n)}, true);`,
      );
      const start = `at + ${Buffer.byteLength(text)}`;
      return `if ((v = f[${name}]) !== undefined) {
        if (at + ${bytes.length} >= ${GIVE_UP}) return ${GIVE_UP};
        ${words.join('')}
        at = typeof v === 'string' ? putString(v, ${start}) : putValue(v, ${start}, depth);
        if (at >= ${GIVE_UP}) return at;
      }`;
    });
    return `(f, at, depth) => { let v; ${members.join('')} return at; }`;
  },
);

function putArray(items: readonly unknown[], start: number, depth: number): number {
  let at = start;
  for (let n = 0; n < items.length && at < GIVE_UP; n++) {
    out[at++] = 0x2c;
    at = putValue(items[n], at, depth + 1);
  }
  return enclose(start, at, 0x5b, 0x5d);
}

/** The opening bracket takes the place of the first comma. */
function enclose(start: number, end: number, open: number, close: number): number {
  const at = Math.max(end, start + 1);
  out[start] = open;
  out[at] = close;
  return at + 1;
}

function putString(text: string, start: number): number {
  const { length } = text;
  if (length > LONG_STRING) return putNatively(text, start);
  let at = start;
  out[at++] = 0x22; // "
  for (let n = 0; n < length; n++) {
    const unit = text.charCodeAt(n);
    if (unit > 0x22 && unit < 0x80 && unit !== 0x5c) {
      out[at++] = unit;
      continue;
    }
    const letter = unit < 0x80 ? (ESCAPES[unit] as number) : 1;
    if (letter === 1) return putNatively(text, start);
    if (letter !== 0) out[at++] = 0x5c; // \
    out[at++] = letter || unit;
  }
  out[at] = 0x22;
  return at + 1;
}

function putNatively(text: string, at: number): number {
  if (at + text.length >= GIVE_UP) return GIVE_UP;
  const end = putText(out, at, JSON.stringify(text));
  // A character that does not fit is left out whole, so a cut string can end up to three bytes early.
  return end + 3 < CAPACITY ? end : GIVE_UP;
}
