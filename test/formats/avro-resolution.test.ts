import avsc from 'avsc';
import fc from 'fast-check';
import { avro, parse, topology } from 'millrace';
import { testParser, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { EVERYTHING, everything, recordOf } from './support/avro-schemas.js';
import { framed, registryWith } from './support/registry-stand-in.js';

// Schemas that a registry accepted under older rules, contexts and soft deletion need a stand-in.

/** Each value as it is read, or the message of its dead letter. */
async function read(context, writer: unknown, reader: unknown, hexes: string[]) {
  const { registry } = await registryWith(context, [{ id: 1, subject: 'any', schema: writer }]);
  const format = avro({ registry, schema: reader });
  await format.prepare(framed(1, ''));
  return hexes.map((hex) => {
    try {
      return format.parse(framed(1, hex));
    } catch (error) {
      return `${error.code}: ${error.message}`;
    }
  });
}

const record = (name: string, ...fields: object[]) => ({ type: 'record', name, fields });
const holding = (type: unknown, more = {}) => record('R', { name: 'a', type, ...more });
const levels = (symbols: string[], more = {}) => ({ type: 'enum', name: 'Level', symbols, ...more });
const fixed = (name: string, size: number) => ({ type: 'fixed', name, size });
const decimal = (scale: number) => ({ type: 'bytes', logicalType: 'decimal', precision: 6, scale });
const fails = (words: string) => expect.stringMatching(new RegExp(`^BAD_SCHEMA: .*${words}`));

test.for([
  ['a default of the second branch', holding(['string', 'null'], { default: null }), '02', { a: null }],
  ['a default of no branch', holding(['null', 'int'], { default: 'null' }), '0202', { a: 1 }],
  ['a default of another type', holding('int', { default: '0' }), '02', { a: 1 }],
  ["an enum's default that is no symbol", levels(['A'], { default: 'B' }), '00', 'A'],
  ['a dash in its namespace', { ...holding(['null', 'R']), namespace: 'my-shop.1' }, '0200', { a: { a: null } }],
  ['odd names', record('a-b', { name: "größe'); x", type: levels(['n/a']) }), '00', { "größe'); x": 'n/a' }],
  ['a keyword as a name', record('x.int', { name: 'a', type: 'int', order: 'DESC', aliases: ['-'] }), '02', { a: 1 }],
  ['a field named __proto__', record('R', { name: '__proto__', type: 'int' }), '02', JSON.parse('{"__proto__":1}')],
  ['a null namespace', { ...holding(['null', { type: 'R' }]), namespace: null }, '00', { a: null }],
  ['an empty union', holding({ type: 'array', items: [] }), '00', { a: [] }],
  ['an array of empty records', { type: 'array', items: record('Nothing') }, '0400', [{}, {}]],
  ['blocks that state their size', { type: 'array', items: 'int' }, '03040204020600', [1, 2, 3]],
  ['a decimal at the top, which has no length', decimal(2), 'ff7f', '-1.29'],
])("reads a writer's schema with %s", async ([, writer, hex, value], context) => {
  expect(await read(context, writer, undefined, [hex])).toEqual([value]);
});

test('refuses an endless array of items that take no bytes', async (context) => {
  expect(await read(context, { type: 'array', items: 'null' }, undefined, ['808080808080800100'])).toEqual([
    expect.stringContaining('more than a million items'),
  ]);
});

const A = { name: 'a', type: 'int' };
const RESOLUTIONS = {
  'a new symbol': [
    holding(levels(['A', 'B'])),
    holding(levels(['A'])),
    { '00': { a: 'A' }, '02': fails(`"a" of R is 'B'`) },
  ],
  'a new symbol, with a default': [levels(['A', 'B']), levels(['Z', 'A'], { default: 'Z' }), { '00': 'A', '02': 'Z' }],
  'a wider union': [['null', 'int', 'string'], ['long', 'null'], { '00': null, '0202': 1, '0400': fails('as string') }],
  'a union for a plain type': [['null', 'int'], 'int', { '0202': 1, '00': fails('written as null') }],
  'other items': [
    { type: 'map', values: 'string' },
    { type: 'map', values: 'int' },
    { '00': {}, '0202610000': fails('') },
  ],
  'a missing field in one branch': [
    ['null', record('R')],
    ['null', record('R', A)],
    { '00': null, '02': fails('"a" of R was not written') },
  ],
  'other namespaces': [
    record('old.R', { name: 'a', type: levels(['A']) }, { name: 'b', type: fixed('F', 1) }),
    record('new.R', { name: 'b', type: fixed('F', 1) }, { name: 'a', type: ['null', levels(['A'])] }),
    { '0007': { b: Uint8Array.of(7), a: 'A' } },
  ],
  'another name': [record('R', A), record('S', A), { '02': fails('written as R, and cannot be read as S') }],
  'another size': [['null', fixed('F', 1)], ['null', fixed('F', 2)], { '00': null, '0207': fails('') }],
  aliases: [
    record('my-shop.Old', { name: 'a-1', type: 'int' }),
    { ...record('New', { ...A, aliases: ['a-1'] }), aliases: ['Old'] },
    { '02': { a: 1 } },
  ],
  'a name and its alias': [
    record('R', { ...A, name: 'b' }, A),
    holding('int', { aliases: ['b'] }),
    { '0204': { a: 2 } },
  ],
  'one name in two namespaces': [
    record('y.R', A),
    [record('x.R', { name: 'b', type: 'int', default: 0 }), record('y.R', A)],
    { '02': { a: 1 } },
  ],
  'an exact branch after a promotion': ['long', ['double', 'long'], { '8280808080808020': 2n ** 53n + 1n }],
  promotions: [['long', 'bytes'], ['string', 'double'], { '008280808080808020': 2 ** 53, '020261': 'a' }],
  'defaults of any branch': [
    record('R'),
    record(
      'R',
      { name: 'a', type: ['string', 'null'], default: null },
      { name: 'b', type: decimal(1), default: '\u00ff' },
    ),
    { '': { a: null, b: '-0.1' } },
  ],
  'a skipped field that is not UTF-8': [
    record('R', { name: 'b', type: 'string' }, A),
    record('R', A),
    { '02ff02': { a: 1 } },
  ],
  'another scale': [['null', decimal(1)], ['null', decimal(2)], { '00': null, '020201': fails('') }],
  'bytes at the top': ['bytes', ['null', 'string'], { '6162': 'ab' }],
};
test.for(Object.keys(RESOLUTIONS))('resolves each value by itself, with %s', async (name, context) => {
  const [writer, reader, values] = RESOLUTIONS[name];
  expect(await read(context, writer, reader, Object.keys(values))).toEqual(Object.values(values));
});

test('agrees with avsc on the bytes of any value', () => {
  const { format, parse } = avro({ schema: EVERYTHING });
  const witness = avsc.Type.forSchema(EVERYTHING, { wrapUnions: true });
  const held = everything.filter(({ labels }) => !Object.hasOwn(labels, '__proto__'));
  fc.assert(
    fc.property(held, fc.integer({ min: -(2 ** 51), max: 2 ** 51 }), (value, count) => {
      expect(parse(format(value))).toEqual(value);
      // avsc's longs end at 2^53.
      const bytes = format({ ...value, count, at: count });
      const seen = witness.fromBuffer(bytes);
      expect(seen).toMatchObject({ count, text: value.text, level: value.level, labels: value.labels });
      expect(witness.toBuffer(seen)).toEqual(bytes);
    }),
    { seed: 1 },
  );
});

test.for([
  [holding('int', { default: '0' }), /default of "a" is '0', and not int/],
  [record('R', { name: 'a-b', type: 'int' }), /'a-b' is no name/],
  [['int', 'int'], /a union has a duplicate/],
  [[fixed('F', 1), holding(fixed('F', 2))], /F is defined twice/],
  [levels(['A'], { default: 'B' }), /none of its symbols/],
])("still refuses %j as the user's own schema", ([schema, message]) => {
  expect(() => avro({ schema })).toThrow(message);
});

test.for([
  [decimal(2), '-1.29', 'ff7f'],
  [{ ...holding(['string', 'null'], { default: null }), namespace: 'my-shop' }, {}, '02'],
  [holding(['null', 'int'], { default: 'null' }), {}, '00'],
])('writes in a latest schema such as %j', async ([schema, value, hex], context) => {
  const { registry } = await registryWith(context, [{ id: 1, subject: 'out-value', schema }]);
  const [format, target] = [avro({ registry }), { topic: 'out', part: 'value' }];
  await format.prepareTarget(target);
  expect(format.format(value, undefined, target)).toEqual(framed(1, hex));
});

const refersTo = (name: string) => [{ name: `shop.${name}`, subject: name, version: 1 }];
const chain = (context: string, leaf: string) => [
  { id: 1, subject: `${context}in-value`, schema: recordOf('Top', { mid: 'Mid' }), references: refersTo('Mid') },
  { id: 2, subject: `${context}Mid`, schema: recordOf('Mid', { leaf: 'Leaf' }), references: refersTo('Leaf') },
  { id: 3, subject: `${context}Leaf`, schema: recordOf('Leaf', { [leaf]: 'int' }) },
];

async function readFromTopic(format, ...frames: Buffer[]) {
  const driver = testTopology(topology('t', (t) => t.from('in', { format }).to('out')));
  await driver.sendAll(frames);
  return [...driver.records(), ...driver.deadLetters.map(({ error }) => error.message)];
}

test.for([
  ['that are soft-deleted', chain('', 'n').map((each) => ({ ...each, deleted: true }))],
  ['within their context', [...chain(':.eu:', 'n'), ...chain('', 'other').slice(1)]],
])('follows references %s', async ([, schemas], context) => {
  const { registry } = await registryWith(context, schemas);
  expect(await readFromTopic(avro({ registry }), framed(1, '02'))).toEqual([{ mid: { leaf: { n: 1 } } }]);
});

test("finds the references of the user's own schema in its subject's context", async (context) => {
  const { registry } = await registryWith(context, [...chain(':.eu:', 'n'), ...chain('', 'other')]);
  const { schema, references } = chain('', 'n')[0];
  const format = avro({ registry, schema, references, subject: ({ topic, part }) => `:.eu:${topic}-${part}` });
  expect(await readFromTopic(format, framed(1, '02'))).toEqual([{ mid: { leaf: { n: 1 } } }]);
});

test('a reference that is gone costs only the records of its schema', async (context) => {
  const { registry } = await registryWith(context, [
    chain('', 'n')[0],
    { id: 9, subject: 'in-value', schema: holding('int') },
  ]);
  expect(await readFromTopic(avro({ registry }), framed(1, '02'), framed(9, '02'))).toEqual([
    { a: 1 },
    expect.stringContaining('Schema 1 refers to one that is gone. The registry has no version 1 of "Mid"'),
  ]);
});

test('tells one id apart by topic, for values, keys and fields', async (context) => {
  const subjects = { a: ':.a:one-value', b: ':.b:one-key', c: ':.c:two-value', d: 'elsewhere' };
  const schemas = Object.entries(subjects).map(([name, subject]) => ({
    id: 1,
    subject,
    schema: recordOf('R', { [name]: 'int' }),
  }));
  const format = avro(await registryWith(context, schemas));
  const bytes = framed(1, '02');
  const driver = testTopology(
    topology('t', (t) => {
      t.from('one', { format, key: { format, into: 'key' } }).to('out');
      t.from('two')
        .map(() => ({ message: bytes }))
        .pipe(parse(format))
        .to('out');
      t.from('three', { format }).to('out');
    }),
  );
  await driver.send(bytes, { topic: 'one', key: bytes });
  await driver.send({}, { topic: 'two' });
  await driver.send(bytes, { topic: 'three' });
  expect(driver.records()).toEqual([{ a: 1, key: { b: 1 } }, { c: 1 }, { d: 1 }]);
});

test.for([403, 404])('asks again with no subject after a %i', async (status, context) => {
  const schemas = [{ id: 1, subject: 'other', schema: holding('int') }];
  const options = await registryWith(context, schemas, (url) => url.searchParams.has('subject') && status);
  expect(await readFromTopic(avro(options), framed(1, '02'))).toEqual([{ a: 1 }]);
});

test('a copy of the format keeps a parse of its own', async (context) => {
  const format = avro(await registryWith(context, [{ id: 1, subject: 'any', schema: 'int' }]));
  const driver = testParser({ ...format, parse: (bytes) => ({ wrapped: format.parse(bytes) }) });
  await driver.send(framed(1, '02'));
  expect(driver.records()).toEqual([{ wrapped: 1 }]);
});
