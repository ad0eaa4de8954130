import { MillraceError } from '../errors.js';
import { counted } from './describe.js';
import { checkDepth } from './record.js';

// Parsing can take hundreds of bytes of memory for each character, so a long text is measured first.

const MAX_VALUES = 2_000_000;
/** Above what fits into Kafka's default of 1 MB. */
const MAX_FIELDS = 150_000;
/** Of 16 digits or more, which take a second parse and become bigints. */
const MAX_LONG_INTEGERS = 300_000;
/** V8 shares the names of objects that have the same ones, but only up to about this many. */
const SHARED_FIELDS = 100;
/** A shorter text is cheap to parse whatever it holds, and its depth is checked afterwards. */
const SHORT_TEXT = 16 * 1024;

/** For each ASCII character: whether it is white space, or can be part of a number, `true`, `false` or `null`. */
const IS_PLAIN = Uint8Array.from({ length: 128 }, (_, unit) =>
  Number(/[ \t\r\n+\-.Eaeflnrstu]/.test(String.fromCharCode(unit))),
);

/** Throws if JSON is nested too deeply to be parsed. */
export function checkNesting(text: string): void {
  if (text.length > SHORT_TEXT) scan(text, undefined);
}

/** Throws if JSON holds too many values or fields. It is for input: what Millrace has stored must always open. */
export function checkWidth(text: string): void {
  // A field takes at least five characters, and a value two.
  if (text.length <= Math.min(5 * MAX_FIELDS, 2 * MAX_VALUES)) return;
  scan(text, new Width());
}

/** It stops where the text is plainly no JSON, since a parser gets no further. */
function scan(text: string, width: Width | undefined): void {
  let depth = 0;
  /** Where the latest string starts, until a colon has followed it. */
  let name = -1;
  let digits = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit >= 0x30 && unit <= 0x39) {
      if (++digits === 16) width?.addLongInteger();
      continue;
    }
    // Those of a fraction do not count.
    digits = unit === 0x2e ? 16 : 0;
    if (unit === 0x22) {
      name = at;
      at = closingQuote(text, at);
    } else if (unit === 0x7b || unit === 0x5b) {
      checkDepth(depth++);
      width?.open();
    } else if (unit === 0x7d || unit === 0x5d) {
      width?.close();
      if (--depth <= 0) return;
    } else if (depth === 0 && unit > 0x20) return;
    else if (unit === 0x2c) width?.addValue();
    else if (unit === 0x3a && name >= 0) {
      width?.addField(text.slice(name, at));
      name = -1;
    } else if (!IS_PLAIN[unit]) return;
  }
}

/** The text's length if there is none. */
export function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - backslashes - 1) === 0x5c) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

/** Counts values and fields. New names are what is costly, so the rows of a table count as the fields of one row. */
class Width {
  #values = 0;
  #colons = 0;
  #fields = 0;
  #longIntegers = 0;
  /** The names so far of each object or array that is open. */
  readonly #open: string[][] = [];
  readonly #seen = new Set<string>();

  /** Each value but the first in its brackets follows a comma. So empty brackets count as holding one. */
  addValue(): void {
    if (++this.#values > MAX_VALUES) throw tooWide(counted(MAX_VALUES, 'value'));
  }

  addField(name: string): void {
    // This can only be in broken JSON, whose names must not pile up either.
    if (++this.#colons > MAX_VALUES) throw tooWide(counted(MAX_VALUES, 'value'));
    if ((this.#open.at(-1)?.push(name) ?? 0) > MAX_FIELDS) throw tooWide(counted(MAX_FIELDS, 'field'));
  }

  addLongInteger(): void {
    if (++this.#longIntegers > MAX_LONG_INTEGERS)
      throw tooWide(`${counted(MAX_LONG_INTEGERS, 'integer')} of 16 digits or more`);
  }

  open(): void {
    this.addValue();
    this.#open.push([]);
  }

  close(): void {
    const names = this.#open.pop() ?? [];
    if (names.length <= SHARED_FIELDS && this.#seen.size === this.#seen.add(names.join()).size) return;
    this.#fields += names.length;
    if (this.#fields > MAX_FIELDS) throw tooWide(counted(MAX_FIELDS, 'field'));
  }
}

function tooWide(limit: string): MillraceError {
  return new MillraceError(
    'TOO_WIDE',
    `The JSON holds more than ${limit}. Split it into several records where it is made.`,
  );
}
