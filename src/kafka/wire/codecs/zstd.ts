import { createRequire } from 'node:module';
import zlib from 'node:zlib';
import { ByteReader } from '../bytes.js';
import { History } from './history.js';
import { type CreateStream, unpackWith } from './zlib.js';

const MAGIC = 0xfd2fb528;
/** Whatever its last four bits are. */
const SKIPPABLE = 0x184d2a50;
/** The bits of a frame's flags. */
const [SINGLE_SEGMENT, RESERVED, CHECKSUM] = [32, 8, 4];
const RUN_BLOCK = 1;
const MAX_BLOCK_BYTES = 128 * 1024;
/** fzstd misreads larger distances. Only the level 22 has them. */
const MAX_WINDOW_BYTES = 64 * 1024 * 1024;

/** The header of a frame with a window of one block. It has the 18 bytes that fzstd waits for. */
const SMALL_WINDOW = Buffer.from(`28b52ffdc338${'00'.repeat(12)}`, 'hex');

/** The window in fzstd's state, and its length. They are internal, so its version is pinned. */
interface Internals {
  readonly s: { w: Uint8Array; e: number };
}

/** Few topics use it, and it takes some megabytes once it is loaded. */
let library: typeof import('fzstd') | undefined;

/** Node has zstd of its own from version 22.15. */
export function* unzstd(data: Buffer): Generator<Buffer> {
  const { createZstdDecompress } = zlib as { createZstdDecompress?: CreateStream };
  if (createZstdDecompress) return yield* unpackWith(createZstdDecompress, data);
  for (const frames = new ByteReader(data); frames.at < data.length; ) {
    const magic = frames.bytes(4).readUInt32LE();
    if (magic === MAGIC) yield* blocksOf(frames);
    else if ((magic & ~15) === SKIPPABLE) frames.bytes(frames.bytes(4).readUInt32LE());
    else throw new Error('the header of a zstd frame is damaged');
  }
}

/** Left alone, fzstd would allocate whatever window a frame states, and move all of it after each block. */
function* blocksOf(frame: ByteReader): Generator<Buffer> {
  const flags = frame.int(1) & 0xff;
  const history = new History(windowOf(frame, flags));
  library ??= createRequire(import.meta.url)('fzstd') as typeof import('fzstd');
  let block: Uint8Array = Buffer.alloc(0);
  const decoder = new library.Decompress((unpacked) => {
    block = state.w = unpacked;
  });
  decoder.push(SMALL_WINDOW);
  const state = (decoder as unknown as Internals).s;

  for (let isLast = false; !isLast; ) {
    const start = frame.at;
    const header = frame.bytes(3).readUIntLE(0, 3);
    isLast = (header & 1) === 1;
    if (header >> 3 > MAX_BLOCK_BYTES) throw new Error('a zstd block is larger than the format allows');
    frame.bytes(((header >> 1) & 3) === RUN_BLOCK ? 1 : header >> 3);
    history.add(block);
    state.w = history.bytes;
    state.e = state.w.length;
    if (state.e > MAX_WINDOW_BYTES) throw new Error('its zstd window is above 64 MiB, which needs Node 22.15 or later');
    decoder.push(frame.buffer.subarray(start, frame.at));
    yield Buffer.from(block.buffer, block.byteOffset, block.length);
  }
  if (flags & CHECKSUM) frame.bytes(4);
}

/** Reads the rest of a frame's header. */
function windowOf(frame: ByteReader, flags: number): number {
  const descriptor = flags & SINGLE_SEGMENT ? undefined : frame.int(1) & 0xff;
  const dictionary = frame.bytes((1 << (flags & 3)) >> 1);
  const size = frame.bytes(flags >> 6 > 0 ? 1 << (flags >> 6) : descriptor === undefined ? 1 : 0);
  if (flags & RESERVED || dictionary.some(Boolean)) throw new Error('the header of a zstd frame is damaged');
  if (descriptor !== undefined) return 2 ** (7 + (descriptor >> 3)) * (8 + (descriptor & 7));
  return size.reduceRight((sum, byte) => 256 * sum + byte, 0) + (size.length === 2 ? 256 : 0);
}
