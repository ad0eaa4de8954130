import { createRequire } from 'node:module';
import zlib from 'node:zlib';
import { compressSync, uncompressSync } from 'snappy';
import { ByteReader } from './bytes.js';

/** For the codecs that few topics use. Each takes some megabytes once it is loaded. */
const require = createRequire(import.meta.url);

/** The binding's own buffers are oversized, and only a full collection frees them. */
const OWN_COPY = { copyOutputData: true };

export const NO_COMPRESSION = 0;
export const SNAPPY = 2;

/** Far above what any producer puts into one batch. */
const MAX_BATCH_BYTES = 512 * 1024 * 1024;

const DECOMPRESSORS: readonly ((data: Buffer) => Buffer)[] = [
  (data) => data,
  (data) => zlib.gunzipSync(data, { maxOutputLength: MAX_BATCH_BYTES, chunkSize: 128 * 1024 }),
  unsnappy,
  (data) => (require('lz4-napi') as typeof import('lz4-napi')).decompressFrameSync(data),
  unzstd,
];

export function decompress(codec: number, data: Buffer): Buffer {
  const decompressor = DECOMPRESSORS[codec];
  if (!decompressor) throw new Error(`its compression type, ${codec}, is unknown`);
  return decompressor(data);
}

/** On logs it packs as well as lz4, and its binding is twice as fast. */
export function compressSnappy(data: Buffer): Buffer {
  return compressSync(data, OWN_COPY);
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** The Java client writes snappy in xerial's framing, and librdkafka writes one bare block. */
function unsnappy(data: Buffer): Buffer {
  const block = (bytes: Buffer): Buffer => uncompressSync(bytes, { asBuffer: true, ...OWN_COPY }) as Buffer;
  if (!data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return block(data);
  const blocks: Buffer[] = [];
  for (const frames = new ByteReader(data, XERIAL_HEADER_BYTES); frames.at < data.length; ) {
    blocks.push(block(frames.bytes(frames.int(4))));
  }
  return Buffer.concat(blocks);
}

/** Node has zstd of its own from version 22.15. */
function unzstd(data: Buffer): Buffer {
  const { zstdDecompressSync } = zlib as { zstdDecompressSync?: (data: Buffer, options: object) => Buffer };
  if (zstdDecompressSync) return zstdDecompressSync(data, { maxOutputLength: MAX_BATCH_BYTES, chunkSize: 128 * 1024 });
  const { Decompress }: typeof import('fzstd') = require('fzstd');
  const blocks: Uint8Array[] = [];
  let bytes = 0;
  new Decompress((block) => {
    bytes += block.length;
    if (bytes > MAX_BATCH_BYTES) throw new Error('it unpacks to more than 512 MiB');
    blocks.push(block);
  }).push(data, true);
  return Buffer.concat(blocks);
}
