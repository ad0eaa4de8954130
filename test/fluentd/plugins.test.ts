import { keyed, regexp, setFields, text } from 'millrace';
import { multiFormat, readFluentConf } from 'millrace/fluentd';
import { testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { migrate } from '../../src/fluentd/migrate.js';
import { jsonLines } from '../support/process.js';
import { loaded, problemsOf, runOn, saved, topologyOf, typeErrors } from './support.js';

// Options that the recorded cases leave out. Their results follow the plugins' sources.

const OUT = '<match **> | @type stdout | </match>';
const filter = (body: string) => `<filter **> | ${body} | </filter> | ${OUT}`;
const match = (body: string) => `<match in> | ${body} | </match> | ${OUT}`;
const parser = (body: string, more = '') =>
  filter(`@type parser | key_name log | ${more} | <parse> | ${body} | </parse>`);
const record = (body: string, more = '') =>
  filter(`@type record_transformer | ${more} | <record> | ${body} | </record>`);
const retag = (rule: string, more = '') =>
  `${match(`@type rewrite_tag_filter | ${more} | <rule> | key k | ${rule} | </rule>`)}`;
const combiner = (condition: string, more = '') =>
  match(
    `@type query_combiner | query_identify id | <catch> | condition ${condition} | ${more} | </catch> | <dump> | condition end | </dump>`,
  );
const session = (fields: object) => [
  { id: 1, ...fields },
  { id: 1, end: true },
];
const time = (text: string) => ({ time: text });

const CASES = [
  [
    'names that JavaScript lacks',
    parser('@type regexp | expression /(?<a.b>x)(?<1-c>y)?/'),
    { log: 'xy' },
    { record: { 'a.b': 'x', '1-c': 'y' } },
  ],
  [
    'a time with no format',
    parser('@type ltsv'),
    { log: 'time:2026/02/20 08:00:00 +0100' },
    time('2026-02-20T07:00:00.000Z'),
  ],
  [
    'mixed times',
    parser('@type json | time_type mixed | time_format %d.%m.%Y | time_format_fallbacks unixtime'),
    { log: '{"time":"60"}' },
    time('1970-01-01T00:01:00.000Z'),
  ],
  [
    'the type time',
    parser('@type ltsv | types a:time:+09:00:%F %T,b:time:unixtime,c:array'),
    { log: 'a:1970-01-01 09:00:05\tb:7\tc:x,,y,,' },
    { record: { a: 5, b: 7, c: ['x', '', 'y'] } },
  ],
  [
    'reserve_time removes the field',
    parser('@type json', 'reserve_time true'),
    { log: '{"time":5}' },
    { record: {}, ...time('2026-03-01T10:00:00.000Z') },
  ],
  ['a silent failure', parser('@type json', 'emit_invalid_record_to_error false'), { log: 'x' }],
  [
    'a failure under hash_value_field',
    parser('@type json', 'reserve_data | hash_value_field p | emit_invalid_record_to_error no'),
    { log: 'x' },
    { record: { log: 'x', p: {} } },
  ],
  [
    'multiline',
    parser('@type multiline | format1 /^(?<a>\\w+)\\n/ | format2 /(?<b>.*)/'),
    { log: 'x\ny\nz' },
    { record: { a: 'x', b: 'y\nz' } },
  ],
  [
    'delimiter_pattern',
    parser('@type ltsv | delimiter_pattern /\\s+/ | label_delimiter ='),
    { log: 'a=1  b=2' },
    { record: { a: '1', b: '2' } },
  ],
  [
    'more placeholders',
    record(`t \${time} | u \${nothing} | $.a \`\\\${tag_suffix[-1]}$`),
    {},
    { record: { t: '2026-03-01 10:00:00 +0000', u: null, '$.a': '`\\in$' } },
  ],
  ['renew_record alone', record(`a \${record["constructor"]}`, 'renew_record'), { b: 1 }, { record: { a: null } }],
  ['an empty value passes no rule', retag('pattern /.*/ | tag out'), {}],
  [
    'a group after a possessive one',
    retag('pattern /a++(b)/ | tag x.$1.__TAG__', 'remove_tag_regexp /^i/'),
    { k: 'ab' },
    { tag: 'x.b.n' },
  ],
  [
    "a rule's label",
    `${retag(`pattern /./ | tag \${tag} | label @L`)} | <label @L> | ${OUT} | </label>`,
    { k: 1 },
    { tag: 'in' },
  ],
  [
    'a whole tag as prefix',
    match('@type rewrite | remove_prefix in | <rule> | key k | pattern (.) | append_to_tag true | </rule>'),
    { k: 'x' },
    { tag: 'x' },
  ],
  [
    'a digit after a group',
    filter('@type rewrite | <rule> | key k | pattern (a) | replace \\10 | </rule>'),
    { k: 'a' },
    { record: { k: 'a0' } },
  ],
  ['\\b knows Unicode', filter('@type grep | regexp1 k \\bt\\b'), { k: 'été' }],
  ['classes intersect', filter('@type grep | regexp1 k ^[\\w-.&&[^a]]\\u{e9}$'), { k: '-é' }, { tag: 'in' }],
  ['and binds no tighter than or', combiner('a == 1 or b == 1 and c == 1'), session({ a: 1 })],
  ['zero is true', combiner('a and !b'), session({ a: 0 }), { record: { id: 1, a: 0, end: true } }],
  [
    'a missing field is replaced by null',
    combiner('a', 'replace x => y'),
    session({ a: 1 }),
    { record: { id: 1, a: 1, y: null, end: true } },
  ],
  [
    'the limit counts whole records',
    filter(
      '@type concat | key l | partial_key p | partial_value y | buffer_limit_size 9 | buffer_overflow_method drop',
    ),
    ['y', 'y', 'n'].map((p, n) => ({ l: `a${n}`, p })),
    { record: { l: 'a2' } },
  ],
];

test.for(CASES)('%s', async ([, config, records, wanted]) => {
  const input = [records].flat().map((record) => ({ tag: 'in', record }));
  const { text, dead } = await runOn(topologyOf(config), input);
  expect([jsonLines(text), dead]).toEqual([wanted ? [expect.objectContaining(wanted)] : [], 0]);
  expect((await runOn(loaded((await migrate(saved(config))).source), input)).text).toBe(text);
});

const source = (body = '') =>
  `<source> | @type kafka_group | brokers a:1,b | consumer_group shop | topics logs | ${body} | </source>`;
const output = (body: string) => `<match **> | @type kafka2 | ${body} | </match>`;
const KAFKA = [
  [
    'the tag is the last choice of topic',
    source('add_prefix p | add_suffix s'),
    output(''),
    { topic: 'p.logs.s', key: null },
  ],
  [
    'default_topic and message_key_key',
    source(),
    output('default_topic d | message_key_key n'),
    { topic: 'd', key: '5' },
  ],
  [
    'topic_key, excluded',
    source(),
    output('topic_key to | exclude_topic_key true | exclude_fields $.n'),
    { topic: 'there', record: {} },
  ],
  ['placeholders', source(), output(`topic \${tag[0]}-\${to}`), { topic: 'logs-there' }],
  [
    'headers',
    source(),
    output('headers a:1 | headers_from_record {"b":"$.n"}'),
    { headers: { h: 'v', a: '1', b: '5' } },
  ],
  [
    'a format',
    source(),
    output('<format> | @type tsv | keys n,t | </format> | <inject> | tag_key t | </inject>'),
    { value: '5\tlogs' },
  ],
  ['record_key', source(), output('record_key to'), { value: '"there"' }],
  [
    'the key and the headers',
    source('kafka_message_key k | add_headers true'),
    output(''),
    { record: { to: 'there', n: 5, k: 'key', h: 'v' } },
  ],
  [
    'time and tag from the record',
    source('time_source record | record_time_key n | tag_source record | record_tag_key to'),
    output(''),
    { time: 5000, tag: 'there' },
  ],
  ['text', source('format text | message_key m'), output(''), { record: { m: '{"to":"there","n":5}' } }],
];

describe('Kafka', () => {
  test.for(KAFKA)('%s', async ([, from, to, wanted]) => {
    for (const topology of [topologyOf(`${from} | ${to}`), loaded((await migrate(saved(`${from} | ${to}`))).source)]) {
      const driver = testTopology(topology);
      await driver.send({ to: 'there', n: 5 }, { key: 'key', headers: { h: 'v' }, tag: 'from.a.header' });
      expect(driver.events()).toEqual([expect.objectContaining(wanted)]);
    }
  });

  test('--id, the consumer group or the file names the application', () => {
    expect(readFluentConf(saved(`${source()} | ${OUT}`))).toMatchObject({
      topology: { id: 'shop' },
      brokers: ['a:1', 'b:9092'],
    });
    expect([topologyOf(source(), { id: 'mine' }).id, topologyOf(OUT).id]).toEqual(['mine', 'fluent']);
  });
});

test('all of these migrate to code that passes the type checker', async () => {
  const files = {};
  for (const [name, config] of [...CASES, ...KAFKA.map(([name, from, to]) => [name, `${from} | ${to}`])])
    files[name] = (await migrate(saved(config))).source;
  expect(typeErrors(files)).toBe('');
});

describe('migrate', () => {
  test('marks what it cannot translate, leaves its secrets out, and does not compile', async () => {
    const config = `<filter **> | @type geoip | </filter> | <match **> | @type copy | <store> | @type s3 | aws_sec_key hunter2 | </store> | <store> | @type stdout | </store> | </match>`;
    const { source } = await migrate(saved(config));
    expect(source).toContain('// | @type geoip');
    expect(source).toContain('.print()');
    expect(source).not.toContain('hunter2');
    expect(typeErrors({ source }).match(/TRANSLATE_LINE_\d+/g)).toEqual(['TRANSLATE_LINE_1', 'TRANSLATE_LINE_6']);
  });

  test('goes on reading the environment, and keeps comments', async () => {
    const { source } = await migrate(saved(`# For billing. | ${record(`site "#{ENV['SITE'] || 'x'}"`)}`), {
      env: { SITE: 'hunter2' },
    });
    expect(source).toMatch(/\/\/ For billing\.\n.*process\.env\.SITE \?\? 'x'/s);
    expect(source).not.toContain('hunter2');
  });
});

describe('plugins of your own', () => {
  const numbering = (name: string) =>
    keyed({
      name,
      by: () => '',
      onEvent(record, _, context) {
        context.set((context.state ?? 0) + 1);
        context.emit({ ...record, n: context.state });
      },
    });
  const plugins = {
    filters: { numbered: (_, name) => numbering(name), picky: () => expect.fail('give it a size.') },
    outputs: {
      'stamp-it':
        ({ params }) =>
        (logs) =>
          logs.pipe(setFields({ by: params.by })).withTag('stamped'),
    },
    parsers: { words: ({ sections }) => regexp(new RegExp(`(?<${sections[0].argument}>\\w+)`)) },
    formatters: { loud: () => ({ name: 'loud', format: (record) => Object.values(record).join().toUpperCase() }) },
  };

  test('run, and migrate', async () => {
    const config =
      '<filter in> | @type parser | key_name log | <parse> | @type words | <name first> | </name> | </parse> | </filter> | ' +
      '<filter in> | @type numbered | </filter> | <match in> | @type stamp-it | by me | </match> | ' +
      '<match stamped> | @type stdout | format loud | </match>';
    const { source } = await migrate(saved(config), { plugins }, ['./mine.js']);
    for (const topology of [
      topologyOf(config, { plugins }),
      loaded(source, { './mine.js': { default: plugins, __esModule: true } }),
    ])
      expect((await runOn(topology, [{ tag: 'in', record: { log: 'a b' } }], 'records')).text).toBe('A,1,ME\n');
  });

  test('may refuse their section', () => {
    expect(problemsOf(filter('@type picky'), { plugins })).toEqual([
      '1 error <filter **>: "picky" refuses it: give it a size.',
    ]);
  });
});

test('multiFormat does not pass over a parser that returns a promise', () => {
  const format = multiFormat([{ format: { name: 'own', parse: async () => ({}) } }, { format: text() }]);
  expect(() => format.parse('a')).toThrow('returned a promise');
});
