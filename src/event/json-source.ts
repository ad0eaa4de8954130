import type { Fields } from './event.js';
import { stringifyJson } from './json.js';
import { type Layout, specialist } from './layout.js';
import { isFields, put } from './record.js';
import { ownText } from './text.js';

const isOwn = Object.prototype.hasOwnProperty;

/**
 * An object or an array as it stood in a text. No callback ever sees one: each gets a value of its own from `build`. So
 * it can be shared between records, and tells later whether a value still says what the text said.
 */
export class JsonSource {
  /** How many more bytes than characters its text has. Set once it is known to repeat. */
  excess = 0;
  /** What `stringifyJson` gives for it, as UTF-8. Set once it is known to repeat. */
  written: Uint8Array | undefined = undefined;

  constructor(
    /** Of the text. Unless it has been `kept`, they and the spans last only until the next one is read. */
    readonly bytes: Uint8Array,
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

  /** A copy that holds on to nothing else of its text, in which it lay between these positions. */
  kept(start: number, end: number, excess: number): JsonSource {
    const source = this.#movedTo(new Uint8Array(this.bytes.subarray(start, end)), start);
    source.excess = excess;
    source.written = this.isCanonical ? source.bytes : new TextEncoder().encode(stringifyJson(this.build()));
    return source;
  }

  #movedTo(bytes: Uint8Array, start: number): JsonSource {
    if (this.written) return this;
    const { names, layout, isCanonical } = this;
    const values = this.values.map((read) =>
      read instanceof JsonSource ? read.#movedTo(bytes, start) : typeof read === 'string' ? ownText(read) : read,
    );
    const spans = this.spans.slice(0, 2 * values.length).map((at) => (at < 0 ? at : at - start));
    return new JsonSource(bytes, layout ? names : names?.map(ownText), layout, values, spans, isCanonical);
  }

  /** Whether a value would be written as this would. It trusts nothing, since steps change records in place. */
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
  return read === value || (typeof read === 'object' && read !== null && (read as JsonSource).equals(value));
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
