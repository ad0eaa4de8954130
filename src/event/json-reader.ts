import { parseJson } from './json.js';
import { JsonCache } from './json-cache.js';
import { MAX_LENGTH, memory } from './json-memory.js';
import { ScalarScanner } from './json-scalars.js';
import { JsonSource } from './json-source.js';
import { type Layout, NO_NAMES } from './layout.js';

// Most of a shipper's record is metadata that repeats byte for byte. So each nested object is looked up by its text, and
// read only if it is new. Where each member stood is kept too, so that what no step has changed need not be written anew.

const MAX_DEPTH = 64;
const LIKELY_NAMES = 6;

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const OPEN_OBJECT = 0x7b;

/**
 * The last object that was read. A task takes one record at a time through its steps, so what is written next is most
 * likely made from it. It is only a hint: the writer checks every value against it.
 */
export let latestSource: JsonSource | undefined;

/** Gives what `parseJson` gives, and faster. */
export function readJson(text: string): unknown {
  if (text.length > MAX_LENGTH || text.charCodeAt(0) !== OPEN_OBJECT) return parseJson(text);
  latestSource = scanner.scan(text);
  return latestSource ? latestSource.build() : parseJson(text);
}

class Scanner extends ScalarScanner {
  readonly #cache = new JsonCache();
  /** For the containers of one text, and then again for the next. New lists were a fifth of all that a run allocates. */
  readonly #spans: number[][] = [];
  #containers = 0;

  /** Undefined if the text is no JSON, or is nested deeply. */
  scan(text: string): JsonSource | undefined {
    try {
      const end = this.open(text);
      this.#cache.clearIfFull();
      this.#containers = 0;
      const source = this.#container(0);
      this.next();
      return this.at === end ? source : undefined;
    } catch {
      return undefined;
    }
  }

  #container(depth: number): JsonSource {
    if (depth > MAX_DEPTH) throw new RangeError();
    const opening = this.at;
    const isObject = memory[this.at++] === OPEN_OBJECT;
    const closing = (isObject ? OPEN_OBJECT : OPEN_ARRAY) + 2;
    const values: unknown[] = [];
    if (this.#containers === this.#spans.length) this.#spans.push([]);
    const spans = this.#spans[this.#containers++] as number[];
    let layout = NO_NAMES;
    /** Set once there is no layout for them. */
    let names: string[] | undefined;
    let isCanonical = true;
    this.isCanonical = true;
    for (let byte = this.next(); byte !== closing; ) {
      const start = this.at;
      if (isObject) {
        const next = names ? this.#name() : this.#layoutAfter(layout);
        if (typeof next !== 'string') layout = next;
        else if (names) names.push(next);
        else names = [...layout.names, next];
      }
      const index = values.push(this.#value(depth)) - 1;
      spans[2 * index] = this.isCanonical ? start : -1;
      spans[2 * index + 1] = this.at;
      isCanonical &&= this.isCanonical;
      this.isCanonical = true;
      byte = this.next();
      if (byte === COMMA) this.at++;
      else if (byte !== closing) throw new SyntaxError();
    }
    this.at++;
    isCanonical &&= this.isCanonical;
    const known = isObject && !names ? layout : undefined;
    return new JsonSource(opening, this.at, names ?? known?.names, known, values, spans, isCanonical);
  }

  /** Reads a name, and gives it if there is no layout that ends with it. */
  #layoutAfter(layout: Layout): Layout | string {
    const { likely } = layout;
    this.next();
    for (let n = 0; n < likely.length; n++) if (this.takes((likely[n] as Layout).lead)) return likely[n] as Layout;
    const name = this.#name();
    const longer = layout.with(name);
    if (longer && !likely.includes(longer)) layout.likely = [longer, ...likely.slice(0, LIKELY_NAMES - 1)];
    return longer ?? name;
  }

  #name(): string {
    if (this.next() !== QUOTE) throw new SyntaxError();
    const name = this.string();
    if (this.next() !== COLON) throw new SyntaxError();
    this.at++;
    return name;
  }

  #value(depth: number): unknown {
    const byte = this.next();
    if (byte === QUOTE) return this.string();
    return byte === OPEN_OBJECT || byte === OPEN_ARRAY ? this.#nested(depth + 1) : this.word();
  }

  #nested(depth: number): JsonSource {
    const { at: start, excess, isCanonical } = this;
    let source = this.#cache.find(start);
    if (source) {
      this.at += source.end - source.start;
      this.excess += source.excess;
    } else {
      source = this.#container(depth);
      this.#cache.offer(source, this.excess - excess);
    }
    this.isCanonical = isCanonical && source.isCanonical;
    return source;
  }
}

const scanner = new Scanner();
