import fc from 'fast-check';
import { jsonSchema, MillraceError, protobuf } from 'millrace';
import { expect, test } from 'vitest';
import { USUAL_IMPORTS } from '../../src/formats/protobuf/usual-imports.js';

const IMPORTS = [
  ...['timestamp', 'struct', 'wrappers', 'descriptor'].map((name) => `google/protobuf/${name}.proto`),
  ...USUAL_IMPORTS.keys(),
];
const formatOf = (fields: string, options = {}) =>
  protobuf({
    schema: `syntax = "proto3"; ${IMPORTS.map((path) => `import "${path}";`).join('')} enum E { A = 0; B = 1; } message M { ${fields} }`,
    ...options,
  });

test.for([
  [
    'int32 a = 1; string b = 2; E c = 3; repeated bool d = 4; map<string, M> e = 5; M f = 6; bytes g = 7;',
    {},
    { a: 0, b: '', c: 'A', d: [], e: {}, g: new Uint8Array() },
  ],
  ['optional int32 a = 1; oneof x { int32 b = 2; int32 c = 3; }', { a: null, c: 0 }, { c: 0 }],
  ['int64 a = 1; fixed64 b = 2; sint64 c = 3;', { a: -(2n ** 63n), b: 2n ** 64n - 1n, c: -5 }],
  ['float a = 1; double b = 2;', { a: 0.1, b: Number.NaN }, { a: 0.1, b: 'NaN' }],
  ['E a = 1; E b = 2;', { a: 1, b: 9 }, { a: 'B', b: 9 }],
  [
    'map<int64, string> a = 1; map<bool, E> b = 2; map<string, int32> c = 3;',
    { a: { '-9007199254740993': '' }, b: { false: 'B' }, c: JSON.parse('{"__proto__":1}') },
  ],
  [
    'repeated AEntry a = 1; message AEntry { option map_entry = true; string key = 1; int32 value = 2; }',
    { a: { x: 1 } },
  ],
  [
    'google.protobuf.Timestamp a = 1; google.protobuf.Timestamp b = 2;',
    { a: '1969-12-31T23:59:59.000000001Z', b: new Date(0) },
    { a: '1969-12-31T23:59:59.000000001Z', b: '1970-01-01T00:00:00.000Z' },
  ],
  ['google.protobuf.Struct a = 1; google.protobuf.Int32Value b = 2;', { a: { n: null, l: [0, '', false, {}] }, b: 0 }],
  ['google.type.Date a = 1 [(confluent.field_meta) = { doc: "x" }];', { a: { year: 2026, month: 3, day: 1 } }],
  ['string constructor = 1; string to_string = 2;', { to_string: 'a' }, { constructor: '', to_string: 'a' }],
])('%s', ([fields, record, read = record]) => {
  const format = formatOf(fields);
  expect(format.parse(format.format(record))).toEqual(read);
});

test.for([
  [{ a: 2 ** 31 }, '$.a is 2147483648, and the schema wants int32'],
  [{ a: 1.5 }, '$.a is 1.5'],
  [{ b: ['x', 1] }, '$.b[1] is 1, and the schema wants string'],
  [{ c: 'C' }, 'wants E'],
  [{ d: { other: 1 } }, '$.d.other is not in the schema'],
  [{ x: 1, y: 2 }, 'only one of x and y'],
  [[], 'wants M'],
])('%j does not fit', ([record, message]) =>
  expect(() =>
    formatOf('int32 a = 1; repeated string b = 2; E c = 3; M d = 4; oneof o { uint32 x = 5; uint32 y = 6; }').format(
      record,
    ),
  ).toThrow(message),
);

test('an infinity in another spelling is not written as NaN', () =>
  expect(() => formatOf('double a = 1;').format({ a: 'infinity' })).toThrow('wants double'));

test('extra fields can be dropped', () =>
  expect([...formatOf('int32 a = 1;', { extraFields: 'drop' }).format({ a: 1, b: 2 })]).toEqual([8, 1]));

test.for([
  [{ schema: 'message {' }, 'not usable Protobuf'],
  [{ schema: 'syntax = "proto3"; import "a.proto"; message M {}' }, '"a.proto", which is not among its references'],
  [{ schema: 'syntax = "proto3"; message M {}', message: 'N' }, 'no message "N"'],
])('%j is refused at once', ([options, message]) => expect(() => protobuf(options)).toThrow(message));

test('any bytes give a record or a clear error', () => {
  const format = formatOf(
    'M a = 1; map<int32, M> b = 2; repeated sint64 c = 3; google.protobuf.Timestamp d = 4; google.protobuf.Value e = 5;',
  );
  const attempt = (bytes: Uint8Array): boolean => {
    try {
      return typeof format.parse(bytes) === 'object';
    } catch (error) {
      return error instanceof MillraceError;
    }
  };
  fc.assert(fc.property(fc.uint8Array({ max: 45 }), attempt), { seed: 19, numRuns: 3000 });
});

test.for([
  ['http://json-schema.org/draft-07/schema#', { items: [{ type: 'integer' }] }],
  ['https://json-schema.org/draft/2019-09/schema', { items: [{ type: 'integer' }] }],
  ['https://json-schema.org/draft/2020-12/schema', { prefixItems: [{ type: 'integer' }] }],
])('JSON Schema goes by the draft %s, and keeps every digit', ([$schema, rules]) => {
  const format = jsonSchema({ schema: { $schema, 'connect.index': 0, ...rules } });
  expect(format.parse(format.format([2n ** 60n]))).toEqual([2n ** 60n]);
  expect(() => format.format(['a'])).toThrow('/0 must be integer');
});

test('a draft that cannot be validated is refused, unless nothing is to be', () => {
  const schema = { $schema: 'http://json-schema.org/draft-04/schema#' };
  expect(() => jsonSchema({ schema })).toThrow("validate: 'none'");
  expect(String(jsonSchema({ schema, validate: 'none' }).format({ a: 1 }))).toBe('{"a":1}');
});
