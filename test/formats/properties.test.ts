import fc from 'fast-check';
import {
  apache,
  apache2,
  apacheError,
  avro,
  cri,
  csv,
  dockerJson,
  extractPairs,
  json,
  logfmt,
  ltsv,
  nginx,
  outFile,
  redact,
  regexp,
  syslog,
  text,
  tsv,
} from 'millrace';
import { testParser } from 'millrace/testing';
import { expect, test } from 'vitest';
import { KINDS } from '../../src/operators/redact/kinds.js';
import { through } from '../support/through.js';
import { EVERYTHING, everything } from './support/avro-schemas.js';

const SEED = { seed: 5, numRuns: 300 };
const tricky = fc.oneof(fc.constantFrom(...'"\'\\,;:=\t\r\n []-'), fc.string({ unit: 'grapheme', maxLength: 1 }));
const anyText = fc.string({ unit: tricky });
const without = (pattern: RegExp) => anyText.map((each) => each.replace(pattern, ''));
const fields = (key, value) =>
  fc.array(fc.tuple(fc.oneof(key, fc.constant('__proto__')), value)).map(Object.fromEntries);
const columns = ['a', 'b', 'c'];
const row = (cell) => fc.record({ a: cell, b: cell, c: cell }, { noNullPrototype: true });
const hugeInteger = fc.bigInt({ min: 2n ** 53n, max: 2n ** 200n });

test.for([
  ['json', json(), fields(anyText, fc.oneof(anyText, hugeInteger, fc.integer(), fc.array(fc.option(fc.boolean()))))],
  ['text', text(), fc.record({ message: anyText }, { noNullPrototype: true })],
  ['csv', csv({ columns }), row(fc.option(anyText))],
  ['csv, all in quotes', csv({ columns, delimiter: '::', quoteAll: true }), row(anyText)],
  ['tsv', tsv({ columns }), row(without(/[\t\r\n]/g))],
  ['tsv with quotes', tsv({ columns, quotes: true }), row(anyText)],
  ['ltsv', ltsv(), fields(without(/[\t\r\n:]/g), without(/[\t\r\n]/g))],
  ['logfmt', logfmt(), fields(without(/[\s="]/g).filter(Boolean), anyText)],
  ['avro', avro({ schema: EVERYTHING }), everything],
])('%s reads back what it has written', ([, format, records]) => {
  fc.assert(
    fc.property(records, (record) => {
      expect(Object.entries(format.parse(format.format(record)))).toEqual(Object.entries(record));
    }),
    SEED,
  );
});

test.for([
  ['tsv', tsv({ columns }), 3],
  ['ltsv', ltsv(), 3],
  ['logfmt', logfmt(), 1],
  ['outFile', outFile(), 3],
  ['json', json(), 1],
  ['text on one line', text({ field: 'a', oneLine: true })],
])('no value splits a row of %s', ([, format, cells]) => {
  fc.assert(
    fc.property(row(fc.oneof(anyText, fc.array(anyText))), anyText, (record, tag) => {
      const line = format.format(record, { tag, time: 0, nanos: 0 });
      expect(line).not.toMatch(/[\r\n]/);
      if (cells) expect(line.split('\t')).toHaveLength(cells);
    }),
    SEED,
  );
});

const ACCESS = '192.0.2.1 - u [20/Feb/2026:08:00:00 +0100] "GET /a HTTP/1.1" 200 17 "-" "P \\"1\\""';
const PARSERS = [
  [json(), '{"a":[1,{"b":"c"}]}'],
  [regexp(/^(?<time>\S+) (?<n>\d+)/, { types: { n: 'integer' } }), '2026-02-20T08:00:00Z 12'],
  [apache(), ACCESS],
  [apache2(), ACCESS],
  [nginx(), `${ACCESS} 192.0.2.2, 192.0.2.3`],
  [apacheError(), '[Fri Feb 20 08:00:00.25 2026] [core:error] [pid 71] [client 192.0.2.5] m'],
  [syslog(), '<13>Feb 20 08:00:00 host app[42]: m'],
  [syslog(), '<13>1 2026-02-20T08:00:00Z host app 42 ID [a b="c\\]"][d] m'],
  [ltsv(), 'a:1\tb:2'],
  [csv({ columns }), '1,"a ""b""",'],
  [tsv({ columns, quotes: true }), '1\t"a\tb"\t'],
  [logfmt(), 'a=1 b="c \\"d\\"" e'],
  [cri(), '2026-02-20T08:00:00.1Z stdout P m'],
  [dockerJson(), '{"log":"m\\n","stream":"stdout","time":"2026-02-20T08:00:00Z"}'],
].map(([parser, sample]) => ({ name: parser.name, parser, sample }));

/** An error that a parser has foreseen is a plain one, and no TypeError or RangeError. */
function parsesOrRefuses(parser, input): void {
  try {
    expect(parser.parse(input)).toBeTypeOf('object');
  } catch (error) {
    expect(error.name).toMatch(/^(Millrace)?Error$/);
  }
}

test.for(PARSERS)(
  '$name gives a record or a parse error for cut, mangled or random text',
  async ({ parser, sample }) => {
    const at = fc.nat(sample.length);
    const mangled = fc
      .tuple(at, at, anyText)
      .map(([from, to, middle]) => sample.slice(0, from) + middle + sample.slice(to));
    const inputs = [...[...sample].map((_, n) => sample.slice(0, n)), ...fc.sample(fc.oneof(mangled, anyText), SEED)];
    for (const input of inputs) parsesOrRefuses(parser, input);

    const driver = testParser(parser);
    await driver.send(sample);
    expect(driver.counts.written).toBe(1);
    await driver.sendAll(inputs);
    expect(driver.counts.written + driver.deadLetters.length).toBe(inputs.length + 1);
  },
);

test('avro gives a record or a parse error for cut, mangled or random bytes', () => {
  const format = avro({ schema: EVERYTHING });
  const noise = fc.oneof(fc.uint8Array(), fc.constant(Buffer.from('feffffffffffff0f', 'hex')));
  fc.assert(
    fc.property(everything, fc.nat(), fc.nat(8), noise, (record, at, cut, bytes) => {
      const whole = format.format(record);
      const start = whole.subarray(0, at % whole.length);
      expect(() => format.parse(start)).toThrow(/ends too soon/);
      parsesOrRefuses(format, Buffer.concat([start, bytes, whole.subarray(start.length + cut)]));
    }),
    SEED,
  );
});

// A pattern that took quadratic time would need many minutes for each of these.
const UNITS = [
  'a',
  ' ',
  '"',
  '\\',
  '[',
  '1',
  '.',
  ':',
  '=',
  ',',
  '\t',
  '"a',
  '" "',
  'a=',
  'a.',
  'a@',
  '://a:',
  '\t"',
  'eyJ',
  '1 ',
];
const repeated = (unit: string) => unit.repeat(500_000 / unit.length);

test.for(PARSERS)('$name takes time linear in the length of a line', ({ parser, sample }) => {
  const starts = [0, ...[...sample.matchAll(/[ "[\]]/g)].map(({ index }) => index + 1), sample.length];
  for (const unit of UNITS.map(repeated))
    for (const at of starts) parsesOrRefuses(parser, `${sample.slice(0, at)}${unit}\n"`);
});

test.for([
  ['extractPairs', extractPairs()],
  ['redact', redact({ patterns: Object.keys(KINDS) })],
])('the patterns of %s take time linear in the length of a line', async ([, operator]) => {
  const driver = await through((logs) => logs.pipe(operator).map(() => ({})), UNITS.map(repeated));
  expect(driver.counts.written).toBe(UNITS.length);
});
