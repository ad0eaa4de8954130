import type { ByteReader, ByteWriter } from './bytes.js';

// The types of Kafka's protocol. Each can write and read itself, so a message is declared once, as data.

/** The version of a message. A flexible one has compact lengths, and tagged fields at the end of each struct. */
export interface Version {
  readonly number: number;
  readonly isFlexible: boolean;
}

/** For what has only one version, from before flexible ones. */
export const CLASSIC: Version = { number: 0, isFlexible: false };

export interface Wire<T> {
  write(out: ByteWriter, value: T, version: Version): void;
  read(from: ByteReader, version: Version): T;
}

type ValueOf<W> = W extends Wire<infer T> ? T : never;
type Shape = Record<string, Wire<unknown>>;
export type Struct<S extends Shape> = { [Name in keyof S]: ValueOf<S[Name]> };

function integer(bytes: number): Wire<number> {
  return { write: (out, value) => out.int(value, bytes), read: (from) => from.int(bytes) };
}

export const int8 = integer(1);
export const int16 = integer(2);
export const int32 = integer(4);
export const int64 = integer(8);

export const bool: Wire<boolean> = {
  write: (out, value) => out.int(Number(value), 1),
  read: (from) => from.int(1) !== 0,
};

export const uuid: Wire<string> = {
  write: (out, value) => out.bytes(Buffer.from(value, 'hex')),
  read: (from) => from.bytes(16).toString('hex'),
};

/** A length of -1 means null. A flexible version writes one more than it is. */
function lengthIn(classicBytes: number): Wire<number> {
  return {
    write: (out, length, { isFlexible }) =>
      isFlexible ? out.unsignedVarint(length + 1) : out.int(length, classicBytes),
    read: (from, { isFlexible }) => (isFlexible ? from.unsignedVarint() - 1 : from.int(classicBytes)),
  };
}

/** A type that starts with its length. Null reads as empty. */
export interface Sized<T> extends Wire<T> {
  readonly length: Wire<number>;
}

function bytesWith(length: Wire<number>): Sized<Buffer> {
  return {
    length,
    write(out, value, version): void {
      length.write(out, value.length, version);
      out.bytes(value);
    },
    read: (from, version) => from.bytes(Math.max(0, length.read(from, version))),
  };
}

export const bytes = bytesWith(lengthIn(4));
const text = bytesWith(lengthIn(2));

export const string: Sized<string> = {
  length: text.length,
  write: (out, value, version) => text.write(out, Buffer.from(value), version),
  read: (from, version) => text.read(from, version).toString(),
};

export function array<T>(item: Wire<T>): Sized<readonly T[]> {
  const { length } = bytes;
  return {
    length,
    write(out, items, version): void {
      length.write(out, items.length, version);
      for (const each of items) item.write(out, each, version);
    },
    read: (from, version) => Array.from({ length: length.read(from, version) }, () => item.read(from, version)),
  };
}

/** For a request in which null and empty differ. */
export function nullable<T>(type: Sized<T>): Wire<T | null> {
  return {
    write: (out, value, version) =>
      value === null ? type.length.write(out, -1, version) : type.write(out, value, version),
    read: type.read,
  };
}

/** A field that only these versions have. In the others it reads as `absent`. */
export function between<T>(first: number, last: number, type: Wire<T>, absent: NoInfer<T>): Wire<T> {
  const isIn = ({ number }: Version): boolean => number >= first && number <= last;
  return {
    write: (out, value, version) => (isIn(version) ? type.write(out, value, version) : undefined),
    read: (from, version) => (isIn(version) ? type.read(from, version) : absent),
  };
}

export function since<T>(first: number, type: Wire<T>, absent: NoInfer<T>): Wire<T> {
  return between(first, Infinity, type, absent);
}

/** Ends every struct and header of a flexible version. We send none. */
export const taggedFields = {
  write: (out: ByteWriter, { isFlexible }: Version): void => (isFlexible ? out.unsignedVarint(0) : undefined),
  /** `readField` may read each, from its start. */
  read(from: ByteReader, { isFlexible }: Version, readField?: (tag: number) => void): void {
    for (let left = isFlexible ? from.unsignedVarint() : 0; left > 0; left--) {
      const tag = from.unsignedVarint();
      const size = from.unsignedVarint();
      const start = from.at;
      readField?.(tag);
      from.at = start;
      from.bytes(size);
    }
  },
};

/** `tagged` has the first tagged fields, in the order of their tags from 0 up. */
export function struct<S extends Shape, Tagged extends Shape = Record<never, never>>(
  shape: S,
  tagged?: Tagged,
): Wire<Struct<S> & Partial<Struct<Tagged>>> {
  const [entries, byTag] = [Object.entries(shape), Object.entries(tagged ?? {})];
  return {
    write(out, value, version): void {
      for (const [name, type] of entries) type.write(out, value[name], version);
      taggedFields.write(out, version);
    },
    read(from, version) {
      const value: Record<string, unknown> = {};
      for (const [name, type] of entries) value[name] = type.read(from, version);
      taggedFields.read(from, version, (tag) => {
        const field = byTag[tag];
        if (field) value[field[0]] = field[1].read(from, version);
      });
      return value as never;
    },
  };
}

export function structs<S extends Shape>(shape: S): Sized<readonly Struct<S>[]> {
  return array(struct(shape));
}
