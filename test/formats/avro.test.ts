import { avro, format, parse } from 'millrace';
import { testFormatter, testParser } from 'millrace/testing';
import { expect, test } from 'vitest';
import { outcomeOf } from '../support/through.js';
import { recordOf } from './support/avro-schemas.js';

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });

test.for([
  ['long', -(2n ** 63n), 'ffffffffffffffffff01'],
  ['long', 2 ** 53 - 1, 'feffffffffffff1f'],
  [['null', 'long'], 2n ** 53n + 1n, '028280808080808020'],
  [['float', 'double'], 0.1, '029a9999999999b93f'],
  [logical('long', 'timestamp-millis'), '1970-01-01T00:00:00.064Z', '8001'],
  [logical('long', 'timestamp-micros'), '1969-12-31T23:59:59.999999000Z', '01'],
  [logical('long', 'timestamp-millis'), 2n ** 63n - 1n, 'feffffffffffffffff01'],
  [logical('long', 'local-timestamp-millis'), '1970-01-01T00:00:00.001', '02'],
  [logical('int', 'date'), '1970-01-03', '04'],
  [logical('int', 'time-millis'), '00:00:01.000', 'd00f'],
  [logical('long', 'time-micros'), '00:00:00.000001000', '02'],
  [logical('bytes', 'decimal', { precision: 5, scale: 2 }), '-1.29', '04ff7f'],
  [logical('fixed', 'decimal', { name: 'Money', size: 3, precision: 5, scale: 2 }), '0.05', '000005'],
  [logical('string', 'uuid'), 'a', '0261'],
  [logical('string', 'timestamp-millis'), 'a', '0261'],
])('%j holds %s', ([schema, value, bytes]) => {
  const format = avro({ schema });
  expect(hex(format.format(value))).toBe(bytes);
  expect(format.parse(Buffer.from(bytes, 'hex'))).toEqual(value);
});

const ORDER = recordOf('Order', {
  id: 'long',
  note: ['null', 'string'],
  state: { type: 'string', default: 'open' },
  at: { type: ['null', logical('long', 'timestamp-millis')], default: null },
  items: {
    type: {
      type: 'array',
      items: recordOf('Item', { price: logical('bytes', 'decimal', { precision: 4, scale: 2 }) }),
    },
    default: [],
  },
});

test('fills in defaults and missing nulls, and takes a Date or a number for a time', () => {
  const { format, parse } = avro({ schema: JSON.stringify(ORDER) });
  expect(parse(format({ id: 1, at: new Date(5) }))).toEqual({
    id: 1,
    note: null,
    state: 'open',
    at: '1970-01-01T00:00:00.005Z',
    items: [],
  });
  expect(parse(format({ id: 1, at: 5, items: [{ price: 1.5 }] }))).toMatchObject({
    at: '1970-01-01T00:00:00.005Z',
    items: [{ price: '1.50' }],
  });
});

test.for([
  [{}, '$.id is undefined, and the schema wants long'],
  [{ id: 2n ** 63n }, '$.id is 9223372036854775808n'],
  [{ id: 1, note: 5 }, '$.note is 5, and the schema wants null or string'],
  [{ id: 1, items: [{ price: 1 }, { price: '1.005' }] }, "$.items[1].price is '1.005', and the schema wants decimal"],
  [{ id: 1, extra: true }, "$.extra is not in the schema. Add it there, remove it, or set extraFields: 'drop'."],
])('makes a dead letter of %o', async ([record, message]) => {
  const driver = testFormatter(avro({ schema: ORDER }));
  await driver.send(record);
  expect(driver.deadLetters).toMatchObject([
    { record, error: { code: 'SCHEMA_MISMATCH', message: expect.stringContaining(message) } },
  ]);
});

test('drops extra fields if it is told to', () => {
  expect(hex(avro({ schema: recordOf('A', { a: 'int' }), extraFields: 'drop' }).format({ a: 1, b: 2 }))).toBe('02');
});

test.for([
  ['a count of items with no end', { type: 'array', items: 'boolean' }, '8080808008', /ends too soon/],
  ['a negative length', { type: 'array', items: 'bytes' }, '80808080080101', /ends too soon/],
  ['bytes after the value', 'int', '0202', /left over/],
  ['a string that is not UTF-8', 'string', '02ff', /not valid UTF-8/],
  ['endless nesting', recordOf('Link', { next: ['null', 'Link'] }), `${'02'.repeat(100_000)}00`, /too deep/],
])('refuses %s', async ([, schema, bytes, message]) => {
  const driver = testParser(avro({ schema }));
  await driver.send(Buffer.from(bytes, 'hex'));
  expect(driver.deadLetters[0].error.message).toMatch(message);
});

test('serves a field, and bytes are base64 in JSON', async () => {
  const codec = avro({ schema: 'bytes' });
  const there = (logs) => logs.map(() => ({ a: Uint8Array.of(255) })).pipe(format(codec, { field: 'a' }));
  expect(await outcomeOf(there, {})).toEqual({ a: 'Av8=' });
  expect(await outcomeOf((logs) => there(logs).pipe(parse(codec, { field: 'a', result: 'in-place' })), {})).toEqual({
    a: '/w==',
  });
});

test.for([
  [{}, /a "registry", a "schema", or both/],
  [{ schema: { type: 'recrod' } }, /schema is not usable Avro: unknown type/],
  [{ schema: { type: 'array', items: 'null' } }, /take no bytes/],
  [{ schema: 'int', register: false }, /"register" needs a "registry"/],
  [{ schema: 'int', subject: 'record', registry: { url: 'http://127.0.0.1:1' } }, /has a name/],
  [{ registry: 'http://user:hunter2@127.0.0.1:1' }, /such as \{ url \}\.$/],
  [{ registry: { url: 'user:hunter2@127.0.0.1:1' } }, /https:\/\/\.$/],
  [{ registry: { url: 'http://127.0.0.1:1', auth: 'user:hunter2' } }, /"auth" must be an object\.$/],
])('refuses %j, and shows no secret', ([options, message]) => {
  expect(() => avro(options)).toThrow(message);
});

test("a password in the registry's URL may hold a bare percent sign", () =>
  expect(avro({ registry: { url: 'http://me:100%@127.0.0.1:1' } }).name).toBe('avro'));
