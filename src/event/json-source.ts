import type { Fields } from './event.js';
import { type Layout, specialist } from './layout.js';
import { isFields, put } from './record.js';

const isOwn = Object.prototype.hasOwnProperty;

/**
 * An object or an array as it stood in a text. No callback ever sees one: each gets a value of its own from `build`. So
 * it can be shared between records, and tells later whether a value still says what the text said.
 */
export class JsonSource {
  /** What `stringifyJson` gives for it, as UTF-8. Set once it is known to repeat. */
  bytes: Uint8Array | undefined = undefined;

  constructor(
    readonly text: string,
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

  /** Whether a value would be written as this would. It trusts nothing, since steps change records in place. */
  equals(value: unknown): boolean {
    const { names, values } = this;
    if (typeof value !== 'object' || value === null || (value as Fields).toJSON !== undefined) return false;
    if (names === undefined)
      return Array.isArray(value) && value.length === values.length && values.every((read, n) => same(read, value[n]));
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

const builderOf = specialist<(values: readonly unknown[]) => Fields>(
  {},
  (names) =>
    `(v) => { let x; return {${names.map((name, n) => `${name}: typeof (x = v[${n}]) === 'object' && x !== null ? x.build() : x`)}}; }`,
);
