import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TextTable } from '../../src/event/text-table.js';
import { BatchReader } from '../../src/kafka/wire/batch-reader.js';
import { scanBatches } from '../../src/kafka/wire/batch-scan.js';
import { BATCH_OVERHEAD, BatchWriter, encodeHeaders, stampBatch } from '../../src/kafka/wire/batch-writer.js';
import { errorOf } from '../../src/kafka/wire/errors.js';
import { FrameReader } from '../../src/kafka/wire/frames.js';

const text = fc.string({ unit: 'grapheme', maxLength: 200, size: 'max' });
const records = fc.array(
  fc.record({
    timestamp: fc.integer({ min: 0, max: 2 ** 31 - 1 }).map((n) => n * 999),
    key: fc.option(text),
    value: fc.option(text),
    header: text,
  }),
  { minLength: 1 },
);

test('batches hold what was written, and none passes its limit', () => {
  fc.assert(
    fc.property(records, (written) => {
      const encoded = written.map(({ timestamp, key, value, header }) => {
        const bytes = Buffer.from(key ?? '');
        return {
          timestamp,
          key: bytes,
          keyLength: key === null ? -1 : bytes.length,
          value: value === null ? null : Buffer.from(value),
          headers: encodeHeaders([['h', header]]),
        };
      });
      const sizes = encoded.map(
        ({ key, value, headers }) => key.length + Buffer.byteLength(value ?? '') + headers.length,
      );
      const limit = BATCH_OVERHEAD + Math.max(...sizes);
      const writer = new BatchWriter();
      for (const record of encoded) writer.append(record, limit);

      const read = [];
      for (const batch of writer.take()) {
        expect(batch.length).toBeLessThanOrEqual(limit);
        const { batches } = scanBatches(stampBatch(batch, { producerId: 1, producerEpoch: 0 }, 0), 0, []);
        new BatchReader(batches[0]).readInto(read, Infinity, 0);
      }
      expect(read.map(({ timestamp, key, value, headers }) => ({ timestamp, key, value, header: headers.h }))).toEqual(
        written,
      );
    }),
    { seed: 7 },
  );
});

test('knows error codes past 88, and takes an unknown one for a lost transaction', () => {
  expect(errorOf(90, 'Committing')).toMatchObject({ code: 'PRODUCER_FENCED', kind: 'lost' });
  expect(errorOf(999, 'Committing')).toMatchObject({ message: 'Committing failed with error 999', kind: 'lost' });
});

test('answers come out whole however the socket cuts them', () => {
  const sizes = fc.array(fc.constantFrom(0, 1, 300, 16_380, 16_384, 70_000), { maxLength: 6 });
  const cuts = fc.array(fc.constantFrom(1, 3, 5000, 100_000), { minLength: 1 });
  fc.assert(
    fc.property(sizes, cuts, (lengths, steps) => {
      const frames = lengths.map((length, n) => Buffer.alloc(length, `frame ${n}.`));
      const sent = Buffer.concat(
        frames.flatMap((frame) => [Buffer.from(frame.length.toString(16).padStart(8, '0'), 'hex'), frame]),
      );
      const received = [];
      const reader = new FrameReader((frame) => received.push(frame.toString()));
      for (let at = 0, n = 0; at < sent.length; n++) {
        const count = sent.copy(reader.room, 0, at, at + steps[n % steps.length]);
        reader.advance(count);
        at += count;
      }
      expect(received).toEqual(frames.map(String));
    }),
    { seed: 1, numRuns: 40 },
  );
});

test('the table of keys gives each key its own text, however many there are', () => {
  const table = new TextTable();
  const keys = fc.oneof(
    fc.uint8Array({ maxLength: 100, size: 'max' }),
    fc.string({ unit: fc.constantFrom('a', 'b'), maxLength: 12 }),
    fc.nat(20_000).map((n) => `checkout-é-${n}`),
  );
  const wrong = fc.sample(keys, { seed: 1, numRuns: 40_000 }).filter((key) => {
    const buffer = Buffer.concat([Buffer.from('>'), Buffer.from(key), Buffer.from('<')]);
    return !Buffer.from(table.read(buffer, 1, buffer.length - 1)).equals(Buffer.from(key));
  });
  expect(wrong).toEqual([]);
});
