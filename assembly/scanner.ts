// The JSON scanner, in AssemblyScript. It turns the bytes of an object into a tape, which `json-memory.ts` describes.
import {
  CACHED,
  CANONICAL,
  CONTENT,
  END,
  ENTRY_WORDS,
  FLAGS,
  INPUT,
  IS_ARRAY,
  NAME_SHIFT,
  REPEATS,
  SCANNED,
  STACK,
  START,
  TAPE,
} from '../src/event/json-memory';
import { copyBytes } from './bytes';
import { cacheIsFull, clearCache, find, headerOf, lengthOf, repeats } from './cache';
import { clearNames, idOf, namesAreFull } from './names';
import { clearScalars, content, excess, FAILED, isCanonical, kind, scanName, scanScalar, stringsEnd } from './scalars';

export { adopt, headerOf } from './cache';
export { nameEnd, nameStart } from './names';

const MAX_DEPTH = 64;
const ENTRY_BYTES = 4 * ENTRY_WORDS;
const OPEN_ARRAY = 0x5b;
const OPEN_OBJECT = 0x7b;
const COMMA = 0x2c;
const COLON = 0x3a;

let inputEnd = 0;
let tapeEnd = 0;
let stackEnd = 0;
let containers = 0;
/** Of the container that has just ended. */
let lastFlags = 0;

/** Forgets all names and cached texts. It must be called before the first scan. */
export function clear(): void {
  clearNames();
  clearCache();
}

/** Gives how many containers are on the tape. That is 0 if the input is no JSON object, and -1 if `clear` must come first. */
export function scan(length: i32): i32 {
  if (namesAreFull() || cacheIsFull()) return -1;
  inputEnd = INPUT + length;
  // No token can hold a zero, so nothing else need look for the end.
  store<u8>(inputEnd, 0);
  tapeEnd = TAPE;
  stackEnd = STACK;
  containers = 0;
  clearScalars();
  const end = load<u8>(INPUT) === OPEN_OBJECT ? scanContainer(INPUT, 0) : FAILED;
  return end !== FAILED && afterSpace(end) === inputEnd ? containers : 0;
}

/** Where the strings of the last text end. It is negated if some are not ASCII. */
export function endOfStrings(): i32 {
  return excess === 0 ? stringsEnd : -stringsEnd;
}

function afterSpace(start: i32): i32 {
  let at = start;
  for (let byte = load<u8>(at); byte <= 0x20; byte = load<u8>(++at))
    if (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break;
  return at;
}

function scanContainer(start: i32, depth: i32): i32 {
  if (depth > MAX_DEPTH) return FAILED;
  const isArray = load<u8>(start) === OPEN_ARRAY;
  const closing = (isArray ? OPEN_ARRAY : OPEN_OBJECT) + 2;
  const members = stackEnd;
  let canonical = CANONICAL;
  let at = afterSpace(start + 1);
  if (at !== start + 1) canonical = 0;
  if (i32(load<u8>(at)) !== closing) {
    while (true) {
      const end = scanMember(at, start, isArray, depth);
      if (end === FAILED) return FAILED;
      canonical &= load<i32>(stackEnd - ENTRY_BYTES, 4 * FLAGS);
      at = afterSpace(end);
      if (at !== end) canonical = 0;
      if (i32(load<u8>(at)) === closing) break;
      if (load<u8>(at) !== COMMA) return FAILED;
      at = afterSpace(at + 1);
      if (at > end + 1) canonical = 0;
    }
  }
  at++;
  lastFlags = canonical | (isArray ? IS_ARRAY : 0) | (depth > 0 && repeats(start, at) ? REPEATS : 0);
  putEntry(tapeEnd, lastFlags, start, at, (stackEnd - members) / ENTRY_BYTES);
  copyBytes(tapeEnd + ENTRY_BYTES, members, stackEnd - members);
  tapeEnd += ENTRY_BYTES + stackEnd - members;
  stackEnd = members;
  containers++;
  return at;
}

/** Pushes it onto the stack. */
function scanMember(start: i32, container: i32, isItem: bool, depth: i32): i32 {
  let at = start;
  let name = 0;
  let canonical = CANONICAL;
  if (!isItem) {
    const end = scanName(start);
    if (end === FAILED) return FAILED;
    name = idOf(start, end);
    at = afterSpace(end);
    if (load<u8>(at) !== COLON) return FAILED;
    at = afterSpace(at + 1);
    if (!isCanonical || at !== end + 1) canonical = 0;
  }
  let memberKind = SCANNED;
  let memberContent = 0;
  if ((load<u8>(at) | 0x20) !== OPEN_OBJECT) {
    at = scanScalar(at);
    memberKind = kind;
    memberContent = content;
    if (!isCanonical) canonical = 0;
  } else {
    memberContent = find(at, inputEnd);
    if (memberContent !== 0) {
      at += lengthOf(memberContent);
      memberKind = CACHED;
      canonical &= load<i32>(headerOf(memberContent), 4 * FLAGS);
    } else {
      at = scanContainer(at, depth + 1);
      memberContent = containers - 1;
      canonical &= lastFlags;
    }
  }
  putEntry(stackEnd, (name << NAME_SHIFT) | canonical | memberKind, start - container, at - container, memberContent);
  stackEnd += ENTRY_BYTES;
  return at;
}

function putEntry(place: i32, flags: i32, start: i32, end: i32, last: i32): void {
  store<i32>(place, flags, 4 * FLAGS);
  store<i32>(place, start, 4 * START);
  store<i32>(place, end, 4 * END);
  store<i32>(place, last, 4 * CONTENT);
}
