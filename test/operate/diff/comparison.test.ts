import { readdirSync } from 'node:fs';
import { csv } from 'millrace';
import { expect, test } from 'vitest';
import { describeReport } from '../../../src/cli/diff-report.js';
import { NO_HEADERS } from '../../../src/event/event.js';
import { stringifyJson } from '../../../src/event/json.js';
import { Comparison } from '../../../src/operate/diff/comparison.js';
import { EntryMaker } from '../../../src/operate/diff/entry.js';
import { Findings } from '../../../src/operate/diff/findings.js';
import { folderWith } from '../../support/process.js';
import { seeded } from '../../support/random.js';

/** Each write is a side, an offset, a record, and perhaps other parts of its event or its formatted text. */
async function compare(context, writes, { ignore = [], memory = Infinity } = {}) {
  const [findings, folder] = [new Findings(3), folderWith(context)];
  const comparison = new Comparison(new EntryMaker(ignore), findings, folder, memory);
  for (const [side, offset, record, { text, ...parts } = {}] of writes) {
    const origin = { topic: 'logs', partition: 0, offset };
    const event = { tag: 'logs', time: 0, nanos: 0, key: null, headers: NO_HEADERS, origin, record, ...parts };
    const output = comparison.outputFor(side);
    output.write('out', event, Buffer.from(text ?? stringifyJson(record)), text && csv({ columns: ['a'] }), true);
    await output.flush(true);
  }
  await comparison.settle(context.signal);
  await comparison.close();
  expect(readdirSync(folder)).toEqual([]);
  return findings.report([]);
}

const cases = [
  { name: 'the order of fields', old: [{ a: 1, b: { c: 1, d: 2 } }], new: [{ b: { d: 2, c: 1 }, a: 1 }], want: [] },
  { name: 'a nested field', old: [{ a: { b: 1 } }], new: [{ a: { b: 2 } }], want: ['$.a.b'] },
  { name: 'a name with a dot', old: [{ 'a.b': 1 }], new: [{}], want: ["$['a.b']"] },
  { name: 'null against nothing', old: [{ a: null }], new: [{ constructor: 1 }], want: ['a', 'constructor'] },
  { name: 'the last digit of a long integer', old: [{ a: 2n ** 60n }], new: [{ a: 2n ** 60n + 1n }], want: ['a'] },
  { name: 'the key and the time', old: [{}], new: [{}, { key: 'k', time: 1 }], want: ['event.time', 'event.key'] },
  {
    name: 'what is ignored',
    old: [{ a: { b: 1 } }],
    new: [{ a: {} }, { time: 1 }],
    ignore: ['$.a.b', 'event.time'],
    want: [],
  },
  {
    name: 'a field that the format leaves out',
    old: [{ a: 1 }, { text: '1' }],
    new: [{ a: 1, b: 2 }, { text: '1' }],
    want: [],
  },
  { name: 'a field in a format', old: [{ a: 1 }, { text: '1' }], new: [{ a: 2 }, { text: '2' }], want: ['a'] },
  { name: 'the format alone', old: [{ a: 1 }], new: [{ a: 1 }, { text: '1' }], want: ['the formatted value'] },
];

test.for(cases)('compares $name', async ({ old, new: fresh, ignore, want }, context) => {
  const { differs, outputs } = await compare(
    context,
    [
      ['old', 0, ...old],
      ['new', 0, ...fresh],
    ],
    { ignore },
  );
  expect(outputs[0].fields.map(({ field }) => field)).toEqual(want);
  expect(differs).toBe(want.length > 0);
});

test('among the records of one input, each is paired with its nearest', async (context) => {
  const { outputs } = await compare(context, [
    ['old', 0, { item: 'a', price: 1 }],
    ['new', 0, { note: 'inserted' }],
    ['new', 0, { item: 'a', price: 2 }],
  ]);
  expect(outputs[0]).toMatchObject({ same: 0, changed: 1, added: 1, fields: [{ field: 'price', changed: 1 }] });
});

test('the examples are the earliest of each kind, in whichever partition they lie', async (context) => {
  const writes = [0, 1, 2].flatMap((partition) =>
    Array.from({ length: 20 }, (_, offset) => {
      const time = 3 * offset + 2 - partition;
      return [offset < 19 ? 'new' : 'old', offset, { time }, { time, origin: { topic: 'logs', partition, offset } }];
    }),
  );
  const [{ examples }] = (await compare(context, writes)).outputs;
  expect(examples.map((example) => (example.new ?? example.old).time)).toEqual([0, 1, 2, 57, 58, 59]);
});

test('the report is the same in whatever order the sides write, and however much spills', async (context) => {
  const writes = Array.from({ length: 600 }, (_, n) => [
    ...(n % 50 === 1 ? [] : [['old', n >> 1, { n }]]),
    ...(n % 50 === 3 ? [] : [['new', n >> 1, { n, extra: n % 100 === 5 || undefined }]]),
  ]).flat();
  const calm = await compare(context, writes);
  expect(calm.outputs[0]).toMatchObject({ same: 570, changed: 6, added: 12, removed: 12 });
  for (const memory of [0, 20_000]) {
    const below = seeded(memory);
    const shuffled = writes.map((write) => [below(1e6), write]).sort(([a], [b]) => a - b);
    expect(
      await compare(
        context,
        shuffled.map(([, write]) => write),
        { memory },
      ),
    ).toEqual(calm);
  }
});

test('a report shows long values from where they part, and nothing that a terminal would obey', async (context) => {
  const trace = (end: string) => ({ log: `${'at frame '.repeat(20)}${end}` });
  const report = await compare(context, [
    ['old', 7, trace('one')],
    ['new', 7, { ...trace('two'), '\x1b[2J': '\x9b\u202e' }],
  ]);
  expect(describeReport(report).split('\n')).toEqual([
    'output        same  changed  added  removed',
    'out              0        1      0        0',
    'dead letters     0        0      0        0',
    '',
    'fields of out   changed  added  removed',
    'log                   1      0        0',
    "$['\\u001b[2J']        0      1        0",
    '',
    'changed in out, from logs/0 offset 7',
    '  field           old                new',
    '  log             …me at frame one"  …me at frame two"',
    '  $[\'\\u001b[2J\']  -                  "\\u009b\\u202e"',
    '',
    'The outputs differ in 1 record.',
    '',
  ]);
});
