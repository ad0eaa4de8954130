import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readingAhead } from '../../../src/runners/cluster/connectors/read-ahead.js';

/** Every seventh offset is a transaction's marker. */
function topicOf(valueLength: number) {
  const [value, reads] = ['x'.repeat(valueLength), []];
  const offsetsIn = (from, end) => Array.from({ length: end - from }, (_, n) => from + n).filter((n) => n % 7 !== 6);
  async function* read(from: number, end: number) {
    if (end > from) yield reads.push(from) && offsetsIn(from, end).map((offset) => ({ offset, value }));
  }
  return { read, reads, offsetsIn };
}

async function offsetsOf(chunks) {
  const all = [];
  for await (const records of chunks) all.push(...records.map(({ offset }) => offset));
  return all;
}

test('any reads in any order give what the topic has', async () => {
  const ranges = fc.array(fc.tuple(fc.nat(6000), fc.nat(3000)), { maxLength: 6 });
  const holds = async (given, valueLength, stableEnd) => {
    const { read, offsetsIn } = topicOf(valueLength);
    const ahead = readingAhead(read, () => stableEnd);
    for (const [from, length] of given)
      expect(`${await offsetsOf(ahead(from, from + length))}`).toBe(`${offsetsIn(from, from + length)}`);
  };
  await fc.assert(fc.asyncProperty(ranges, fc.constantFrom(1, 10_000), fc.nat(9000), holds), { seed: 1 });
});

test('small batches of a backlog share a read', async () => {
  const { read, reads } = topicOf(100);
  const ahead = readingAhead(read, () => 1e6);
  for (let from = 0; from < 10_000; from += 500) await offsetsOf(ahead(from, from + 500));
  expect(reads).toEqual([0, 5000]);
});
