import type { Fields } from './event.js';
import { parseJson } from './json.js';
import * as layout from './json-memory.js';
import { memory, type Scanner, scanner } from './json-scanner.js';
import { JsonSource, nestedBit } from './json-source.js';
import { type Layout, NO_NAMES } from './layout.js';
import { asciiAt, interned, putText, utf8At } from './text.js';

// Most of a shipper's record is metadata that repeats byte for byte. So each nested object is looked up by its text, and
// read only if it is new. Where each member stood is kept too, so that what no step has changed need not be written anew.

// V8 takes a module's own constants for granted, and looks imported ones up each time.
const { MAX_LENGTH, INPUT, STRINGS, NUMBERS, TAPE, ENTRY_WORDS, FLAGS, COUNT, CONTENT, IS_ARRAY, REPEATS } = layout;
const { KIND_BITS, NAME_SHIFT, STRING, INTEGER, NUMBER, OTHER_NUMBER, LITERAL, SCANNED } = layout;
const { scan, endOfStrings } = (scanner ?? {}) as Scanner;
const bytes = Buffer.from(memory);
const input = bytes.subarray(INPUT, INPUT + MAX_LENGTH + 4);
const words = new Int32Array(memory);
const numbers = new Float64Array(memory, NUMBERS);

const LITERALS = [false, true, null];

/** By the scanner's ids, which start at 1. */
const names: (string | undefined)[] = [undefined];
const cached: (JsonSource | undefined)[] = [undefined];
/** The containers of the text that is being read. */
const scanned: JsonSource[] = [];
/** It stays set if a watchdog stops the reader halfway, after which neither names nor cache can be trusted. */
let isReading = false;

/**
 * The last object that was read. A task takes one record at a time through its steps, so what is copied or written next
 * is most likely made from it. It is only a hint: every value is checked against it.
 */
export let latestSource: JsonSource | undefined;

/** Gives what `parseJson` gives, and faster. */
export function readJson(text: string): unknown {
  if (text.length > MAX_LENGTH || text.charCodeAt(0) !== 0x7b) return parseJson(text); // {
  const length = putText(input, 0, text);
  // UTF-8 cannot hold half of a surrogate pair.
  latestSource = length <= MAX_LENGTH && (length === text.length || text.isWellFormed()) ? read(length) : undefined;
  return latestSource ? latestSource.build() : parseJson(text);
}

/**
 * The same for an object in UTF-8. It gives undefined for all else, and for any object that it leaves to `parseJson`.
 * With `shares`, the nested objects that keep coming are frozen, and are not built again.
 */
export function readJsonBytes(text: Uint8Array, shares = false): Fields | undefined {
  if (text.length > MAX_LENGTH || text[0] !== 0x7b) return undefined;
  input.set(text);
  latestSource = read(text.length);
  return latestSource?.build(shares) as Fields | undefined;
}

function read(length: number): JsonSource | undefined {
  if (!scanner) return undefined;
  let containers = isReading ? -1 : 0;
  isReading = true;
  containers ||= scan(length);
  if (containers < 0) {
    scanner.clear();
    names.length = cached.length = 1;
    containers = scan(length);
  }
  const source = containers > 0 ? readTape(containers) : undefined;
  isReading = false;
  return source;
}

function readTape(containers: number): JsonSource | undefined {
  const end = endOfStrings();
  const strings = end > 0 ? asciiAt(bytes, STRINGS, end) : utf8At(bytes, STRINGS, -end);
  try {
    for (let n = 0, header = TAPE / 4; n < containers; n++) {
      const source = sourceAt(header, strings);
      scanned[n] = (words[header + FLAGS] as number) & REPEATS ? adopted(source, header) : source;
      header += ENTRY_WORDS * (1 + (words[header + COUNT] as number));
    }
  } catch {
    // A number is too large. The plain path has the message.
    return undefined;
  }
  return scanned[containers - 1];
}

function sourceAt(header: number, strings: string): JsonSource {
  const count = words[header + COUNT] as number;
  const isObject = ((words[header + FLAGS] as number) & IS_ARRAY) === 0;
  const values = new Array<unknown>(count);
  let known: Layout | undefined = isObject ? NO_NAMES : undefined;
  let nested = 0;
  for (let n = 0, member = header + ENTRY_WORDS; n < count; n++, member += ENTRY_WORDS) {
    const flags = words[member + FLAGS] as number;
    const content = words[member + CONTENT] as number;
    const kind = flags & KIND_BITS;
    known = known?.with(nameOf(flags));
    if (kind === STRING) values[n] = strings.slice(content >>> 16, content & 0xffff);
    else if (kind === INTEGER) values[n] = content;
    else if (kind === NUMBER) values[n] = numbers[content];
    else if (kind === LITERAL) values[n] = LITERALS[content];
    else if (kind === OTHER_NUMBER) values[n] = parseJson(strings.slice(content >>> 16, content & 0xffff));
    else {
      values[n] = kind === SCANNED ? scanned[content] : cached[content];
      nested |= nestedBit(n);
    }
  }
  return new JsonSource(header, known ? known.names : isObject ? namesAt(header) : undefined, known, values, nested);
}

function namesAt(header: number): string[] {
  const list: string[] = [];
  for (let n = 1; n <= (words[header + COUNT] as number); n++)
    list.push(nameOf(words[header + ENTRY_WORDS * n + FLAGS] as number));
  return list;
}

function nameOf(flags: number): string {
  return names[flags >> NAME_SHIFT] ?? decodeNamesUpTo(flags >> NAME_SHIFT);
}

function decodeNamesUpTo(last: number): string {
  const { nameStart, nameEnd } = scanner as Scanner;
  for (let id = names.length; id <= last; id++)
    names.push(interned(JSON.parse(utf8At(bytes, nameStart(id), nameEnd(id)))));
  return names[last] as string;
}

/** The source as the cache keeps it, if the cache takes it. */
function adopted(source: JsonSource, header: number): JsonSource {
  const { adopt, headerOf } = scanner as Scanner;
  const id = source.mayBeCached ? adopt(4 * header) : 0;
  if (id === 0) return source;
  cached[id] = source.movedTo(headerOf(id) / 4);
  return cached[id];
}
