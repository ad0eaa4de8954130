import { unlz4 } from './codecs/lz4.js';
import { unsnappy } from './codecs/snappy.js';
import { gunzip } from './codecs/zlib.js';
import { unzstd } from './codecs/zstd.js';

export const NO_COMPRESSION = 0;
export const SNAPPY = 2;

const DECOMPRESSORS: readonly ((data: Buffer) => Iterator<Buffer>)[] = [
  (data) => [data].values(),
  gunzip,
  unsnappy,
  unlz4,
  unzstd,
];

/** Unpacks each piece only when it is asked for. */
export function decompress(codec: number, data: Buffer): Iterator<Buffer> {
  const decompressor = DECOMPRESSORS[codec];
  if (!decompressor) throw new Error(`its compression type, ${codec}, is unknown`);
  return decompressor(data);
}
