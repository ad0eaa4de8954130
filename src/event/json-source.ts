import type { Fields } from './event.js';
import { stringifyJson } from './json.js';
import * as layout from './json-memory.js';
import { memory } from './json-scanner.js';
import { type Layout, specialist } from './layout.js';
import { isFields, put } from './record.js';
import { interned } from './text.js';

// With thousands of pods, a string of their metadata is seldom in the processor's cache. Even `typeof` or `===` would
// fetch it, so the code here tells nested members by their bits, and compares with `Object.is`.

const { CACHE, ENTRY_WORDS, FLAGS, START, END, CANONICAL } = layout;
const words = new Int32Array(memory);
const isOwn = Object.prototype.hasOwnProperty;

type Builder = (values: readonly unknown[], nested: number, shares: boolean) => Fields;

/** The members from here on share one bit, so that all bits fit a small integer. */
const SHARED_BIT = 29;

/** An object with more members is not searched for one that has moved. */
const SEARCHED_NAMES = 64;

export function nestedBit(index: number): number {
  return 1 << Math.min(index, SHARED_BIT);
}

/**
 * An object or an array as it stood in a text. No callback ever sees one: each gets a value from `build`. So
 * it can be shared between records, and tells later whether a value still says what the text said.
 */
export class JsonSource {
  /** In the cache, if it is not canonical: what `stringifyJson` gives for it, as UTF-8. */
  written: Uint8Array | undefined = undefined;
  #builder: Builder | undefined = undefined;
  /** In the cache: its value, frozen all through, and whether `equals` holds for that. */
  #frozen: unknown = undefined;
  #holdsForFrozen = false;

  constructor(
    /** The word at which its part of the tape starts. Outside the cache, that lasts only until the next text is read. */
    private readonly header: number,
    /** Undefined for an array. */
    readonly names: readonly string[] | undefined,
    private readonly layout: Layout | undefined,
    /** Each is a scalar or a JsonSource. */
    readonly values: readonly unknown[],
    /** Has the `nestedBit` of each JsonSource among them. */
    private readonly nested: number,
  ) {}

  /** Whether `JSON.stringify` would write just its text. */
  get isCanonical(): boolean {
    return ((words[this.header + FLAGS] as number) & CANONICAL) !== 0;
  }

  /** Where that text lies in the scanner's memory. */
  get start(): number {
    return words[this.header + START] as number;
  }

  get end(): number {
    return words[this.header + END] as number;
  }

  /** Whether all that is nested in it will outlast its text. */
  get mayBeCached(): boolean {
    return this.values.every((read) => !(read instanceof JsonSource) || read.#isCached);
  }

  get #isCached(): boolean {
    return 4 * this.header >= CACHE;
  }

  /** Where a member starts, with its name. It is -1 unless `JSON.stringify` would write just that text. */
  startOf(index: number): number {
    const member = this.header + ENTRY_WORDS * (index + 1);
    return (words[member + FLAGS] as number) & CANONICAL ? this.start + (words[member + START] as number) : -1;
  }

  endOf(index: number): number {
    return this.start + (words[this.header + ENTRY_WORDS * (index + 1) + END] as number);
  }

  /** Of the member with this name, or -1. */
  indexOf(name: string): number {
    const { names } = this;
    return names && names.length <= SEARCHED_NAMES ? names.indexOf(name) : -1;
  }

  nestedAt(index: number): JsonSource | undefined {
    if ((this.nested & nestedBit(index)) === 0) return undefined;
    const read = this.values[index];
    return index < SHARED_BIT || read instanceof JsonSource ? (read as JsonSource) : undefined;
  }

  /** With `shares`, the parts that are cached are frozen, and the same for every record. */
  build(shares = false): unknown {
    if (!shares || !this.#isCached) return this.#make(shares);
    if (this.#frozen === undefined) {
      const frozen = Object.freeze(this.#make(true));
      // It does not if a name comes twice or is a number, since the text then has another order than the object.
      this.#holdsForFrozen = this.equals(frozen);
      this.#frozen = frozen;
    }
    return this.#frozen;
  }

  #make(shares: boolean): unknown {
    this.#builder ??= builderOf(this.layout);
    if (this.#builder) return this.#builder(this.values, this.nested, shares);
    const { names, values } = this;
    if (names === undefined) {
      const items: unknown[] = [];
      for (let n = 0; n < values.length; n++) items.push(this.nestedAt(n)?.build(shares) ?? values[n]);
      return items;
    }
    const fields: Fields = {};
    for (let n = 0; n < names.length; n++)
      put(fields, names[n] as string, this.nestedAt(n)?.build(shares) ?? values[n]);
    return fields;
  }

  /** A copy for the cache, which holds on to nothing else of its text. */
  movedTo(header: number): JsonSource {
    const values = this.values.map((read) => (typeof read === 'string' ? interned(read) : read));
    const source = new JsonSource(header, this.names, this.layout, values, this.nested);
    if (!source.isCanonical) source.written = new TextEncoder().encode(stringifyJson(source.build()));
    return source;
  }

  /** Whether a value is still what was read. It trusts nothing, since steps change records in place. */
  equals(value: unknown): boolean {
    const { names } = this;
    if (typeof value !== 'object' || value === null) return false;
    if (value === this.#frozen) return this.#holdsForFrozen;
    if ((value as Fields).toJSON !== undefined) return false;
    if (names === undefined) return Array.isArray(value) && this.#hasItems(value);
    if (!isFields(value)) return false;
    let count = 0;
    for (const name in value) {
      if (name !== names[count] || !isOwn.call(value, name) || !this.holds(count, value[name])) return false;
      count++;
    }
    return count === names.length;
  }

  /** The same for one member. */
  holds(index: number, value: unknown): boolean {
    return Object.is(this.values[index], value) || this.nestedAt(index)?.equals(value) === true;
  }

  #hasItems(items: readonly unknown[]): boolean {
    const { length } = this.values;
    for (let n = 0; n < length; n++) if (!this.holds(n, items[n])) return false;
    return items.length === length;
  }
}

const builderOf = specialist<Builder>({ JsonSource }, (names) => {
  const members = names.map((name, n) => {
    const isNested = `nested & ${nestedBit(n)}${n < SHARED_BIT ? '' : ` && v[${n}] instanceof JsonSource`}`;
    return `${name}: ${isNested} ? v[${n}].build(shares) : v[${n}]`;
  });
  return `(v, nested, shares) => ({${members}})`;
});
