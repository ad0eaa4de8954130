import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeEvent, decodeMessage, encodeEvent, stamped } from '../../../src/engine/shuffle/message.js';
import { NO_HEADERS } from '../../../src/event/event.js';
import { readJson } from '../../../src/event/json-reader.js';

const messageOf = (stamp, event) => Buffer.from(stamped(stamp, 'logs/3', encodeEvent(event)));
const origin = { topic: 'logs', partition: 3, offset: 7 };
const usual = { tag: 'logs', time: 5, nanos: 0, key: null, headers: NO_HEADERS, origin };

test('an event comes through a repartition as it went in', () => {
  const number = fc.oneof(fc.nat(), fc.maxSafeNat(), fc.constantFrom(0, 1e9, 1e9 + 1, 1e12));
  const events = fc.record({
    tag: fc.oneof(fc.constant('logs'), fc.string({ minLength: 1, unit: 'grapheme' })),
    time: fc.oneof(number, fc.integer()),
    key: fc.option(fc.string({ unit: fc.constantFrom('a', '\t', 'é'), maxLength: 80, size: 'max' })),
    origin: fc.record({ topic: fc.constantFrom('logs', 'x'.repeat(200)), partition: fc.nat(), offset: number }),
    record: fc.oneof(fc.string(), fc.bigInt(), fc.array(fc.double()), fc.constant({ long: 'é'.repeat(100_000) })),
  });
  fc.assert(
    fc.property(number, events, (stamp, given) => {
      const event = { ...usual, ...given };
      const message = messageOf(stamp, event);
      expect([decodeMessage(message), decodeEvent(message)]).toEqual([{ stamp, from: 'logs/3' }, event]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a record that was changed in place since it was read does not go as its text', () => {
  const [, record] = [1, 2].map((n) => readJson(`{"a":{"b":${n}}}`));
  record.a.b = 3;
  expect(decodeEvent(messageOf(0, { ...usual, record })).record).toEqual({ a: { b: 3 } });
});

test('a zero that has become negative does not go as its text', () => {
  const record = Object.assign(readJson('{"n":0}'), { n: -0 });
  expect(decodeEvent(messageOf(0, { ...usual, record })).record).toEqual({ n: -0 });
});
