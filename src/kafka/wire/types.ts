import type { ByteReader, ByteWriter } from './bytes.js';

// The types of Kafka's protocol. Each can write and read itself, so a message is declared once, as data.

export interface Wire<T> {
  write(out: ByteWriter, value: T): void;
  read(from: ByteReader): T;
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

/** A length in a flexible version: one more than it is, so that zero can mean null. */
const compactLength: Wire<number> = {
  write: (out, length) => out.unsignedVarint(length + 1),
  read: (from) => from.unsignedVarint() - 1,
};

/** Null reads as empty. */
function bytesWith(length: Wire<number>): Wire<Buffer> {
  return {
    write(out: ByteWriter, value: Buffer): void {
      length.write(out, value.length);
      out.bytes(value);
    },
    read: (from) => from.bytes(Math.max(0, length.read(from))),
  };
}

function stringWith(length: Wire<number>): Wire<string> {
  const raw = bytesWith(length);
  return { write: (out, value) => raw.write(out, Buffer.from(value)), read: (from) => raw.read(from).toString() };
}

function arrayWith<T>(length: Wire<number>, item: Wire<T>): Wire<readonly T[]> {
  return {
    write(out: ByteWriter, items: readonly T[]): void {
      length.write(out, items.length);
      for (const each of items) item.write(out, each);
    },
    read: (from) => Array.from({ length: length.read(from) }, () => item.read(from)),
  };
}

function fields<S extends Shape>(shape: S): Wire<Struct<S>> {
  const entries = Object.entries(shape);
  return {
    write(out: ByteWriter, value: Struct<S>): void {
      for (const [name, type] of entries) type.write(out, value[name]);
    },
    read(from: ByteReader): Struct<S> {
      const value: Record<string, unknown> = {};
      for (const [name, type] of entries) value[name] = type.read(from);
      return value as Struct<S>;
    },
  };
}

export const bytes = bytesWith(compactLength);
export const string = stringWith(compactLength);

export function array<T>(item: Wire<T>): Wire<readonly T[]> {
  return arrayWith(compactLength, item);
}

/** For a request in which null and empty differ. */
export function nullable<T>(type: Wire<T>): Wire<T | null> {
  return {
    write: (out, value) => (value === null ? compactLength.write(out, -1) : type.write(out, value)),
    read: type.read,
  };
}

/** Ends every struct and header of a flexible version. We send none, and need none that a broker sends. */
export const taggedFields: Wire<void> = {
  write: (out) => out.unsignedVarint(0),
  read(from: ByteReader): void {
    for (let left = from.unsignedVarint(); left > 0; left--) {
      from.unsignedVarint();
      from.bytes(from.unsignedVarint());
    }
  },
};

export function struct<S extends Shape>(shape: S): Wire<Struct<S>> {
  const plain = fields(shape);
  return {
    write(out: ByteWriter, value: Struct<S>): void {
      plain.write(out, value);
      taggedFields.write(out);
    },
    read(from: ByteReader): Struct<S> {
      const value = plain.read(from);
      taggedFields.read(from);
      return value;
    },
  };
}

export function structs<S extends Shape>(shape: S): Wire<readonly Struct<S>[]> {
  return array(struct(shape));
}

/** The encodings from before flexible versions, which a consumer group's subscriptions and assignments still use. */
export const classic = {
  bytes: bytesWith(int32),
  string: stringWith(int16),
  array: <T>(item: Wire<T>): Wire<readonly T[]> => arrayWith(int32, item),
  struct: fields,
};
