import { putText, utf8At } from '../../event/text.js';
import type { TextTable } from '../../event/text-table.js';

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

/** Reads the fields of one line. */
export class FieldReader {
  at = 0;
  #bytes: Uint8Array = new Uint8Array();
  #end = 0;

  open(bytes: Uint8Array, at: number, end: number): void {
    this.#bytes = bytes;
    this.at = at;
    this.#end = end;
  }

  skip(): void {
    const [bytes, end] = [this.#bytes, this.#end];
    let { at } = this;
    while (at < end && bytes[at] !== TAB) at++;
    this.at = Math.min(at, end) + 1;
  }

  /** A field that has few values may be looked up in a table. */
  text(table?: TextTable): string {
    const start = Math.min(this.at, this.#end);
    this.skip();
    const end = this.at - 1;
    const known = start === end ? '' : table?.read(this.#bytes, start, end);
    return typeof known === 'string' ? known : utf8At(this.#bytes, start, end);
  }

  number(): number {
    const bytes = this.#bytes;
    let value = 0;
    for (let { at } = this; ; at++) {
      const digit = (bytes[at] ?? 0) - ZERO;
      if (digit === TAB - ZERO) {
        this.at = at + 1;
        return value;
      }
      if (digit < 0 || digit > 9) return Number(this.text());
      value = 10 * value + digit;
    }
  }
}
