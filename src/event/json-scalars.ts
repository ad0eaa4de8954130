import { parseJson } from './json.js';
import { closingQuote } from './json-limits.js';

const [QUOTE, BACKSLASH, MINUS, DOT, ZERO] = [0x22, 0x5c, 0x2d, 0x2e, 0x30];

/** The escapes that `JSON.stringify` writes with a letter, by that letter. */
const ESCAPED = Array.from({ length: 128 }, (_, unit) => {
  const letter = String.fromCharCode(unit);
  return '"\\bfnrt'.includes(letter) ? (JSON.parse(`"\\${letter}"`) as string) : undefined;
});
/** A log line has few: a tab, or the break at its end. With more, the native code is faster. */
const FEW_ESCAPES = 3;
/** Below this, no two numbers with as many decimals are the same double. So such a text is the shortest for its value. */
const EXACT_DIGITS = 2 ** 52;
const POWERS = Array.from({ length: 17 }, (_, n) => Number(`1e${n}`));
const OTHER_TOKEN = /[-+.\w]+/y;

/** Reads strings, numbers and literals. It throws if the text is no JSON, and leaves the message to `parseJson`. */
export class ScalarScanner {
  text = '';
  at = 0;
  /** Cleared by whatever `JSON.stringify` would write in another way. */
  isCanonical = true;

  string(): string {
    const { text } = this;
    const start = this.at;
    let value = '';
    let from = start + 1;
    let escapes = 0;
    for (let at = from; at < text.length; at++) {
      const unit = text.charCodeAt(at);
      if (unit > QUOTE && unit !== BACKSLASH && unit < 0xd800) continue;
      if (unit === QUOTE) {
        this.at = at + 1;
        return escapes > FEW_ESCAPES ? JSON.parse(text.slice(start, at + 1)) : value + text.slice(from, at);
      }
      if (unit < 0x20) break;
      // It may be half of a pair, which is written as an escape.
      if (unit >= 0xd800 && unit <= 0xdfff) this.isCanonical = false;
      if (unit !== BACKSLASH) continue;
      const character = ESCAPED[text.charCodeAt(at + 1)];
      if (character === undefined) break;
      if (++escapes <= FEW_ESCAPES) value += text.slice(from, at) + character;
      from = ++at + 1;
    }
    return this.#other(closingQuote(text, start) + 1) as string;
  }

  /** A number, `true`, `false` or `null`. */
  word(): unknown {
    const { text } = this;
    const isNegative = text.charCodeAt(this.at) === MINUS;
    const first = this.at + (isNegative ? 1 : 0);
    let at = first;
    let digits = 0;
    let dot = -1;
    let unit = 0;
    for (; at < text.length; at++) {
      unit = text.charCodeAt(at);
      if (unit >= ZERO && unit <= ZERO + 9) digits = 10 * digits + (unit - ZERO);
      else if (unit === DOT && dot < 0) dot = at;
      else break;
    }
    if (at === this.at) return this.#literal(unit);
    const whole = (dot < 0 ? at : dot) - first;
    const decimals = dot < 0 ? 0 : at - dot - 1;
    const value = digits / (POWERS[decimals] ?? Infinity);
    const isPlain =
      digits < EXACT_DIGITS &&
      (unit | 0x20) !== 0x65 && // e
      (whole === 1 || (whole > 1 && text.charCodeAt(first) !== ZERO)) &&
      (dot < 0 ? digits > 0 || !isNegative : decimals > 0 && text.charCodeAt(at - 1) !== ZERO && value >= 1e-6);
    if (!isPlain) {
      OTHER_TOKEN.lastIndex = this.at;
      OTHER_TOKEN.test(text);
      return this.#other(OTHER_TOKEN.lastIndex);
    }
    this.at = at;
    return isNegative ? -value : value;
  }

  #literal(unit: number): boolean | null {
    const [word, value] = unit === 0x74 ? TRUE : unit === 0x66 ? FALSE : NULL;
    if (!this.takes(word)) throw new SyntaxError();
    return value;
  }

  /** Passes these very characters, if they come next. */
  takes(expected: string): boolean {
    const { text, at } = this;
    if (at + expected.length > text.length) return false;
    for (let n = 0; n < expected.length; n++) if (text.charCodeAt(at + n) !== expected.charCodeAt(n)) return false;
    this.at = at + expected.length;
    return true;
  }

  #other(end: number): unknown {
    const token = this.text.slice(this.at, end);
    this.at = end;
    this.isCanonical = false;
    return parseJson(token);
  }
}

const [TRUE, FALSE, NULL] = [
  ['true', true],
  ['false', false],
  ['null', null],
] as const;
