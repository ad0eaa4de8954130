import { parseJson, stringifyJson } from './json.js';
import { JsonCache } from './json-cache.js';
import { ScalarScanner } from './json-scalars.js';
import { JsonSource } from './json-source.js';
import { type Layout, NO_NAMES } from './layout.js';
import { ownText } from './text.js';

// Most of a shipper's record is metadata that repeats byte for byte. So each nested object is looked up by its text, and
// read only if it is new. Where each member stood is kept too, so that what no step has changed need not be written anew.

/** A string that is cut from a text keeps all of that text in memory. */
const MAX_LENGTH = 16 * 1024;
const MAX_DEPTH = 64;

const [QUOTE, COMMA, COLON, OPEN_ARRAY, OPEN_OBJECT] = [0x22, 0x2c, 0x3a, 0x5b, 0x7b];

/**
 * The last object that was read. A task takes one record at a time through its steps, so what is written next is most
 * likely made from it. It is only a hint: the writer checks every value against it.
 */
export let latestSource: JsonSource | undefined;

/** Gives what `parseJson` gives, and faster. */
export function readJson(text: string): unknown {
  const source = text.length <= MAX_LENGTH && text.charCodeAt(0) === OPEN_OBJECT ? scanner.scan(text) : undefined;
  if (!source) return parseJson(text);
  latestSource = source;
  return source.build();
}

class Scanner extends ScalarScanner {
  constructor(private readonly cache: JsonCache | undefined) {
    super();
  }

  /** Undefined if the text is no JSON, or is nested deeply. */
  scan(text: string): JsonSource | undefined {
    this.text = text;
    this.at = 0;
    try {
      const source = this.#container(0);
      return this.#next() < 0 ? source : undefined;
    } catch {
      return undefined;
    }
  }

  #container(depth: number): JsonSource {
    if (depth > MAX_DEPTH) throw new RangeError();
    const isObject = this.text.charCodeAt(this.at) === OPEN_OBJECT;
    const closing = (isObject ? OPEN_OBJECT : OPEN_ARRAY) + 2;
    const values: unknown[] = [];
    const spans: number[] = [];
    let layout: Layout | undefined = NO_NAMES;
    let names: readonly string[] = layout.names;
    let isCanonical = true;
    this.at++;
    this.isCanonical = true;
    for (let unit = this.#next(); unit !== closing; ) {
      const start = this.at;
      const likely: Layout | undefined = layout?.next;
      if (isObject && likely && this.takes(likely.lead)) [layout, names] = [likely, likely.names];
      else if (isObject) {
        const name = this.#name();
        const longer: Layout | undefined = layout?.with(name);
        if (layout && !longer) names = [...names];
        if (longer) names = longer.names;
        else (names as string[]).push(name);
        layout = longer;
      }
      values.push(this.#value(depth));
      spans.push(this.isCanonical ? start : -1, this.at);
      isCanonical &&= this.isCanonical;
      this.isCanonical = true;
      unit = this.#next();
      if (unit === COMMA) {
        this.at++;
        this.#next();
      } else if (unit !== closing) throw new SyntaxError();
    }
    this.at++;
    return new JsonSource(
      this.text,
      isObject ? names : undefined,
      layout,
      values,
      spans,
      isCanonical && this.isCanonical,
    );
  }

  #name(): string {
    if (this.#next() !== QUOTE) throw new SyntaxError();
    const name = this.string();
    if (this.#next() !== COLON) throw new SyntaxError();
    this.at++;
    return name;
  }

  #value(depth: number): unknown {
    const unit = this.#next();
    if (unit === QUOTE) return this.string();
    if (unit !== OPEN_OBJECT && unit !== OPEN_ARRAY) return this.word();
    const { cache, text, at: start, isCanonical } = this;
    let source = cache?.find(text, start);
    if (source) this.at += source.text.length;
    else {
      source = this.#container(depth + 1);
      if (cache?.repeats(text, start, this.at)) cache.add(standalone(text.slice(start, this.at)));
    }
    this.isCanonical = isCanonical && source.isCanonical;
    return source;
  }

  /** Passes white space, and gives the character after it, or -1 at the end. */
  #next(): number {
    for (const { text } = this; this.at < text.length; this.at++) {
      const unit = text.charCodeAt(this.at);
      if (unit > 0x20 || (unit !== 0x20 && unit !== 0x0a && unit !== 0x0d && unit !== 0x09)) return unit;
      this.isCanonical = false;
    }
    return -1;
  }
}

const scanner = new Scanner(new JsonCache());
const plainScanner = new Scanner(undefined);

/** Read again from a copy, so that it keeps no record's text in memory. */
function standalone(text: string): JsonSource {
  const source = plainScanner.scan(ownText(text)) as JsonSource;
  source.bytes = new TextEncoder().encode(stringifyJson(source.build()));
  return source;
}
