import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/event/json.js';
import { jsonBytes } from '../../src/event/json-bytes.js';
import { JsonReader, latestReading } from '../../src/event/json-reader.js';

const written = (record) => Buffer.from(jsonBytes(record)).toString();

function outcome(read: () => unknown) {
  try {
    return read();
  } catch (error) {
    return error.message;
  }
}

/** A reader that has learnt the shape of a text. */
function taught(text: string): JsonReader {
  const reader = new JsonReader(1);
  reader.read(text);
  return reader;
}

const SAMPLE = '{"s":"a\\n","n":1,"o":{"b":true}}';

test('reads a known shape by its pattern', () => {
  const text = '{"s":"a\\t\\"é\\"\\n","n":-12.5,"o":{"b":null}}';
  expect(taught(SAMPLE).read(text)).toEqual(JSON.parse(text));
  expect(latestReading.text).toBe(text);
});

test.for([
  ...['-0', '1.0', '1.50', '1e2', '01', '0.0000001', '9007199254740993', '1234567890.12345', '"1"'].map((n) =>
    SAMPLE.replace('1', n),
  ),
  ...['\\u0041', '\\/', '\\x', '\t', '\ud800', '😀', '\\\\', '\x7f'].map((s) => SAMPLE.replace('a', s)),
  SAMPLE.replace(',', ', '),
  SAMPLE.replace('}}', '},"s":"again"}'),
  `${SAMPLE}\n`,
  `${SAMPLE}}`,
])('reads and writes %j as it would with no shape', (text) => {
  const reader = taught(SAMPLE);
  expect(outcome(() => written(reader.read(text)))).toBe(outcome(() => stringifyJson(parseJson(text))));
  expect(outcome(() => reader.read(text))).toEqual(outcome(() => parseJson(text)));
});

test.for([
  ['a field added', (record) => ({ ...record, more: [1] })],
  ['an undefined field added', (record) => ({ ...record, more: undefined })],
  ['a value changed in place', (record) => Object.assign(record, { n: '1' })],
  ['a nested field added in place', (record) => Object.assign(record.o, { c: 1 }) && record],
  ['a nested object replaced', (record) => ({ ...record, o: Object.assign(new Date(0), { b: true }) })],
  ['a field removed', ({ o: _, ...rest }) => rest],
  ['the order changed', (record) => ({ n: 0, ...record })],
  ['a toJSON added', (record) => ({ ...record, toJSON: () => 1 })],
])('writes a record with %s, and not the text that it came from', ([, change]) => {
  const record = change(taught(SAMPLE).read(SAMPLE));
  expect(written(record)).toBe(JSON.stringify(record));
});

test('gives the same for any keys and values, before and after it has learnt them', () => {
  const key = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string(),
    fc.constantFrom('__proto__', '1', '"}),x=({"', '$&'),
  );
  const number = fc.oneof(
    fc.double({ noNaN: true, min: -1e15, max: 1e15 }),
    fc.integer().map((n) => n / 1000),
  );
  const leaf = fc.oneof(fc.string({ unit: 'binary-ascii' }), fc.string(), number, fc.boolean(), fc.constant(null));
  const object = (value) => fc.array(fc.tuple(key, value), { maxLength: 4 }).map(Object.fromEntries);
  fc.assert(
    fc.property(object(fc.oneof(leaf, leaf, object(leaf))), (record) => {
      const text = JSON.stringify(record);
      const read = taught(text).read(text);
      expect(Object.entries(read)).toEqual(Object.entries(JSON.parse(text)));
      expect(written(read)).toBe(text);
    }),
    { seed: 3, numRuns: 1000 },
  );
});
