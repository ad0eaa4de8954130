import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { parseJson, stringifyJson } from '../../src/event/json.js';
import { jsonBytes } from '../../src/event/json-bytes.js';
import { copy } from '../../src/event/record.js';
import { auto, json } from '../../src/formats/json.js';

test.for([
  ['2^53 - 1 stays a number', '{"n":9007199254740991}', { n: 9007199254740991 }],
  ['2^53 + 1 keeps its last digit', '{"n":9007199254740993}', { n: 9007199254740993n }],
  ['a negative one, deep in arrays', '[[{"n":-18446744073709551615}]]', [[{ n: -18446744073709551615n }]]],
  ['one beyond the range of a double', `[1${'0'.repeat(400)}]`, [10n ** 400n]],
  [
    'digits in a string stay text',
    '["12345678901234567890 \\" 1",12345678901234567890]',
    ['12345678901234567890 " 1', 12345678901234567890n],
  ],
  ['a large float stays a number', '[1.5e+300,0.1234567890123456]', [1.5e300, 0.1234567890123456]],
  ['a long safe integer beside a huge one', '[1000000000000000,10000000000000001]', [1e15, 10000000000000001n]],
])('%s', ([, text, value]) => {
  expect(parseJson(text)).toEqual(value);
  expect(stringifyJson(value)).toBe(text);
});

test('__proto__ is an ordinary key through parsing, copying and writing', () => {
  const text = '{"__proto__":{"id":12345678901234567890},"constructor":1}';
  const record = copy(parseJson(text));
  expect(Object.getPrototypeOf(record)).toBe(Object.prototype);
  expect(stringifyJson(record)).toBe(text);
});

test('with a bigint beside them, other values are written as JSON.stringify writes them', () => {
  fc.assert(
    fc.property(fc.anything({ withDate: true, withSparseArray: true }), (value) => {
      expect(stringifyJson([1n, value])).toBe(JSON.stringify([1, value]));
    }),
    { seed: 1 },
  );
});

test('jsonBytes writes what stringifyJson writes', () => {
  const odd = { withBigInt: true, withBoxedValues: true, withDate: true, withMap: true, withNullPrototype: true };
  const long = fc.tuple(fc.string({ unit: 'binary' }), fc.nat(3000)).map(([text, times]) => text.repeat(times));
  const strings = fc.oneof(fc.string({ unit: 'binary-ascii' }), fc.constant('\ud800 é'), long);
  const value = fc.oneof(fc.anything({ ...odd, withSparseArray: true, withTypedArray: true }), strings);
  fc.assert(
    fc.property(fc.array(fc.dictionary(fc.oneof(fc.string(), strings), value), { maxLength: 5 }), (records) => {
      expect(records.map((record) => Buffer.from(jsonBytes(record)).toString())).toEqual(records.map(stringifyJson));
    }),
    { seed: 2 },
  );
});

test('jsonBytes follows toJSON, even one that writes JSON itself', () => {
  const record = { gone: () => 1, a: { toJSON: () => jsonBytes({ b: 1 }).length }, c: [undefined, Symbol()] };
  expect(Buffer.from(jsonBytes(record)).toString()).toBe('{"a":7,"c":[null,null]}');
});

test.for([
  ['nesting past the limit', `${'['.repeat(100_000)}${']'.repeat(100_000)}`, 'TOO_DEEP'],
  ['a float that would become null', '[1e999]', 'NUMBER_TOO_LARGE'],
  ['an integer of a million digits', `[${'9'.repeat(1_000_000)}]`, 'NUMBER_TOO_LARGE'],
])('refuses %s', ([, text, code]) => {
  expect(() => parseJson(text)).toThrow(expect.objectContaining({ code }));
});

test('refuses to write a record that refers to itself', () => {
  const record = {};
  record.self = record;
  expect(() => stringifyJson(record)).toThrow(/refers to itself/);
  expect(() => jsonBytes(record)).toThrow(/refers to itself/);
});

const list = (count: number, item: (n: number) => string) => Array.from({ length: count }, (_, n) => item(n)).join();
const nested = (depth: number, inner = '1') => `${'{"a":'.repeat(depth)}${inner}${'}'.repeat(depth)}`;
const object = (count: number, prefix = 'f') => `{${list(count, (n) => `"${prefix}${n}":1`)}}`;
const LONG = `"${'x'.repeat(20_000)}"`;

test.for([
  ['one level too many', () => nested(501, LONG), 'TOO_DEEP'],
  ['arrays that never end', () => `{"a":${'['.repeat(1e6)}}`, 'TOO_DEEP'],
  ['nesting after a string that ends with a backslash', () => `{"b":"\\\\","a":${nested(9000)}}`, 'TOO_DEEP'],
  ['one field too many', () => object(150_001), 'TOO_WIDE'],
  ['too many names in small objects', () => `{"a":[${list(4000, (n) => object(50, `f${n}_`))}]}`, 'TOO_WIDE'],
  ['large objects that repeat', () => `{"a":[${list(200, () => object(1000))}]}`, 'TOO_WIDE'],
  ['one long integer too many', () => `{"a":[${list(300_001, () => '1234567890123456')}]}`, 'TOO_WIDE'],
  ['one value too many', () => `{"a":[${list(2_000_000, () => '1')}]}`, 'TOO_WIDE'],
])('the formats refuse %s before parsing', ([, make, code]) => {
  const text = make();
  const parse = vi.spyOn(JSON, 'parse');
  for (const format of [json(), auto()]) expect(() => format.parse(text)).toThrow(expect.objectContaining({ code }));
  expect(parse).not.toHaveBeenCalled();
  parse.mockRestore();
});

test.for([
  ['as many levels as allowed', () => nested(500, LONG)],
  ['as many fields as allowed', () => object(150_000)],
  ['as many values as allowed', () => `{"a":[${list(1_999_999, () => '1')}]}`],
  ['long fractions', () => `{"a":[${list(300_001, () => '0.1234567890123456')}]}`],
  ['a table, whose rows count as one', () => `{"a":[${list(30_000, () => object(10))}]}`],
  ['brackets, commas and colons in a string', () => JSON.stringify({ a: '"[{:,'.repeat(2_100_000) })],
  ['a huge integer beside millions of escapes', () => `{"a":"${'\\n'.repeat(9e6)}","n":12345678901234567890}`],
])('the formats read %s', ([, make]) => {
  const text = make();
  expect(stringifyJson(json().parse(text)) === text).toBe(true);
});

test('long text in braces that is no JSON stays a message, however many brackets it opens', () => {
  const message = `{main} ${'\x1b[0m, '.repeat(300_000)}}`;
  for (const text of [message, `{${message}`]) expect(auto().parse(text).message === text).toBe(true);
});

test('what Millrace has stored is read however wide it is', () => {
  expect(parseJson(`[${list(2_500_000, () => '1')}]`)).toHaveLength(2_500_000);
});

test('any JSON is read the same when it is long enough to be measured', () => {
  const padding = ' '.repeat(1_000_000);
  fc.assert(
    fc.property(fc.json(), (value) => {
      const text = `{"a":${value}}`;
      expect(json().parse(`${text}${padding}`)).toEqual(json().parse(text));
      expect(() => parseJson(`[${value},${nested(9000).slice(0, -1)}`)).toThrow(/nested more than/);
    }),
    { seed: 3 },
  );
});
