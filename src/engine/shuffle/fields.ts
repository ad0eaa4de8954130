import { putText } from '../../event/text.js';

// Fields that end in a tab. They are written and read by hand, since turning a timestamp into a string and back takes
// the runtime longer than parsing a whole record.

const TAB = 0x09;
const ZERO = 0x30;
/** Past this length, the native code is faster. */
const SHORT = 48;
const BILLION = 1e9;

/** Gives the position after the field. */
export function putField(out: Buffer, start: number, text: string): number {
  let at = start;
  for (let n = 0; n < text.length; n++) {
    const unit = text.charCodeAt(n);
    if (unit > 0x7f || text.length > SHORT) {
      at = putText(out, start, text);
      break;
    }
    out[at++] = unit;
  }
  out[at] = TAB;
  return at + 1;
}

export function putNumber(out: Buffer, start: number, value: number): number {
  if (!Number.isSafeInteger(value) || value < 0) return putField(out, start, String(value));
  const high = Math.floor(value / BILLION);
  const at =
    high > 0
      ? putDigits(out, putDigits(out, start, high | 0, 1), (value - high * BILLION) | 0, 9)
      : putDigits(out, start, value | 0, 1);
  out[at] = TAB;
  return at + 1;
}

function putDigits(out: Buffer, start: number, value: number, least: number): number {
  let end = start + 1;
  for (let limit = 10; end - start < least || limit <= value; limit *= 10) end++;
  for (let at = end - 1, rest = value; at >= start; at--, rest = (rest / 10) | 0) out[at] = ZERO + (rest % 10);
  return end;
}

export class FieldReader {
  at = 0;
  #line = '';
  #name = '';

  open(line: string, at: number): void {
    this.#line = line;
    this.at = at;
  }

  skip(): void {
    this.at = this.#line.indexOf('\t', this.at) + 1 || this.#line.length + 1;
  }

  text(): string {
    const start = this.at;
    this.skip();
    return this.#line.slice(start, this.at - 1);
  }

  /** For a field that seldom changes. What it gives keeps no line in memory. */
  name(): string {
    const text = this.text();
    if (text !== this.#name) this.#name = Buffer.from(text).toString();
    return this.#name;
  }

  number(): number {
    const line = this.#line;
    let value = 0;
    for (let { at } = this; ; at++) {
      const digit = line.charCodeAt(at) - ZERO;
      if (digit === TAB - ZERO) {
        this.at = at + 1;
        return value;
      }
      if (!(digit >= 0 && digit <= 9)) return Number(this.text());
      value = 10 * value + digit;
    }
  }
}
