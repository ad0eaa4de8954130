import { INTEGER, LITERAL, NUMBER, NUMBERS, OTHER_NUMBER, STRING, STRINGS } from '../src/event/json-memory';
import { copyBytes } from './bytes';

// Each function here reads one value at a place, and gives the place after it, or FAILED if that is no JSON.

export const FAILED = 0;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const MINUS = 0x2d;
const DOT = 0x2e;
/** Below this, no two numbers with as many decimals are the same double. So such a text is the shortest for its value. */
const EXACT_DIGITS: u64 = 1 << 52;
/** Powers of ten are exact up to here. */
const MOST_DECIMALS = 22;

/** Of the last value, as the tape has them. */
export let kind = 0;
export let content = 0;
/** Whether `JSON.stringify` would write the last value just so. */
export let isCanonical: bool = true;
/** Where the next string goes. */
export let stringsEnd = STRINGS;
/** How many more bytes than UTF-16 units the strings have. */
export let excess = 0;
let numbers = 0;

export function clearScalars(): void {
  stringsEnd = STRINGS;
  excess = 0;
  numbers = 0;
}

export function scanScalar(start: i32): i32 {
  const first = i32(load<u8>(start));
  if (first === QUOTE) return scanString(start);
  if (first === MINUS || isDigit(start)) return scanNumber(start);
  kind = LITERAL;
  isCanonical = true;
  const word = load<u32>(start);
  content = word === 0x65757274 ? 1 : word === 0x6c6c756e ? 2 : 0; // true, null
  if (content !== 0) return start + 4;
  return word === 0x736c6166 && load<u8>(start + 4) === 0x65 ? start + 5 : FAILED; // false
}

/** Checks a name, and keeps nothing of it. */
export function scanName(start: i32): i32 {
  const end = stringsEnd;
  const before = excess;
  const after = load<u8>(start) === QUOTE ? scanString(start) : FAILED;
  stringsEnd = end;
  excess = before;
  return after;
}

function scanString(start: i32): i32 {
  const from = unitsSoFar();
  let at = start + 1;
  let out = stringsEnd;
  isCanonical = true;
  while (true) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    // As signed numbers, the bytes that are not ASCII lie below the control characters.
    const unusual = v128.or(i8x16.lt_s(bytes, i8x16.splat(0x20)), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
    const special = i8x16.bitmask(v128.or(unusual, i8x16.eq(bytes, i8x16.splat(i8(QUOTE)))));
    const plain = ctz(special | 0x10000);
    at += plain;
    out += plain;
    if (special === 0) continue;
    const byte = i32(load<u8>(at));
    stringsEnd = out;
    if (byte === QUOTE) break;
    at = byte === BACKSLASH ? scanEscape(at) : scanCharacter(at);
    if (at === FAILED) return FAILED;
    out = stringsEnd;
  }
  kind = STRING;
  content = (from << 16) | unitsSoFar();
  return at + 1;
}

function unitsSoFar(): i32 {
  return stringsEnd - STRINGS - excess;
}

function scanEscape(start: i32): i32 {
  const letter = i32(load<u8>(start + 1));
  if (letter === 0x75) return scanUnicodeEscape(start); // u
  const unit = unitOfEscape(letter);
  if (unit < 0) return FAILED;
  if (letter === 0x2f) isCanonical = false;
  store<u8>(stringsEnd++, unit);
  return start + 2;
}

function unitOfEscape(letter: i32): i32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === 0x2f) return letter; // /
  if (letter === 0x6e) return 0x0a; // n
  if (letter === 0x74) return 0x09; // t
  if (letter === 0x72) return 0x0d; // r
  return letter === 0x62 ? 0x08 : letter === 0x66 ? 0x0c : -1; // b, f
}

/** UTF-8 cannot hold half of a surrogate pair, so that fails too. */
function scanUnicodeEscape(start: i32): i32 {
  const unit = hexAt(start + 2);
  if (unit < 0) return FAILED;
  const hasLetter = unit >= 0x08 && unit <= 0x0d && unit !== 0x0b;
  const last = load<u8>(start + 5);
  if (unit >= 0x20 || hasLetter || (last >= 0x41 && last <= 0x46)) isCanonical = false; // A to F
  if ((unit & 0xf800) !== 0xd800) {
    putCharacter(unit);
    return start + 6;
  }
  const low = load<u16>(start + 6) === 0x755c ? hexAt(start + 8) : 0; // \u
  if (unit >= 0xdc00 || (low & ~0x3ff) !== 0xdc00) return FAILED;
  putCharacter(0x10000 + ((unit & 0x3ff) << 10) + (low & 0x3ff));
  return start + 12;
}

/** Of four digits, or -1. */
function hexAt(start: i32): i32 {
  let value = 0;
  for (let at = start; at < start + 4; at++) {
    const letter = (i32(load<u8>(at)) | 0x20) - 0x61;
    if (isDigit(at)) value = 16 * value + i32(load<u8>(at)) - ZERO;
    else if (letter >= 0 && letter < 6) value = 16 * value + 10 + letter;
    else return -1;
  }
  return value;
}

/** One that is not ASCII. It fails on a control character, and on bytes that are not UTF-8. */
function scanCharacter(start: i32): i32 {
  const first = i32(load<u8>(start));
  if (first < 0xc2 || first > 0xf4) return FAILED;
  const length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  let code = first & (0x7f >> length);
  for (let n = 1; n < length; n++) {
    const byte = i32(load<u8>(start + n));
    if ((byte & 0xc0) !== 0x80) return FAILED;
    code = (code << 6) | (byte & 0x3f);
  }
  if (lengthInUtf8(code) !== length || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) return FAILED;
  putCharacter(code);
  return start + length;
}

function lengthInUtf8(code: i32): i32 {
  return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

function putCharacter(code: i32): void {
  const length = lengthInUtf8(code);
  store<u8>(stringsEnd, length === 1 ? code : (0xf00 >> length) | (code >> (6 * (length - 1))));
  for (let n = 1; n < length; n++) store<u8>(stringsEnd + n, 0x80 | ((code >> (6 * (length - 1 - n))) & 0x3f));
  stringsEnd += length;
  excess += length === 4 ? 2 : length - 1;
}

function isDigit(at: i32): bool {
  return u32(i32(load<u8>(at)) - ZERO) < 10;
}

function afterDigits(start: i32): i32 {
  let at = start;
  while (isDigit(at)) at++;
  return at === start ? FAILED : at;
}

function scanNumber(start: i32): i32 {
  const first = load<u8>(start) === MINUS ? start + 1 : start;
  const dot = load<u8>(first) === ZERO ? first + 1 : afterDigits(first);
  if (dot === FAILED) return FAILED;
  let end = load<u8>(dot) === DOT ? afterDigits(dot + 1) : dot;
  if (end === FAILED) return FAILED;
  if ((load<u8>(end) | 0x20) === 0x65) {
    // An e, and perhaps a sign.
    end = afterDigits(load<u8>(end + 1) === 0x2b || load<u8>(end + 1) === MINUS ? end + 2 : end + 1);
    return end === FAILED ? FAILED : keepAsText(start, end);
  }
  if (end - dot > MOST_DECIMALS) return keepAsText(start, end);
  let digits: u64 = 0;
  let scale: f64 = 1;
  for (let at = first; at < end; at++) {
    if (at === dot) continue;
    digits = 10 * digits + u64(i32(load<u8>(at)) - ZERO);
    if (digits >= EXACT_DIGITS) return keepAsText(start, end);
    if (at > dot) scale *= 10;
  }
  const value = f64(digits) / scale;
  isCanonical = end === dot ? digits > 0 || first === start : load<u8>(end - 1) !== ZERO && value >= 1e-6;
  const signed = first === start ? value : -value;
  store<f64>(NUMBERS + 8 * numbers, signed);
  kind = end === dot && isCanonical && digits < 1 << 31 ? INTEGER : NUMBER;
  content = kind === INTEGER ? i32(signed) : numbers++;
  return end;
}

function keepAsText(start: i32, end: i32): i32 {
  const from = unitsSoFar();
  copyBytes(stringsEnd, start, end - start);
  stringsEnd += end - start;
  kind = OTHER_NUMBER;
  content = (from << 16) | unitsSoFar();
  isCanonical = false;
  return end;
}
