import { expect, test } from 'vitest';
import { TRANSACTION_TIMEOUT } from '../../../src/kafka/client/producer.js';
import { CommitSize } from '../../../src/runners/cluster/kafka-commit.js';

const MIB = 1024 * 1024;

/** The sizes of full commits in a row, where each takes a fixed time and a time for each MiB. */
function sizesOf(size: CommitSize, fixed: number, perMib: number): number[] {
  return Array.from({ length: 12 }, () => {
    const { bytes } = size;
    size.adapt(bytes, fixed + (perMib * bytes) / MIB);
    return bytes;
  });
}

test('after one slow commit, the size comes back on a cluster where every commit takes two seconds', () => {
  const size = new CommitSize();
  size.adapt(500, 30_000);
  expect(size.bytes).toBeLessThan(MIB / 8);
  expect(sizesOf(size, 2000, 20).at(-1)).toBe(8 * MIB);
});

test.for([1000, 4000, 20_000])('where a MiB takes %d ms, it settles within half of the timeout', (perMib) => {
  const settled = sizesOf(new CommitSize(), 100, perMib).slice(-4);
  expect(new Set(settled).size).toBe(1);
  expect(100 + (perMib * settled[0]) / MIB).toBeLessThanOrEqual(TRANSACTION_TIMEOUT / 2);
});

test('small commits do not show that a large one would be fast', () => {
  const size = new CommitSize();
  const { bytes } = size;
  for (let n = 0; n < 10; n++) size.adapt(500, 5);
  expect(size.bytes).toBe(bytes);
});
