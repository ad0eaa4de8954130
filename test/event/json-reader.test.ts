import { isUtf8 } from 'node:buffer';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { parseJson, stringifyJson } from '../../src/event/json.js';
import { jsonBytes } from '../../src/event/json-bytes.js';
import { copyRecord } from '../../src/event/json-copy.js';
import { latestSource, readJson, readJsonBytes } from '../../src/event/json-reader.js';
import { copy } from '../../src/event/record.js';

/** For a long fuzz, as in FUZZ_RUNS=1000000. */
const numRuns = Number(process.env.FUZZ_RUNS ?? 3000);
/** A nested object is new, is seen again, and then comes from the cache. */
const COLD_TO_WARM = [1, 2, 3];

const written = (record) => Buffer.from(jsonBytes(record)).toString();

function outcome(work: () => unknown) {
  try {
    return work();
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

/** Reads, changes, copies and writes a text on the fast path, and on the plain one. */
function expectSame(text: string, change = (record) => record): void {
  const results = (read, copyOf, write) => [
    outcome(() => read(text)),
    outcome(() => write(change(read(text)))),
    outcome(() => write(copyOf(change(read(text))))),
    outcome(() => copyOf(change(read(text)))),
  ];
  const plain = results(parseJson, copy, stringifyJson);
  const fromBytes = () => (text.isWellFormed() && readJsonBytes(Buffer.from(text))) || parseJson(text);
  for (const read of [readJson, fromBytes]) {
    const fast = results(read, copyRecord, written);
    if (!isDeepStrictEqual(fast, plain)) expect.fail(`${text} gave ${fast[1]}, and not ${plain[1]}`);
  }
  expectSameIfShared(text, change);
}

/** The same for a record that shares frozen objects, which only a copy of it may change. */
function expectSameIfShared(text: string, change): void {
  const shared = () => (text.isWellFormed() && readJsonBytes(Buffer.from(text), true)) || parseJson(text);
  const results = (read, copyOf, write) => [
    outcome(read),
    outcome(() => write(read())),
    outcome(() => write(change(copyOf(read())))),
  ];
  const plain = results(() => parseJson(text), copy, stringifyJson);
  if (!isDeepStrictEqual(results(shared, copyRecord, written), plain)) expect.fail(`${text} differs if it is shared`);
}

const SAMPLE = '{"s":"a\\n","n":1,"o":{"b":true,"list":[1,{"c":"a"}]}}';

test('a nested object that repeats is read once, and each record still gets its own', () => {
  const read = (n) => [readJson(`{"n":${n},"pod":{"labels":{"app":"web"}}}`), latestSource.values[1]];
  const [[first, source], [second, same]] = [1, 2, 3, 4].map(read).slice(2);
  expect(same).toBe(source);
  first.pod.labels.app = 'changed';
  expect([second.pod, read(5)[0].pod]).toEqual(Array(2).fill({ labels: { app: 'web' } }));
});

test('records that may share them get the same frozen objects, and a copy gets its own', () => {
  const read = (n) => readJsonBytes(Buffer.from(`{"n":${n},"shared":{"labels":{"app":"web"}}}`), true);
  const [first, second] = [1, 2, 3, 4].map(read).slice(2);
  expect([second.shared === first.shared, Object.isFrozen(first.shared.labels)]).toEqual([true, true]);
  expect(Object.isFrozen(copyRecord(second).shared.labels)).toBe(false);
});

test('the cache finds each of many texts that start alike, also once it has been full', () => {
  const sourceOf = (n) => {
    const text = `{"pod":{"cluster":"eu","name":"${(n * 7919).toString(3)}"}}`;
    expect(written({ ...readJson(text), n })).toBe(`${text.slice(0, -1)},"n":${n}}`);
    return latestSource.values[0];
  };
  const pods = Array.from({ length: 20_000 }, (_, n) => COLD_TO_WARM.map(() => sourceOf(n)).at(-1));
  expect(pods.slice(-2000).every((source, n) => sourceOf(18_000 + n) === source)).toBe(true);
  expect(sourceOf(0)).not.toBe(pods[0]);
});

const NUMBERS = [
  ...['0', '-0', '-0.0', '1.0', '1.50', '1e2', '1E+2', '1e400', '01', '-01', '1.', '.5', '-', '1.2.3', '+1', '0x1'],
  ...['0.000001', '0.0000001', '0.30000000000000004', '1772359200.123451', '9772359200.123451', '4503599627370497'],
  ...[
    '2147483647',
    '2147483648',
    '-2147483648',
    '1e',
    '1e+',
    '-e1',
    '9007199254740993',
    '1e16',
    '0.00000000000000000001',
  ],
];
const WORDS = ['true', 'false', 'null', 'nul', 'truex', 'NaN', ''];
const STRING_PARTS = [
  ...['a', ' ', '!', 'é', '山', '😀', '\ud800', '\x7f', '\u2028', '{', '}', ',', ':', '\t'],
  ...['\\n', '\\t', '\\"', '\\\\', '\\/', '\\u0041', '\\u001b', '\\ud83d', '\\x', '\\'],
  ...[
    '\\ud83d\\ude00',
    '\\ude00\\ud83d',
    '\\u001B',
    '\\u000a',
    '\\u000b',
    '\\u00e9',
    '\\u5c71',
    '\\u00g0',
    '\\b\\f\\r',
  ],
  'a string that is longer than two groups of bytes',
];

test.for([
  ...[...NUMBERS, ...WORDS].map((token) => SAMPLE.replaceAll('1', token)),
  ...STRING_PARTS.map((part) => SAMPLE.replaceAll('a', part.repeat(2))),
  ...[', ', ' ,', ',,', '\n,\t'].map((comma) => SAMPLE.replaceAll(',', comma)),
  ...[',}', ' }', ']'].map((end) => SAMPLE.replaceAll('}', end)),
  SAMPLE.replace('}]}', '}],"b":2},"s":"again"'),
  SAMPLE.replace('"list"', '"0"').replace('"n"', '"__proto__"'),
  `{${Array.from({ length: 70 }, (_, n) => `"f${n}":${n % 3 ? n : '{"a":[]}'}`)}}`,
  `{"a":[${Array.from({ length: 40 }, (_, n) => (n % 3 ? 'null' : '{}'))}]}`,
  `${SAMPLE}\n`,
  `${SAMPLE}}`,
  `${'{"a":'.repeat(100)}1${'}'.repeat(100)}`,
  `${'{"a":'.repeat(600)}1${'}'.repeat(600)}`,
])('reads and writes %j as the plain path does', (text) => expectSame(text));

/** The first object or array within a record, or else the record. */
const inner = (record) => Object.values(record).find((value) => typeof value === 'object' && value) ?? record;
const inPlace = (change) => (record) => {
  change(inner(record));
  return record;
};
const one = () => 1;
const CHANGES = {
  'no change': copy,
  'a field added': (record) => ({ ...record, more: [1] }),
  'an undefined field added': (record) => ({ more: undefined, ...record }),
  'the order changed': (record) => Object.fromEntries(Object.entries(record).reverse()),
  'every other field removed': (record) => Object.fromEntries(Object.entries(record).filter((_, n) => n % 2)),
  'values swapped': (record) =>
    Object.fromEntries(Object.keys(record).map((name, n) => [name, Object.values(record).at(n - 1)])),
  'a nested object as the record': inner,
  'a nested field added': inPlace((nested) => Object.assign(nested, { z: 1 })),
  'a nested field changed': inPlace((nested) => Object.assign(nested, { [Object.keys(nested)[0]]: new Date(0) })),
  'a nested field deleted': inPlace((nested) => delete nested[Object.keys(nested).at(-1)]),
  'a change two levels down': inPlace((nested) => Object.assign(inner(nested), { 0: -0 })),
  'a hidden toJSON': inPlace((nested) => Object.defineProperty(nested, 'toJSON', { value: one })),
  'fields that are only inherited': inPlace((nested) => {
    if (Array.isArray(nested)) return;
    Object.setPrototypeOf(nested, { ...nested });
    for (const name of Object.keys(nested)) delete nested[name];
  }),
  'a long field first': (record) => ({ long: Array(131).fill('x'.repeat(497)), ...record }),
};

test.for(Object.entries(CHANGES))('writes a record with %s, and not the text that it came from', ([, change]) =>
  expectSame(SAMPLE, change),
);

const rarely = (usual, rare) => fc.oneof({ arbitrary: usual, weight: 12 }, rare);
const quoted = rarely(
  fc.array(fc.constantFrom(...STRING_PARTS.slice(0, 13), ...STRING_PARTS.slice(14, 21), ...STRING_PARTS.slice(24)), {
    maxLength: 6,
  }),
  fc.array(fc.constantFrom(...STRING_PARTS)),
).map((parts) => `"${parts.join('')}"`);
const decimal = fc
  .tuple(fc.bigInt(-(10n ** 18n), 10n ** 18n), fc.nat(18), fc.nat(18))
  .map(([digits, kept, whole]) =>
    `${digits}`.slice(0, kept + 2).replace(new RegExp(`(?<=^-?\\d{${whole + 1}})\\B`), '.'),
  );
const scalar = fc.oneof(
  quoted,
  rarely(fc.oneof(decimal, fc.double().map(JSON.stringify)), fc.constantFrom(...NUMBERS, ...WORDS)),
  fc.constantFrom(...WORDS.slice(0, 3)),
);
const spaced = (token) =>
  rarely(
    token,
    token.map((text) => ` ${text}\n`),
  );
const name = rarely(fc.constantFrom('"a"', '"b"', '"c"', '"d"', '"7"', '"__proto__"', '"toJSON"'), quoted);
const { object: texts } = fc.letrec((tie) => ({
  value: spaced(fc.oneof({ maxDepth: 3 }, scalar, scalar, tie('object'), tie('array'))),
  array: fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items}]`),
  object: fc
    .array(fc.tuple(spaced(name), tie('value')), { maxLength: 5 })
    .map((members) => `{${members.map((member) => member.join(':'))}}`),
}));
const damaged = fc
  .tuple(texts, fc.nat(), fc.constantFrom('', ...'"\\{}[],:0e \0'))
  .map(([text, at, put]) => [...text].toSpliced(at % text.length, 1, put).join(''));

test('the fast path gives what the plain one does, cold and warm, for any text and any change', { timeout: 0 }, () => {
  const changes = fc.constantFrom(...Object.values(CHANGES).slice(0, -1));
  const forObjects = (change) => (record) => (typeof record === 'object' && record ? change(record) : record);
  fc.assert(
    fc.property(fc.oneof(texts, texts, damaged), changes, (text, change) => expectSame(text, forObjects(change))),
    { seed: 3, numRuns },
  );
});

test('any bytes are read as their text is, or are left to the plain path', { timeout: 0 }, () => {
  const odd = fc.constantFrom(0x7f, 0x80, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0x8f, 0x90, 0xf4, 0xf5);
  fc.assert(
    fc.property(fc.array(odd, { maxLength: 5 }), fc.boolean(), (bytes, isName) => {
      const [before, after] = isName ? ['{"', '":"z"}'] : ['{"a":"', '","b":"z"}'];
      const text = Buffer.concat([Buffer.from(before), Buffer.from(bytes), Buffer.from(after)]);
      const wanted = isUtf8(text) ? JSON.parse(text.toString()) : undefined;
      return isDeepStrictEqual(readJsonBytes(text), wanted);
    }),
    { seed: 1, numRuns: 10 * numRuns },
  );
});

test('names that never repeat do not disturb those that do, or what is cached', () => {
  for (let n = 0; n < 3000; n++) {
    const own = Array.from({ length: 12 }, (_, m) => `"${'n'.repeat(n % 200)}${n}.${m}":${m}`);
    const text = `{"pod":{"name":"cart"},${own}}`;
    expect(written({ ...readJsonBytes(Buffer.from(text)), n })).toBe(`${text.slice(0, -1)},"n":${n}}`);
  }
});

test.for([
  ['empty arrays', (count) => `{"a":[${Array(count).fill('[]')}]}`, 10_920],
  ['nested arrays', (count) => `{"a":[${Array(count).fill(`${'['.repeat(60)}${']'.repeat(60)}`)}]}`, 270],
  ['fractions', (count) => `{"a":[${Array(count).fill(0.5)}]}`, 8190],
  ['digits', (count) => `{"a":[${Array(count).fill(1)}]}`, 16_380],
  ['letters', (count) => `{"a":"${'é'.repeat(count)}"}`, 16_380],
])('reads the longest text of %s that it takes, and the next', ([, textOf, most]) => {
  expect([most, most + 1].map((count) => readJsonBytes(Buffer.from(textOf(count))) !== undefined)).toEqual([
    true,
    false,
  ]);
  for (const count of [most, most + 1]) expectSame(textOf(count));
});

test('reads and writes the same with no WebAssembly', async (context) => {
  vi.resetModules();
  vi.stubGlobal('WebAssembly', undefined);
  context.onTestFinished(() => vi.unstubAllGlobals());
  const reader = await import('../../src/event/json-reader.js');
  const writer = await import('../../src/event/json-bytes.js');
  expect(reader.readJsonBytes(Buffer.from(SAMPLE))).toBeUndefined();
  expect(Buffer.from(writer.jsonBytes(reader.readJson(SAMPLE))).toString()).toBe(SAMPLE);
});
