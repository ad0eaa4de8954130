import { compressSync, uncompressSync } from 'snappy';
import { ByteReader, ByteWriter } from '../bytes.js';

/** The binding's own buffers are oversized, and only a full collection frees them. */
const OWN_COPY = { asBuffer: true, copyOutputData: true };

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** A block that unpacks to more than the first is cut into pieces of about the second. */
const [WHOLE_BYTES, PIECE_BYTES] = [2 * 1024 * 1024, 256 * 1024];
/** The reference encoder reaches back 64 KiB. */
const MAX_REACH = 64 * 1024 * 1024;

/** The kinds of element, by the low bits of their first byte. */
const [LITERAL, COPY_1, COPY_2] = [0, 1, 2];
/** Starts a literal whose length, less one, is in the next four bytes. */
const LONG_LITERAL = 63 << 2;

/** On logs it packs as well as lz4, and its binding is twice as fast. */
export function compressSnappy(data: Buffer): Buffer {
  return compressSync(data, OWN_COPY);
}

/** The Java client writes snappy in xerial's framing, and librdkafka writes one bare block. */
export function* unsnappy(data: Buffer): Generator<Buffer> {
  if (!data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return yield* piecesOf(data);
  for (const frames = new ByteReader(data, XERIAL_HEADER_BYTES); frames.at < data.length; ) {
    yield* piecesOf(frames.bytes(frames.int(4)));
  }
}

/** The library takes only whole blocks. So each piece is made into one, which starts with the bytes that it may refer to. */
function* piecesOf(block: Buffer): Generator<Buffer> {
  const elements = new ByteReader(block);
  const size = elements.unsignedVarint();
  if (size <= WHOLE_BYTES) return yield uncompressSync(block, OWN_COPY) as Buffer;

  const { length: total, reach } = pass(new ByteReader(block, elements.at), Infinity);
  if (total !== size) throw new Error('a snappy block does not have the size that it states');
  if (reach > MAX_REACH) throw new Error('a snappy block refers to bytes more than 64 MiB back');
  const part = new ByteWriter();
  for (let history: Buffer = Buffer.alloc(0); elements.at < block.length; ) {
    const start = elements.at;
    part.length = 0;
    part.unsignedVarint(history.length + pass(elements, Math.max(PIECE_BYTES, reach)).length);
    if (history.length > 0) {
      part.bytes(Uint8Array.of(LONG_LITERAL));
      part.length = part.reserve(4).writeUInt32LE(history.length - 1, part.length);
      part.bytes(history);
    }
    part.bytes(block.subarray(start, elements.at));
    const unpacked = uncompressSync(part.written, OWN_COPY) as Buffer;
    yield unpacked.subarray(history.length);
    history = unpacked.subarray(Math.max(0, unpacked.length - reach));
  }
}

/** Passes elements until they make at least `wanted` bytes. Gives what they make, and at most how far back they refer. */
function pass(elements: ByteReader, wanted: number): { length: number; reach: number } {
  const { buffer } = elements;
  let { at } = elements;
  let length = 0;
  let reach = 0xffff;
  while (at < buffer.length && length < wanted) {
    const kind = (buffer[at] as number) & 3;
    const code = (buffer[at++] as number) >> 2;
    if (kind === LITERAL) {
      const count = 1 + (code < 60 ? code : buffer.readUIntLE(at, code - 59));
      at += Math.max(0, code - 59) + count;
      length += count;
    } else {
      if (kind > COPY_2) reach = Math.max(reach, buffer.readUInt32LE(at));
      at += kind > COPY_2 ? 4 : kind;
      length += kind === COPY_1 ? 4 + (code & 7) : 1 + code;
    }
  }
  if (at > buffer.length) throw new RangeError('the data ends too soon');
  elements.at = at;
  return { length, reach };
}
