import { createRequire } from 'node:module';
import { ByteReader } from '../bytes.js';
import { History } from './history.js';

const MAGIC = 0x184d2204;
/** The bits of a frame's flags. */
const [VERSION, INDEPENDENT, BLOCK_CHECKSUMS, CONTENT_SIZE, CONTENT_CHECKSUM, DICTIONARY] = [0xc0, 32, 16, 8, 4, 1];
/** In the size of a block that is not compressed. */
const STORED = 2 ** 31;
const WINDOW_BYTES = 64 * 1024;
const BEST_RATIO = 255;

/** Few topics use it, and it takes some megabytes once it is loaded. */
let library: typeof import('lz4-napi') | undefined;

/** Gives each block, which is at most 4 MiB. The checksums are left unread, since that of the batch covers all of it. */
export function* unlz4(data: Buffer): Generator<Buffer> {
  for (const frame = new ByteReader(data); frame.at < data.length; ) {
    const header = frame.bytes(6);
    const [flags, sizeCode] = [header[4] as number, (header[5] as number) >> 4];
    if (header.readUInt32LE() !== MAGIC || (flags & (VERSION | DICTIONARY)) !== 0x40 || sizeCode < 4 || sizeCode > 7)
      throw new Error('the header of an lz4 frame is damaged');
    frame.bytes(flags & CONTENT_SIZE ? 9 : 1);
    const history = flags & INDEPENDENT ? undefined : new History(WINDOW_BYTES);
    for (let size = frame.bytes(4).readUInt32LE(); size > 0; size = frame.bytes(4).readUInt32LE()) {
      const start = frame.at - 4;
      let block = frame.bytes(size % STORED);
      if (size < STORED)
        block = unpack(data.subarray(start, frame.at), Math.min(256 << (2 * sizeCode), BEST_RATIO * size), history);
      yield block;
      history?.add(block);
      if (flags & BLOCK_CHECKSUMS) frame.bytes(4);
    }
    if (flags & CONTENT_CHECKSUM) frame.bytes(4);
  }
}

/** The library wants the most that a block unpacks to just where the frame has its size. A swap saves a copy. */
function unpack(sizeAndBlock: Buffer, most: number, history: History | undefined): Buffer {
  library ??= createRequire(import.meta.url)('lz4-napi') as typeof import('lz4-napi');
  sizeAndBlock.writeUInt32LE(most);
  try {
    return library.uncompressSync(sizeAndBlock, history?.bytes);
  } finally {
    sizeAndBlock.writeUInt32LE(sizeAndBlock.length - 4);
  }
}
