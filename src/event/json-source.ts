import type { Fields } from './event.js';
import { CACHE_START } from './json-memory.js';
import { type Layout, specialist } from './layout.js';
import { isFields, put } from './record.js';
import { ownText } from './text.js';

const isOwn = Object.prototype.hasOwnProperty;

/**
 * An object or an array as it stood in a text. No callback ever sees one: each gets a value of its own from `build`. So
 * it can be shared between records, and tells later whether a value still says what the text said.
 */
export class JsonSource {
  /** In the cache: how many more bytes than characters its text has. */
  excess = 0;
  /** In the cache, if it is not canonical: what `stringifyJson` gives for it, as UTF-8. */
  written: Uint8Array | undefined = undefined;

  constructor(
    /** Where it lies in `memory`. Outside the cache, its bytes and its spans last only until the next text is read. */
    readonly start: number,
    readonly end: number,
    /** Undefined for an array. */
    readonly names: readonly string[] | undefined,
    private readonly layout: Layout | undefined,
    /** Each is a scalar or a JsonSource. */
    readonly values: readonly unknown[],
    /** Where each member starts and ends. The start is -1 unless `JSON.stringify` would write just that text. */
    readonly spans: readonly number[],
    /** Whether that holds for all of it. */
    readonly isCanonical: boolean,
  ) {}

  build(): unknown {
    const { names, values } = this;
    if (names === undefined) return values.map(built);
    const builder = builderOf(this.layout);
    if (builder) return builder(values);
    const fields: Fields = {};
    for (let n = 0; n < names.length; n++) put(fields, names[n] as string, built(values[n]));
    return fields;
  }

  /** A copy for bytes that have been copied so much further on. It holds on to nothing else of its text. */
  movedBy(distance: number): JsonSource {
    if (this.start >= CACHE_START) return this;
    const { start, end, names, layout, isCanonical } = this;
    const values = this.values.map((read) =>
      read instanceof JsonSource ? read.movedBy(distance) : typeof read === 'string' ? ownText(read) : read,
    );
    const spans = this.spans.slice(0, 2 * values.length).map((at) => (at < 0 ? at : at + distance));
    const own = layout ? names : names?.map(ownText);
    return new JsonSource(start + distance, end + distance, own, layout, values, spans, isCanonical);
  }

  /** Whether a value is still what was read. It trusts nothing, since steps change records in place. */
  equals(value: unknown): boolean {
    const { names, values } = this;
    if (typeof value !== 'object' || value === null || (value as Fields).toJSON !== undefined) return false;
    if (names === undefined) return Array.isArray(value) && sameItems(values, value);
    if (!isFields(value)) return false;
    let count = 0;
    for (const name in value) {
      if (name !== names[count] || !isOwn.call(value, name) || !same(values[count], value[name])) return false;
      count++;
    }
    return count === names.length;
  }
}

function built(read: unknown): unknown {
  return typeof read === 'object' && read !== null ? (read as JsonSource).build() : read;
}

function same(read: unknown, value: unknown): boolean {
  if (read === value) return read !== 0 || Object.is(read, value);
  return typeof read === 'object' && read !== null && (read as JsonSource).equals(value);
}

function sameItems(read: readonly unknown[], items: readonly unknown[]): boolean {
  for (let n = 0; n < read.length; n++) if (!same(read[n], items[n])) return false;
  return items.length === read.length;
}

const builderOf = specialist<(values: readonly unknown[]) => Fields>(
  {},
  (names) =>
    `(v) => { let x; return {${names.map((name, n) => `${name}: typeof (x = v[${n}]) === 'object' && x !== null ? x.build() : x`)}}; }`,
);
