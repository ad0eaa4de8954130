import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import { decompressFrameSync } from 'lz4-napi';
import { uncompressSync } from 'snappy';
import { expect, onTestFinished, test } from 'vitest';
import { AT, BITS } from '../../src/kafka/wire/batch-layout.js';
import { seeded } from '../support/random.js';
import { batchOf, batchWith, encodeRecords, feedOf, PACKINGS, sampleRecords, sealed } from './support/batches.js';

// For a long run: FUZZ_RUNS=100000 FUZZ_SEED=2 npx vitest run --project unit test/kafka/fuzz.test.ts
const RUNS = Number(process.env.FUZZ_RUNS ?? 300);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const OPTIONS = { timeout: 240_000 + 100 * RUNS };
const MAX_ALLOCATION = 32 * 1024 * 1024;

const FIXTURES = new URL('fixtures/', import.meta.url);
const BATCHES = [
  ...readdirSync(FIXTURES)
    .filter((name) => name.endsWith('.batch'))
    .map((name) => readFileSync(new URL(name, FIXTURES))),
  ...Object.keys(PACKINGS).map((packing) => batchOf(packing, sampleRecords(40))),
];
/** Past the size at which a snappy block is cut into pieces. It is slow, so it comes seldom. */
const LARGE = batchOf('bare snappy', Array(2200).fill({ value: JSON.stringify(sampleRecords(6)).padEnd(1000) }));

type Roll = ReturnType<typeof seeded>;

/** Changes a copy in a few places from `start` on. Headers and lengths are near the ends, so most changes are too. */
function mutated(original: Buffer, start: number, roll: Roll): Buffer {
  let bytes = Buffer.from(original);
  for (let count = 1 + roll(3) * roll(2); count > 0 && bytes.length > start; count--) {
    const distance = roll(Math.min(bytes.length - start, roll(2) ? 48 : Infinity));
    const at = roll(4) ? start + distance : bytes.length - 1 - distance;
    const end = Math.min(bytes.length, at + 1 + roll(8));
    const kind = roll(8);
    if (kind < 3) bytes[at] ^= 1 << roll(8);
    else if (kind === 3) bytes[at] = roll(256);
    else if (kind === 4) bytes.fill([0, 0x7f, 0x80, 0xff][roll(4)], at, end);
    else if (kind === 5) bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]);
    else if (kind === 6) bytes = Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]);
    else bytes = bytes.subarray(0, at);
  }
  return bytes;
}

const hex = (field: string | Uint8Array | null) => (field === null ? null : Buffer.from(field).toString('hex'));

/** The records of a batch, each as a line, or undefined if it is refused as damaged. */
function decoded(batch: Buffer, roll: Roll): string | undefined {
  const feed = feedOf(batch);
  const lines: string[] = [];
  try {
    do {
      for (const { offset, key, value, headers } of feed.read(1 + roll(300))) {
        const count = Object.values(headers).flat().length;
        lines.push(`${offset - Number(batch.readBigInt64BE())} ${hex(key)} ${hex(value)} ${count}`);
      }
    } while (!feed.drained);
  } catch (error) {
    expect(error).toMatchObject({ code: 'DAMAGED_BATCH', message: expect.stringMatching(/cannot be read: \w/) });
    expect(error.message).not.toMatch(/undefined|NaN|not a function/);
    return undefined;
  }
  return lines.join('\n');
}

/** The same, by the plainest means. */
function reference(plain: Buffer, count: number, lastDelta: number): string | undefined {
  let at = 0;
  function varint(): number {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = plain.readUInt8(at++);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return Number((value >> 1n) ^ -(value & 1n));
    }
    throw new Error('endless');
  }
  function field(): string | null {
    const length = varint();
    if (length < 0) return null;
    at += length;
    return plain.toString('hex', at - length, at);
  }
  const lines: string[] = [];
  try {
    for (let previous = -1; lines.length < count; ) {
      const end = varint() + at++;
      const [, delta, key, value, headers] = [varint(), varint(), field(), field(), varint()];
      for (let n = 0; n < headers; n++) if ([field(), field()][0] === null) return undefined;
      if (at !== end || headers < 0 || delta <= previous || delta > lastDelta) return undefined;
      previous = delta;
      lines.push(`${delta} ${key} ${value} ${headers}`);
    }
  } catch {
    return undefined;
  }
  return at === plain.length ? lines.join('\n') : undefined;
}

/** As the libraries unpack it in one call, or undefined if they do not, or would allocate whatever it states. */
function unpackedWhole(codec: number, data: Buffer): Buffer | undefined {
  const blocks: Uint8Array[] = [];
  try {
    if (codec === 0) return data;
    if (codec === 1) return gunzipSync(data);
    if (codec === 3) return decompressFrameSync(data);
    if (codec === 4) {
      if (data[4] & 32 ? data[4] >> 6 > 1 && data[8] > 0 : data[5] > 0x70) return undefined;
      new Decompress((block) => blocks.push(block)).push(data, true);
    } else if (data.toString('latin1', 0, 8) !== '\x82SNAPPY\0') {
      if (data.subarray(0, 4).every((byte) => byte >= 128)) return undefined;
      blocks.push(uncompressSync(data));
    } else {
      for (let at = 16; at < data.length; at += 4 + data.readUInt32BE(at))
        blocks.push(unpackedWhole(2, data.subarray(at + 4, at + 4 + data.readUInt32BE(at))));
    }
    return Buffer.concat(blocks);
  } catch {
    return undefined;
  }
}

function fuzz(name: string, check: (roll: Roll) => boolean): void {
  test(name, OPTIONS, () => {
    const { allocUnsafe } = Buffer;
    let largest = 0;
    Buffer.allocUnsafe = (size) => {
      largest = Math.max(largest, size);
      return allocUnsafe(size);
    };
    onTestFinished(() => void Object.assign(Buffer, { allocUnsafe }));
    for (let run = 0; run < RUNS; run++) {
      expect(check(seeded(SEED * 1_000_003 + run)), `run ${run}`).toBe(true);
      expect(largest, `run ${run}`).toBeLessThanOrEqual(MAX_ALLOCATION);
    }
  });
}

fuzz('a batch that is damaged on its way gives its own records or none', (roll) => {
  const batch = BATCHES[roll(BATCHES.length)];
  // The checksum does not cover the base offset. A batch that seems cut short is fetched again.
  const found = decoded(mutated(batch, AT.length, roll), roll);
  return !found || found === decoded(batch, roll);
});

fuzz('damaged records are read as the plainest decoder reads them, in every packing', (roll) => {
  const count = 1 + roll(30);
  const plain = mutated(encodeRecords(sampleRecords(count)), 0, roll);
  const [codec, pack] = Object.values(PACKINGS)[roll(6)];
  const batch = batchWith(codec, pack(plain, 1 + (plain.length >> roll(5))), count);
  return decoded(batch, roll) === reference(plain, count, count - 1);
});

fuzz('a damaged batch with a right checksum gives what the libraries unpack, or an error', (roll) => {
  const original = roll(100) === 0 ? LARGE : BATCHES[roll(BATCHES.length)];
  const changed = mutated(original, roll(5) === 0 ? AT.attributes : AT.records, roll);
  const batch = sealed(Buffer.concat([changed], Math.max(changed.length, AT.records)));
  const found = decoded(batch, roll);
  if (!found) return true;
  const plain = unpackedWhole(batch.readInt16BE(AT.attributes) & BITS.codec, batch.subarray(AT.records));
  return !plain || found === reference(plain, batch.readUInt32BE(AT.count), batch.readInt32BE(AT.lastOffsetDelta));
});
