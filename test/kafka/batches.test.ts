import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { INPUT_LIMITS } from '../../src/kafka/record-size.js';
import { AT } from '../../src/kafka/wire/batch-layout.js';
import { ByteWriter } from '../../src/kafka/wire/bytes.js';
import { decompress } from '../../src/kafka/wire/compression.js';
import { seeded } from '../support/random.js';
import {
  batchOf,
  batchWith,
  drain,
  encodeRecords,
  feedOf,
  PACKINGS,
  sampleRecords,
  sealed,
} from './support/batches.js';

const MIB = 1024 * 1024;
const FIXTURES = new URL('fixtures/', import.meta.url);
const HUGE = Buffer.alloc(INPUT_LIMITS.bytes + 3, '€');

const contentOf = ({ key, value, headers }) => ({ key, value, headers: Object.entries(headers) });
const piecesOf = (codec: number, packed: Buffer): Buffer[] =>
  Array.from({ [Symbol.iterator]: () => decompress(codec, packed) }, (piece) => Buffer.from(piece));

test.for(readdirSync(FIXTURES).filter((name) => name.endsWith('.batch')))('reads %s', (name) => {
  expect(drain(feedOf(readFileSync(new URL(name, FIXTURES)))).map(contentOf)).toEqual(sampleRecords());
});

describe.each(Object.keys(PACKINGS))('with %s', (packing) => {
  test.for([1, 7, 1000])('records come out whole from blocks of %i bytes', (blockBytes) => {
    const records = sampleRecords(20);
    const feed = feedOf(batchOf(packing, records, blockBytes), { offset: 3 });
    expect(drain(feed, 4).map(contentOf)).toEqual(records.slice(3));
  });

  test('a record that is too large is refused with its start, and its neighbours are read', () => {
    const records = [{ value: 'before' }, { key: 'k', value: HUGE }, { value: 'after' }];
    expect(drain(feedOf(batchOf(packing, records)))).toMatchObject([
      { offset: 0, value: 'before' },
      {
        offset: 1,
        key: 'k',
        value: '€'.repeat(21_845),
        decoded: { error: { message: expect.stringMatching(/25,165,837 bytes.* 24 MiB\. Split it/) } },
      },
      { offset: 2, value: 'after' },
    ]);
  });

  test.skipIf(packing === 'none')('a large batch is unpacked in pieces', () => {
    const [codec, pack] = PACKINGS[packing];
    const plain = encodeRecords(sampleRecords(50_000));
    const pieces = piecesOf(codec, pack(plain));
    expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThanOrEqual(4 * MIB);
    expect(Buffer.concat(pieces).equals(plain)).toBe(true);
  });
});

test('a large snappy block may refer far back, as those of some Go clients do', () => {
  const roll = seeded(1);
  const start = Buffer.from(Array.from({ length: MIB }, () => roll(256)));
  const block = new ByteWriter();
  block.unsignedVarint(5 * MIB);
  block.bytes(Uint8Array.of(62 << 2, 0xff, 0xff, 0x0f));
  block.bytes(start);
  // Each copies 64 bytes from a mebibyte before.
  block.bytes(Buffer.alloc((5 * 4 * MIB) / 64, Uint8Array.of(0xff, 0, 0, 0x10, 0)));
  expect(Buffer.concat(piecesOf(2, block.written)).equals(Buffer.alloc(5 * MIB, start))).toBe(true);
});

test.for([
  ['key', { key: HUGE, value: 'v' }, { key: '€'.repeat(341), value: 'v' }],
  ['key and no value, which is no tombstone', { key: HUGE }, { value: '' }],
  ['header', { value: 'v', headers: [['h', HUGE]] }, { value: 'v' }],
  ['number of headers', { value: 'v', headers: Array(INPUT_LIMITS.headers + 1).fill(['h', '']) }, { value: 'v' }],
])('refuses a record with a huge %s', ([, record, shown]) => {
  const [refused, next] = drain(feedOf(batchOf('lz4', [record, { value: 'after' }])));
  const { error, truncated } = refused.decoded;
  expect(refused).toMatchObject({ ...shown, carried: { fault: error.message } });
  expect([error.code, refused.headers, typeof truncated]).toEqual(['RECORD_TOO_LARGE', {}, 'string']);
  expect(next.value).toBe('after');
});

test('what Millrace has stored is read whole, however large', () => {
  const [record] = drain(feedOf(batchOf('bare snappy', [{ value: HUGE }]), { isInput: false }));
  expect(record.value === HUGE.toString()).toBe(true);
});

test('a read gives fewer records if they are large', () => {
  const feed = feedOf(batchOf('lz4', Array(10).fill({ value: 'x'.repeat(MIB) })));
  expect([feed.read(512).length, feed.read(2).length, drain(feed).length]).toEqual([4, 1, 5]);
});

test('a huge batch is read where it was fetched, and is counted until its end', () => {
  const batch = batchOf('none', Array(10).fill({ value: 'x'.repeat(MIB) }));
  const feed = feedOf(batch);
  feed.read(1);
  expect(feed.outsizedBytes).toBe(batch.length);
  batch.write('y', batch.length - 2);
  expect(drain(feed).at(-1).value.at(-1)).toBe('y');
  expect(feed.outsizedBytes).toBe(0);
});

const GOOD = encodeRecords([{ value: 'good' }]);
const after = (hex: string) => batchWith(0, Buffer.concat([GOOD, Buffer.from(hex.replaceAll(' ', ''), 'hex')]), 2);

test.for([
  ['a record of 2 GiB that is not there', after('feffffff0f 000002 01 02 78 00'), 'ends too soon'],
  ['a record of negative length', after('03 000002 01 02 78 00'), 'length does not match'],
  ['a value that is longer than its record', after('0e 000002 01 06 78 00 00 00'), 'length does not match'],
  ['a billion headers that are not there', after('16 000002 01 02 78 80a8d6b907'), 'length does not match'],
  ['an offset that repeats', after('0e 000000 01 02 78 00'), 'out of order'],
  ['an offset past its batch', after('0e 000004 01 02 78 00'), 'out of order'],
  ['a number with no end', after('ff'.repeat(200)), 'no end'],
  ['fewer records than it states', after(''), 'ends too soon'],
  ['more records than it states', batchWith(0, Buffer.concat([GOOD, GOOD]), 1), 'more records than it states'],
])('a batch with %s gives the records before it, and is never passed', ([, batch, cause]) => {
  for (const isInput of [true, false]) {
    const feed = feedOf(batch, { isInput });
    expect(feed.read(10)).toMatchObject([{ value: 'good' }]);
    expect(() => feed.read(10)).toThrow(new RegExp(`offset 1 of logs/0 cannot be read: .*${cause}`));
    expect(feed.drained).toBe(false);
  }
});

test.for([
  ['snappy that states 4 GiB', 2, 'ffffffff0f0078', 'does not have the size'],
  ['an unknown codec', 7, '00', 'compression type, 7'],
])('refuses %s', ([, codec, hex, cause]) => {
  expect(() => feedOf(batchWith(codec, Buffer.from(hex, 'hex'), 1)).read(1)).toThrow(cause);
});

test('a zstd window that is stated but not used costs nothing', () => {
  const batch = batchOf('zstd', [{ value: 'good' }]);
  batch[AT.records + 5] = 17 << 3;
  const before = process.memoryUsage().arrayBuffers;
  expect(drain(feedOf(sealed(batch)))).toMatchObject([{ value: 'good' }]);
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(8 * MIB);
});

test.for(Object.keys(PACKINGS))('with %s, values that are lent stay whole until the next read', (packing) => {
  const records = sampleRecords(6000);
  const batch = batchOf(packing, records);
  const [lending, other] = [feedOf(batch, { lends: true }), feedOf(batch)];
  const seen = [];
  while (!lending.drained) {
    const lent = lending.read(1500);
    // Another feed takes whatever memory has been given back.
    other.read(2000);
    expect(lent.some(({ bytes }) => bytes)).toBe(true);
    seen.push(...lent.map(contentOf));
  }
  expect(seen).toEqual(records);
});
