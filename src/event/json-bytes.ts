import type { Fields } from './event.js';
import { stringifyJson } from './json.js';
import { latestSource } from './json-reader.js';
import type { JsonSource } from './json-source.js';
import { checkDepth, isFields } from './record.js';
import { putText, viewsOf } from './text.js';

// On Node 20, writing bytes directly takes half as long as JSON.stringify and then encoding its text.

const isOwn = Object.prototype.hasOwnProperty;

const CAPACITY = 64 * 1024;
/** Past this length, the native code is faster. */
const LONG_STRING = 400;
/** An object with more members is not searched for one that has moved. */
const SEARCHED_NAMES = 64;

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
  const end = putValue(record, latestSource, 0, 0);
  return end < GIVE_UP ? viewOf(end) : Buffer.from(stringifyJson(record));
}

/** `source` is what the value may have been made from. */
function putValue(value: unknown, source: JsonSource | undefined, at: number, depth: number): number {
  if (typeof value === 'object' && value !== null) {
    checkDepth(depth);
    if (typeof (value as Fields).toJSON === 'function') return GIVE_UP;
    if (Array.isArray(value)) return putArray(value, at, depth);
    return isFields(value) ? putObject(value, source, at, depth) : GIVE_UP;
  }
  if (typeof value === 'string') return putString(value, at);
  if (typeof value === 'function' || typeof value === 'symbol' || value === undefined) return GIVE_UP;
  const text = typeof value === 'number' && !Number.isFinite(value) ? 'null' : String(value);
  for (let n = 0; n < text.length; n++) out[at + n] = text.charCodeAt(n);
  return at + text.length;
}

/** Members that still say what they said in the source are copied from its text, as many at a time as lay side by side. */
function putObject(fields: Fields, source: JsonSource | undefined, start: number, depth: number): number {
  const names = source?.names ?? NO_NAMES;
  let at = start;
  let index = -1;
  // The text that waits to be copied.
  let from = 0;
  let to = 0;
  for (const name in fields) {
    const value = isOwn.call(fields, name) ? fields[name] : undefined;
    if (value === undefined) continue;
    if (names[++index] !== name) index = names.length <= SEARCHED_NAMES ? names.indexOf(name) : -1;
    let nested: JsonSource | undefined;
    let isUnchanged = false;
    if (source && index >= 0) {
      const read = source.values[index];
      if (typeof read === 'object' && read !== null) nested = read as JsonSource;
      isUnchanged = nested ? nested.equals(value) : read === value;
      const begins = source.spans[2 * index] as number;
      if (isUnchanged && begins >= 0 && !nested?.bytes) {
        if (begins !== to + 1 || from === to) {
          at = putCopied(source.text, from, to, at);
          from = begins;
        }
        to = source.spans[2 * index + 1] as number;
        continue;
      }
    }
    if (source) at = putCopied(source.text, from, to, at);
    from = to;
    out[at++] = 0x2c; // ,
    at = putString(name, at);
    out[at++] = 0x3a; // :
    if (typeof value === 'string') at = putString(value, at);
    else at = isUnchanged && nested?.bytes ? putBytes(nested.bytes, at) : putValue(value, nested, at, depth + 1);
    if (at >= GIVE_UP) return GIVE_UP;
  }
  return enclose(start, source ? putCopied(source.text, from, to, at) : at, 0x7b, 0x7d);
}

const NO_NAMES: readonly string[] = [];

function putCopied(text: string, from: number, to: number, at: number): number {
  if (from === to) return at;
  out[at] = 0x2c;
  return putNatively(text.slice(from, to), at + 1);
}

function putBytes(bytes: Uint8Array, at: number): number {
  if (at + bytes.length >= GIVE_UP) return GIVE_UP;
  out.set(bytes, at);
  return at + bytes.length;
}

function putArray(items: readonly unknown[], start: number, depth: number): number {
  let at = start;
  for (let n = 0; n < items.length && at < GIVE_UP; n++) {
    out[at++] = 0x2c;
    at = putValue(items[n], undefined, at, depth + 1);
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
  if (start + length >= GIVE_UP) return GIVE_UP;
  if (length > LONG_STRING) return putNatively(JSON.stringify(text), start);
  let at = start;
  out[at++] = 0x22; // "
  for (let n = 0; n < length; n++) {
    const unit = text.charCodeAt(n);
    if (unit > 0x22 && unit < 0x80 && unit !== 0x5c) {
      out[at++] = unit;
      continue;
    }
    const letter = unit < 0x80 ? (ESCAPES[unit] as number) : 1;
    if (letter === 1) return putNatively(JSON.stringify(text), start);
    if (letter !== 0) out[at++] = 0x5c; // \
    out[at++] = letter || unit;
  }
  out[at] = 0x22;
  return at + 1;
}

function putNatively(text: string, at: number): number {
  if (at + text.length >= GIVE_UP) return GIVE_UP;
  const end = putText(out, at, text);
  // A character that does not fit is left out whole, so a cut string can end up to three bytes early.
  return end + 3 < CAPACITY ? end : GIVE_UP;
}
