import { isUtf8 } from 'node:buffer';
import type { Primitive } from './schema.js';

// Avro's binary encoding of primitive types. Each method has the name of its type.

/** Whether a type can hold a value. */
export const FITS: Readonly<Record<Primitive, (value: unknown) => boolean>> = {
  null: (value) => value === null || value === undefined,
  boolean: (value) => typeof value === 'boolean',
  int: (value) => typeof value === 'number' && value === (value | 0),
  long: (value) => Number.isSafeInteger(value) || (typeof value === 'bigint' && BigInt.asIntN(64, value) === value),
  float: (value) => typeof value === 'number',
  double: (value) => typeof value === 'number',
  bytes: (value) => value instanceof Uint8Array,
  string: (value) => typeof value === 'string',
};

/** Items that take no bytes could otherwise be counted for years. */
const MAX_EMPTY_ITEMS = 1_000_000;

export const broken = (fault: string): Error => new Error(`The data ${fault}, or has another schema.`);

export class Input {
  #at = 0;
  #emptyItems = 0;

  constructor(private readonly buffer: Buffer) {}

  get left(): number {
    return this.buffer.length - this.#at;
  }

  null(): null {
    return null;
  }

  boolean(): boolean {
    return this.buffer[this.skip(1)] !== 0;
  }

  int(): number {
    const value = this.long();
    if (FITS.int(value)) return value as number;
    throw broken('has an int of more than 32 bits');
  }

  /** A number, or a bigint beyond 2^53. */
  long(): number | bigint {
    let zigzag = 0;
    for (let scale = 1; scale < 2 ** 49; scale *= 128) {
      const byte = this.buffer[this.skip(1)] as number;
      zigzag += (byte & 127) * scale;
      if (byte < 128) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    let wide = BigInt(zigzag);
    for (let shift = 49n; shift < 64n; shift += 7n) {
      const byte = this.buffer[this.skip(1)] as number;
      wide |= BigInt(byte & 127) << shift;
      if (byte >= 128 || wide >> 64n) continue;
      const value = (wide >> 1n) ^ -(wide & 1n);
      return Number.isSafeInteger(Number(value)) ? Number(value) : value;
    }
    throw broken('has a long of more than 64 bits');
  }

  float(): number {
    return this.buffer.readFloatLE(this.skip(4));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.skip(8));
  }

  bytes(): Uint8Array {
    return this.fixed(this.int());
  }

  /** A copy, since the input's memory is used again. */
  fixed(size: number): Uint8Array {
    return new Uint8Array(this.buffer.subarray(this.skip(size), this.#at));
  }

  string(): string {
    const start = this.skip(this.int());
    const text = this.buffer.toString('utf8', start, this.#at);
    if (!text.includes('\uFFFD') || isUtf8(this.buffer.subarray(start, this.#at))) return text;
    throw new Error('A string is not valid UTF-8.');
  }

  /** How many items the next block of an array or a map has. Zero is the end. */
  block(areEmpty: boolean): number {
    const stated = Number(this.long());
    // A negative count is followed by the block's size.
    if (stated < 0) this.long();
    const count = Math.abs(stated);
    if (areEmpty) this.#emptyItems += count;
    else if (count > this.left) throw broken('ends too soon');
    if (this.#emptyItems > MAX_EMPTY_ITEMS) throw broken('has more than a million items that take no bytes');
    return count;
  }

  /** Gives the place where the bytes start. */
  skip(size: number): number {
    if (size < 0 || size > this.left) throw broken('ends too soon');
    this.#at += size;
    return this.#at - size;
  }
}

export class Output {
  /** To set it back is to take back what has been written since. */
  length = 0;
  #buffer = Buffer.allocUnsafe(256);

  get written(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  null(): void {}

  boolean(value: boolean): void {
    this.#byte(Number(value));
  }

  int(value: number): void {
    let zigzag = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; zigzag >= 128; zigzag >>>= 7) this.#byte(zigzag | 128);
    this.#byte(zigzag);
  }

  long(value: number | bigint): void {
    if (FITS.int(value)) {
      this.int(value as number);
      return;
    }
    let zigzag = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; zigzag >= 128n; zigzag >>= 7n) this.#byte(Number(zigzag & 127n) | 128);
    this.#byte(Number(zigzag));
  }

  float(value: number): void {
    this.length = this.#withRoom(4).writeFloatLE(value, this.length);
  }

  double(value: number): void {
    this.length = this.#withRoom(8).writeDoubleLE(value, this.length);
  }

  bytes(value: Uint8Array): void {
    this.int(value.length);
    this.fixed(value);
  }

  fixed(value: Uint8Array): void {
    this.#withRoom(value.length).set(value, this.length);
    this.length += value.length;
  }

  string(value: string): void {
    const size = Buffer.byteLength(value);
    this.int(size);
    this.length += this.#withRoom(size).write(value, this.length);
  }

  #byte(value: number): void {
    this.#withRoom(1)[this.length++] = value;
  }

  #withRoom(size: number): Buffer {
    if (this.length + size > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * (this.length + size));
      this.#buffer.copy(larger, 0, 0, this.length);
      this.#buffer = larger;
    }
    return this.#buffer;
  }
}
