import { borrow, giveBack } from './buffer-pool.js';

export const MAX_VARINT_BYTES = 10;

/** A buffer that grows as it is written. Hot loops may `reserve` once and then set `buffer` directly. */
export class ByteWriter {
  buffer: Buffer;
  length = 0;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  get written(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** Makes room for so many more bytes, and gives the buffer that has it. */
  reserve(bytes: number): Buffer {
    if (this.length + bytes > this.buffer.length) {
      const larger = borrow(Math.max(this.length + bytes, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, this.length);
      giveBack(this.buffer);
      this.buffer = larger;
    }
    return this.buffer;
  }

  bytes(bytes: Uint8Array): void {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A signed big-endian integer of 1, 2, 4 or 8 bytes. */
  int(value: number, bytes: number): void {
    const buffer = this.reserve(bytes);
    this.length =
      bytes === 8 ? buffer.writeBigInt64BE(BigInt(value), this.length) : buffer.writeIntBE(value, this.length, bytes);
  }

  unsignedVarint(value: number): void {
    this.length = putUnsignedVarint(this.reserve(MAX_VARINT_BYTES), this.length, value);
  }

  varint(value: number): void {
    this.length = putVarint(this.reserve(MAX_VARINT_BYTES), this.length, value);
  }
}

/** Writes a zigzag varint, and gives the position after it. */
export function putVarint(buffer: Buffer, at: number, value: number): number {
  if (!isShort(value)) return putUnsignedVarint(buffer, at, zigzag(value));
  const encoded = (value << 1) ^ (value >> 31);
  if (encoded < 128) {
    buffer[at] = encoded;
    return at + 1;
  }
  buffer[at] = encoded | 128;
  buffer[at + 1] = encoded >> 7;
  return at + 2;
}

export function varintSize(value: number): number {
  if (isShort(value)) return value >= -64 && value < 64 ? 1 : 2;
  let size = 1;
  for (let limit = 128, encoded = zigzag(value); encoded >= limit; limit *= 128) size++;
  return size;
}

/** Nearly every length and difference in a batch takes one byte or two. */
function isShort(value: number): boolean {
  return value >= -8192 && value < 8192;
}

// Arithmetic and not shifts, since offsets and timestamps pass 32 bits.

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function putUnsignedVarint(buffer: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) buffer[at++] = (rest & 127) | 128;
  buffer[at] = rest;
  return at + 1;
}

export class ByteReader {
  constructor(
    readonly buffer: Buffer,
    public at = 0,
  ) {}

  /** A view of the next bytes, and not a copy. */
  bytes(length: number): Buffer {
    this.at += length;
    if (length < 0 || this.at > this.buffer.length) throw new RangeError('the data ends too soon');
    return this.buffer.subarray(this.at - length, this.at);
  }

  /** A signed big-endian integer of 1, 2, 4 or 8 bytes. */
  int(bytes: number): number {
    this.at += bytes;
    return bytes === 8 ? int64At(this.buffer, this.at - 8) : this.buffer.readIntBE(this.at - bytes, bytes);
  }

  unsignedVarint(): number {
    let value = 0;
    for (let n = 0, scale = 1; n < MAX_VARINT_BYTES; n++, scale *= 128) {
      const byte = this.buffer[this.at++];
      if (byte === undefined) throw new RangeError('the data ends too soon');
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new RangeError('a number has no end');
  }

  varint(): number {
    const { buffer, at } = this;
    const first = buffer[at] ?? 128;
    const second = buffer[at + 1] ?? 128;
    if (first < 128 || second < 128) {
      const short = first < 128 ? first : (first & 127) | (second << 7);
      this.at += first < 128 ? 1 : 2;
      return (short >> 1) ^ -(short & 1);
    }
    const encoded = this.unsignedVarint();
    return encoded & 1 ? -(encoded + 1) / 2 : encoded / 2;
  }
}

export function int64At(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * 2 ** 32 + buffer.readUInt32BE(at + 4);
}
