import { mkdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { readFluentConf } from 'millrace/fluentd';
import { describe, expect, test } from 'vitest';
import { readSections } from '../../src/fluentd/syntax/sections.js';
import { folderWith } from '../support/process.js';
import { problemsOf, saved } from './support.js';

const ENV = { SET: 'yes', EMPTY: '' };
const read = (text: string) =>
  readSections(saved(['<a>', `key ${text}`, '</a>']), ENV).root.sections[0].params.get('key')?.text;

test.for([
  ['a b\t# comment', 'a b'],
  ['', ''],
  ['"a\\\nb"', 'ab'],
  ['"\\#{x} #y"', '#{x} #y'],
  ['[1, "#", # one\n {"a": 9007199254740993}] # two', '[1,"#",{"a":9007199254740993}]'],
  [`"#{ENV['SET']}/#{ENV["SET"]}"`, 'yes/yes'],
  [`"#{ENV['EMPTY'] || 'x'}"`, ''],
  [`"#{ENV['NO'] || ENV['NOR'] || 24224}"`, '24224'],
  [`"#{ENV.fetch('NO') { 'a}' }}"`, 'a}'],
  [`"#{ENV.fetch('NO', ENV['SET'])}"`, 'yes'],
  [`"#{ENV['constructor']}"`, ''],
  [`"#{ENV['NO'] || use_default}"`, undefined],
  ['"#{Socket.gethostname}-#{hostname}"', `${hostname()}-${hostname()}`],
])('the value %j', ([text, wanted]) => expect(read(text)).toBe(wanted));

const OUT = '<match **> | @type stdout | </match>';
const filter = (body: string) => `<filter **> | ${body} | </filter> | ${OUT}`;

test.for([
  ['<match **> | @type stdout | </matc>', /^3 error <match> of line 1 is still open/],
  [`${OUT} | </match>`, /^4 error <\/match> closes nothing/],
  ['<match ** | @type null | </match>', /^1 error <match lacks its ">"/],
  [filter('@type grep | regexp1 "a \\d"'), /^3 error regexp1: there is no escape \\d/],
  [filter('@type grep | <regexp> | key a | pattern [a-z]+ | </regexp>'), /^5 error pattern: .* put it in quotes/],
  [filter('@type grpe'), /^2 error @type: there is no filter "grpe". Did you mean "grep"\?/],
  [filter('@type concat | kye a | n_lines 2'), /^1 error .* needs "key". Did you mean that by "kye"\?/],
  [filter('@type concat | key a | n_lines 2 | seperator x'), /^5 warning seperator: .* Did you mean "separator"\?/],
  [filter('@type concat | key a | n_lines two'), /^4 error n_lines: write a whole number/],
  [
    `${filter('@type concat | key a | n_lines 2 | timeout_label @LATR')} | <label @LATE> | </label>`,
    /Did you mean "@LATE"/,
  ],
  [filter(`@type grep | regexp1 "#{ENV.fetch('NO')}"`), /^3 error regexp1: the variable NO is not set/],
  [
    filter(`@type parser | key_name "#{ENV['NO']}" | format json`),
    /^1 error .* needs "key_name". The variable NO is not set.$/,
  ],
  [
    filter(`@type concat | key log | n_lines "#{ENV['NO']}"`),
    /^4 error n_lines: write a whole number.* The variable NO is not set.$/,
  ],
  [`@include "#{ENV['NO']}none.conf" | ${OUT}`, /^1 error @include: there is no file .* The variable NO is not set.$/],
  [`@include none.conf | ${OUT}`, /^1 error @include: there is no file/],
  ['# nothing', /^1 error it has no sections/],
  [filter('@type grep | regexp1 "#{`id`}"'), /^3 error regexp1: it holds Ruby/],
  [`${OUT} | <match a> | @type null | </match>`, /^4 warning <match a>: no event can get here/],
  ['<match {a> | @type null | </match>', /^1 error .* a brace with no partner/],
  ['<label @A> | </label> | <label @A> | </label>', /^3 error .* a name of its own/],
  ['@include http://127.0.0.1/a.conf', /^1 error .* over the network/],
  ['@include nowhere.conf', /^1 error @include: there is no file/],
  [Array(40).fill('<a>').join(' | '), /32 levels/],
])('%j is reported', ([config, message]) =>
  expect(problemsOf(config, { env: ENV })).toContainEqual(expect.stringMatching(message)),
);

test('every problem is reported at once, and no value is shown', () => {
  const source = '<source> | @type kafka_group | topics a | keytab hunter2 | </source>';
  const problems = problemsOf(
    `${source} | ${filter('@type parser | reserve_data hunter2 | token hunter2')} | <match x> | @type gelf | </match>`,
  );
  expect(problems.map((problem) => problem.split(':')[0])).toEqual([
    '4 error keytab',
    '6 error <filter **>',
    '6 error <filter **>',
    '8 error reserve_data',
    '9 warning token',
    '15 error @type',
  ]);
  expect(problems.join()).not.toContain('hunter2');
});

test('Redis and buffer settings each get one note', () => {
  const buffered = (tag: string) => `<match ${tag}> | @type null | <buffer> | flush_interval 1s | </buffer> | </match>`;
  const combiner =
    '<match c> | @type query_combiner | host a | port 1 | <catch> | condition a | </catch> | <dump> | condition b | </dump> | </match>';
  expect(problemsOf(`${buffered('a')} | ${buffered('b')} | ${combiner}`)).toEqual([
    expect.stringMatching(/^1 note Buffer settings are no longer needed/),
    expect.stringMatching(/^13 note Redis settings/),
  ]);
});

describe('files', () => {
  const CONFIG =
    '# é\n<filter a.**>\n  @type concat\n  key "x"\n  n_lines 2\n</filter>\n<match **>\n  @type stdout\n</match>\n';
  const stepsIn = (folder: string) =>
    readFluentConf(join(folder, 'fluent.conf')).topology.steps.map(({ name }) => name);

  test.for([
    ['a byte-order mark', `\ufeff${CONFIG}`],
    ['CRLF', CONFIG.replaceAll('\n', '\r\n')],
    ['tabs', CONFIG.replaceAll(' ', '\t')],
    ['no last newline', CONFIG.trimEnd()],
    ['UTF-16', Buffer.from(`\ufeff${CONFIG}`, 'utf16le')],
    ['Latin-1', Buffer.from(CONFIG, 'latin1')],
  ])('one with %s reads the same', ([, content], context) => {
    expect(stepsIn(folderWith(context, { 'fluent.conf': content }))).toEqual(
      stepsIn(folderWith(context, { 'fluent.conf': CONFIG })),
    );
  });

  test('includes come in order, from the folder of the file that names them, also within a section', (context) => {
    const folder = folderWith(context, {
      'fluent.conf': '@include conf.d/*.conf\n@include none/*.conf\n',
      body: '@type stdout',
    });
    mkdirSync(join(folder, 'conf.d'));
    writeFileSync(join(folder, 'conf.d/2.conf'), '<match **>\n@include ../body\n</match>');
    writeFileSync(join(folder, 'conf.d/1.conf'), '<filter **>\n@type grep\nregexp1 a b\n</filter>');
    expect(stepsIn(folder)).toEqual(['from', 'grep@1.conf:1', 'print@2.conf:1']);
  });

  test('a circle of includes is refused', (context) => {
    const folder = folderWith(context, { 'fluent.conf': '@include b.conf', 'b.conf': '\n@include *.conf' });
    expect(() => stepsIn(folder)).toThrow(/b\.conf:2: @include: .* would include itself/);
  });
});
