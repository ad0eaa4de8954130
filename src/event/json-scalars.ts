import { parseJson } from './json.js';
import { INPUT_START, memory } from './json-memory.js';
import { nextSpecial, Phrase } from './json-words.js';
import { putText } from './text.js';

// V8 takes a module's own constants for granted, and looks imported ones up each time.
const bytes = memory;
const view = new DataView(bytes.buffer);

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;

/** The escapes that `JSON.stringify` writes with a letter, by that letter. */
const ESCAPED = Array.from({ length: 256 }, (_, byte) => {
  const letter = String.fromCharCode(byte);
  return '"\\bfnrt'.includes(letter) ? (JSON.parse(`"\\${letter}"`) as string) : undefined;
});
/** A log line has few: a tab, or the break at its end. With more, the native code is faster. */
const FEW_ESCAPES = 3;
/** Below this, no two numbers with as many decimals are the same double. So such a text is the shortest for its value. */
const EXACT_DIGITS = 2 ** 52;
const POWERS = Array.from({ length: 17 }, (_, n) => Number(`1e${n}`));
const OTHER_NUMBER = /[-+.\w]+/y;
const LITERALS = [true, false, null].map((value) => ({ value, phrase: new Phrase(String(value)) }));

/** Reads strings, numbers and literals. It throws if the text is no JSON, and leaves the message to `parseJson`. */
export class ScalarScanner {
  text = '';
  /** In `memory`. */
  at = 0;
  /** How far that is ahead of the position in the text. */
  excess = 0;
  /** Cleared by whatever `JSON.stringify` would write in another way. */
  isCanonical = true;

  /** Gives the position of its end. */
  open(text: string): number {
    const end = putText(bytes, INPUT_START, text);
    // UTF-8 cannot hold half of a surrogate pair.
    if (end - INPUT_START !== text.length && !text.isWellFormed()) throw new RangeError();
    bytes[end] = 0;
    this.text = text;
    this.at = this.excess = INPUT_START;
    return end;
  }

  /** Passes white space, and gives the byte after it. */
  next(): number {
    for (; ; this.at++) {
      const byte = bytes[this.at] as number;
      if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) return byte;
      this.isCanonical = false;
    }
  }

  /** Passes the phrase, if it comes next. */
  takes(phrase: Phrase): boolean {
    if (!phrase.isAt(view, this.at)) return false;
    this.at += phrase.length;
    this.excess += phrase.excess;
    return true;
  }

  string(): string {
    const start = this.at + 1;
    const end = nextSpecial(view, start);
    if (bytes[end] !== QUOTE) return this.#restOfString(end);
    this.at = end + 1;
    return this.text.slice(start - this.excess, end - this.excess);
  }

  #restOfString(special: number): string {
    const { text } = this;
    const start = this.at - this.excess;
    let { excess } = this;
    let value = '';
    let from = start + 1;
    let escapes = 0;
    let at = special;
    for (let byte = bytes[at] as number; byte !== QUOTE; byte = bytes[at] as number) {
      if (byte < 0x20) throw new SyntaxError();
      if (byte === BACKSLASH) {
        const character = ESCAPED[bytes[at + 1] as number];
        if (character === undefined) {
          this.isCanonical = false;
          escapes += FEW_ESCAPES;
        }
        if (++escapes <= FEW_ESCAPES) value += text.slice(from, at - excess) + character;
        at += character === undefined ? 1 : 2;
        from = at - excess;
      }
      // Two or three bytes make one character, and four make two.
      for (; (bytes[at] as number) >= 0x80; at++)
        excess += (bytes[at] as number) < 0xc0 ? 1 : (bytes[at] as number) < 0xf0 ? 0 : -1;
      at = nextSpecial(view, at);
    }
    this.at = at + 1;
    this.excess = excess;
    return escapes > FEW_ESCAPES
      ? JSON.parse(text.slice(start, at + 1 - excess))
      : value + text.slice(from, at - excess);
  }

  /** A number, `true`, `false` or `null`. */
  word(): unknown {
    const isNegative = bytes[this.at] === 0x2d; // -
    const first = this.at + (isNegative ? 1 : 0);
    let at = first;
    let digits = 0;
    let dot = -1;
    for (; ; at++) {
      const digit = (bytes[at] as number) - ZERO;
      if (digit >= 0 && digit <= 9) digits = 10 * digits + digit;
      else if (bytes[at] === 0x2e && dot < 0) dot = at;
      else break;
    }
    if (at === this.at) return this.#literal();
    const whole = (dot < 0 ? at : dot) - first;
    const decimals = dot < 0 ? 0 : at - dot - 1;
    const value = dot < 0 ? digits : digits / (POWERS[decimals] ?? Infinity);
    const isPlain =
      digits < EXACT_DIGITS &&
      ((bytes[at] as number) | 0x20) !== 0x65 && // e
      (whole === 1 || (whole > 1 && bytes[first] !== ZERO)) &&
      (dot < 0 ? digits > 0 || !isNegative : decimals > 0 && bytes[at - 1] !== ZERO && value >= 1e-6);
    if (!isPlain) return this.#otherNumber();
    this.at = at;
    return isNegative ? -value : value;
  }

  #literal(): boolean | null {
    for (const { value, phrase } of LITERALS) if (this.takes(phrase)) return value;
    throw new SyntaxError();
  }

  #otherNumber(): unknown {
    OTHER_NUMBER.lastIndex = this.at - this.excess;
    const token = OTHER_NUMBER.exec(this.text)?.[0] ?? '';
    this.at += token.length;
    this.isCanonical = false;
    return parseJson(token);
  }
}
