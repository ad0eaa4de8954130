import type { Fields } from './event.js';
import { stringifyJson } from './json.js';
import { INPUT, OUTPUT_END } from './json-memory.js';
import { latestSource } from './json-reader.js';
import { memory } from './json-scanner.js';
import type { JsonSource } from './json-source.js';
import { nextSpecial, Phrase } from './json-words.js';
import { NO_NAMES } from './layout.js';
import { checkDepth, isFields } from './record.js';
import { putText, viewsOf } from './text.js';

// On Node 20, writing bytes directly takes half as long as JSON.stringify and then encoding its text.

const isOwn = Object.prototype.hasOwnProperty;

/** Past this length, the native code is faster. */
const SHORT_TEXT = 24;

/** What a writer gives in place of a position, if the record is too large for it or holds an unusual value. */
const GIVE_UP = OUTPUT_END;

// A position at or past GIVE_UP stays there, and a name still fits after any below it.
const out = Buffer.from(memory, 0, INPUT);
const all = new Uint8Array(memory);
const view = new DataView(memory);
const viewOf = viewsOf(out);

/** What `stringifyJson` gives, as UTF-8. The next call may overwrite the result. */
export function jsonBytes(record: unknown): Uint8Array {
  const end = putValue(record, latestSource, 0, 0);
  return end < GIVE_UP ? viewOf(end) : Buffer.from(stringifyJson(record));
}

/** The bytes that a record has just been read from, if it is unchanged and they are canonical. They last as those of `jsonBytes` do. */
export function bytesAsRead(record: unknown): Uint8Array | undefined {
  const source = latestSource;
  if (!source?.isCanonical || !source.equals(record)) return undefined;
  all.copyWithin(0, source.start, source.end);
  return viewOf(source.end - source.start);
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
  const names = source?.names ?? NO_NAMES.names;
  let at = start;
  let index = -1;
  // The bytes that wait to be copied.
  let from = 0;
  let to = 0;
  for (const name in fields) {
    const value = isOwn.call(fields, name) ? fields[name] : undefined;
    if (value === undefined) continue;
    if (names[++index] !== name) index = source ? source.indexOf(name) : -1;
    let nested: JsonSource | undefined;
    let isUnchanged = false;
    if (source && index >= 0) {
      nested = source.nestedAt(index);
      isUnchanged = source.holds(index, value);
      const begins = source.startOf(index);
      if (isUnchanged && begins >= 0) {
        if (begins !== to + 1 || from === to) {
          at = putCopied(from, to, at);
          from = begins;
        }
        to = source.endOf(index);
        continue;
      }
    }
    at = putCopied(from, to, at);
    from = to;
    if (at >= GIVE_UP) return GIVE_UP;
    at = putName(name, at);
    if (typeof value === 'string') at = putString(value, at);
    else at = isUnchanged && nested?.written ? putBytes(nested.written, at) : putValue(value, nested, at, depth + 1);
  }
  return enclose(start, putCopied(from, to, at), 0x7b, 0x7d);
}

/** The names that have been written, each between a comma and a colon. */
const phrases = new Map<string, Phrase>();
const [MOST_PHRASES, LONGEST_PHRASE] = [4096, 128];

function putName(name: string, start: number): number {
  const phrase = phrases.get(name);
  if (phrase) return phrase.put(view, start);
  if (phrases.size < MOST_PHRASES && name.length <= LONGEST_PHRASE)
    phrases.set(name, new Phrase(`,${JSON.stringify(name)}:`));
  out[start] = 0x2c;
  const end = putString(name, start + 1);
  out[end] = 0x3a;
  return end + 1;
}

function putCopied(from: number, to: number, at: number): number {
  if (from === to) return at;
  if (at + to - from >= GIVE_UP) return GIVE_UP;
  out[at] = 0x2c;
  all.copyWithin(at + 1, from, to);
  return at + 1 + to - from;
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
  let end = start + 1;
  if (length > SHORT_TEXT) end = putText(out, end, text);
  else for (let n = 0; n < length; n++) out[end++] = Math.min(text.charCodeAt(n), 0xff);
  if (end >= GIVE_UP) return GIVE_UP;
  out[start] = out[end] = 0x22; // "
  const special = nextSpecial(view, start + 1);
  if (special === end) return end + 1;
  // As most lines end.
  if (special !== end - 1 || out[special] !== 0x0a) return putText(out, start, JSON.stringify(text));
  view.setInt32(special, 0x226e5c, true); // \n"
  return end + 2;
}
