import { closingQuote } from '../../event/json-limits.js';
import { joinLines, type Line, LongLine, MAX_LINE_BYTES, type Row } from './lines.js';

const [OPEN, CLOSE] = [0x7b, 0x7d];
const ARRAY_START = /^\s*\[\s*(?:\{|(?:\]\s*)?$)/;
const SURE_START = /^\s*(?:[[{]\s*$|\[\s*\{\s*(?:"|$))/;

/** Whether a file's first line shows it to be an array of objects or pretty-printed, and so neither text nor JSON lines. */
export function startsJsonDocument(line: string): boolean {
  return SURE_START.test(line);
}

/** Finds the objects in a file of JSON: one on each line, pretty-printed, or the items of an array. */
export class JsonRows {
  #inArray = false;
  /** Of the object that is open. */
  #depth = 0;
  #pieces: (string | Uint8Array)[] = [];
  #length = 0;
  #firstLine = 0;
  #latest = 0;

  take(line: number, value: Line, rows: Row[]): void {
    const isWhole =
      typeof value === 'string' && value.charCodeAt(0) === OPEN && value.charCodeAt(value.length - 1) === CLOSE;
    if (isWhole && !this.#inArray && this.#depth === 0) {
      this.#give(line, value, rows);
      return;
    }
    // An object that was cut short must not swallow the lines after it.
    if ((isWhole && !this.#inArray) || value instanceof LongLine || this.#length > MAX_LINE_BYTES) this.end(rows);
    if (value instanceof LongLine) this.#give(line, value, rows);
    else this.#scan(line, value, rows);
  }

  /** Gives the object that is open as it stands. */
  end(rows: Row[]): void {
    const pieces = this.#pieces.splice(0);
    this.#depth = this.#length = 0;
    if (pieces.length > 0) this.#give(this.#firstLine, joinLines(pieces), rows);
  }

  #scan(line: number, value: string | Uint8Array, rows: Row[]): void {
    // In Latin-1, a line with bad bytes has its brackets where its bytes have them.
    const text = typeof value === 'string' ? value : Buffer.from(value).toString('latin1');
    if (this.#depth === 0 && !this.#inArray && !opensRows(text)) {
      this.#give(line, text.trim() === '' ? null : value, rows);
      return;
    }
    let start = 0;
    for (let at = 0; at < text.length; at++) {
      const unit = text[at] as string;
      if (this.#depth > 0) {
        if (unit === '"') at = closingQuote(text, at);
        else if (unit === '{') this.#depth++;
        else if (unit === '}' && --this.#depth === 0) {
          this.#pieces.push(value.slice(start, at + 1));
          this.end(rows);
        }
      } else if (unit === '{') [start, this.#depth, this.#firstLine] = [at, 1, line];
      else if (unit === (this.#inArray ? ']' : '[')) this.#inArray = !this.#inArray;
      else if (unit !== ',' && unit.trim() !== '') {
        this.#give(line, value.slice(at), rows);
        return;
      }
    }
    if (this.#depth === 0) return;
    this.#pieces.push(value.slice(start));
    this.#length += text.length - start + 1;
  }

  /** A row's number is part of its event's identity, so objects that share a line count on from it. */
  #give(line: number, value: Line | null, rows: Row[]): void {
    this.#latest = Math.max(line, this.#latest + 1);
    rows.push({ line: this.#latest, value });
  }
}

function opensRows(text: string): boolean {
  const trimmed = text.trim();
  return ARRAY_START.test(trimmed) || (trimmed.startsWith('{') && '{[,'.includes(trimmed.slice(-1)));
}
