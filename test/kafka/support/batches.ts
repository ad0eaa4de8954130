import { gzipSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { Feed } from '../../../src/kafka/client/feed.js';
import { AT } from '../../../src/kafka/wire/batch-layout.js';
import { encodeHeaders } from '../../../src/kafka/wire/batch-writer.js';
import { ByteWriter } from '../../../src/kafka/wire/bytes.js';

// Batches in the forms that the Java client does not write, or would refuse to.

type Field = string | Uint8Array | null;

export interface Written {
  readonly key?: Field;
  readonly value?: Field;
  readonly headers?: readonly (readonly [string, Field])[];
}

/** The part of a batch that is compressed. */
export function encodeRecords(records: readonly Written[]): Buffer {
  const [all, one] = [new ByteWriter(), new ByteWriter()];
  for (const [n, { key = null, value = null, headers = [] }] of records.entries()) {
    one.length = 0;
    for (const number of [0, 0, n]) one.varint(number);
    for (const field of [key, value]) {
      const bytes = typeof field === 'string' ? Buffer.from(field) : field;
      one.varint(bytes?.length ?? -1);
      if (bytes) one.bytes(bytes);
    }
    one.bytes(encodeHeaders(headers));
    all.varint(one.length);
    all.bytes(one.written);
  }
  return all.written;
}

export function cut(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

function integer(value: number, bytes: number, order: 'BE' | 'LE'): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer[`writeUInt${order}`](value, 0, bytes);
  return buffer;
}

function xerial(plain: Buffer, blockBytes = 32 * 1024): Buffer {
  const blocks = cut(plain, blockBytes).map((block) => compressSync(block));
  const header = Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1');
  return Buffer.concat([header, ...blocks.flatMap((block) => [integer(block.length, 4, 'BE'), block])]);
}

/** Node 20 cannot write zstd, so each block is stored, or is a run of one byte. */
function zstd(plain: Buffer, blockBytes = 128 * 1024): Buffer {
  const blocks = cut(plain, blockBytes).flatMap((block, n, all) => {
    const isRun = block.subarray(1).equals(block.subarray(0, -1));
    const header = integer((block.length << 3) | (isRun ? 2 : 0) | (n === all.length - 1 ? 1 : 0), 3, 'LE');
    return [header, isRun ? block.subarray(0, 1) : block];
  });
  return Buffer.concat([Buffer.from('28b52ffd0058', 'hex'), ...blocks]);
}

/** By name: the codec's number, and how to pack, in blocks of a given size where the format lets us choose. */
export const PACKINGS: Record<string, readonly [codec: number, pack: (plain: Buffer, blockBytes?: number) => Buffer]> =
  {
    none: [0, (plain) => plain],
    gzip: [
      1,
      (plain, size = plain.length) => Buffer.concat(cut(plain, size).map((part) => gzipSync(part, { level: 1 }))),
    ],
    'xerial snappy': [2, xerial],
    'bare snappy': [2, (plain) => compressSync(plain)],
    lz4: [3, (plain, size = plain.length) => Buffer.concat(cut(plain, size).map((part) => compressFrameSync(part)))],
    zstd: [4, zstd],
  };

export function batchWith(codec: number, packed: Buffer, count: number): Buffer {
  const batch = Buffer.concat([Buffer.alloc(AT.records), packed]);
  batch.writeInt8(2, AT.magic);
  batch.writeInt16BE(codec, AT.attributes);
  batch.writeInt32BE(count - 1, AT.lastOffsetDelta);
  for (const at of [AT.baseTimestamp, AT.maxTimestamp]) batch.writeBigInt64BE(BigInt(Date.UTC(2026, 0)), at);
  batch.fill(0xff, AT.producerId, AT.count);
  batch.writeInt32BE(count, AT.count);
  return sealed(batch);
}

export function batchOf(packing: string, records: readonly Written[], blockBytes?: number): Buffer {
  const [codec, pack] = PACKINGS[packing] as (typeof PACKINGS)[string];
  return batchWith(codec, pack(encodeRecords(records), blockBytes), records.length);
}

/** Makes its length and its checksum right. */
export function sealed(batch: Buffer): Buffer {
  batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  return batch;
}

/** A feed that has been given these bytes as often as it takes to give up on damage. */
export function feedOf(records: Buffer, { isInput = true, offset = 0, lends = false } = {}): Feed {
  const spec = { topic: 'logs', partition: 0, topicId: 'id', offset, isInput, lends, onChange() {}, onGap() {} };
  const feed = new Feed(spec, () => {});
  for (let tries = 0; tries < 3 && feed.drained; tries++)
    feed.deliver({ records, aborted: [], highWatermark: 0, lastStable: 0 }, { sentAt: 0, answeredAt: 0 });
  return feed;
}

export function drain(feed: Feed, max = 512) {
  const records = feed.read(max);
  while (!feed.drained) records.push(...feed.read(max));
  return records;
}

/** What the batches in `fixtures` hold. */
export function sampleRecords(count = 900): Written[] {
  return Array.from({ length: count }, (_, n) => ({
    key: n % 7 === 0 ? null : `pod-${n % 13}`,
    value:
      n % 50 === 49 ? null : `{"n":${n},"größe":${(n * n) % 997},"log":"${`GET /cart/${n % 31} 😀 `.repeat(n % 17)}"}`,
    headers: n % 5 === 0 ? [['trace', `t${n}`]] : [],
  }));
}
