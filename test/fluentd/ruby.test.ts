import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseJson, stringifyJson } from '../../src/event/json.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { rubyValue } from '../../src/fluentd/plugins/record-ruby.js';
import { recordScope } from '../../src/fluentd/ruby/scopes.js';
import { testWith } from '../connectors/support/service.js';
import { loaded, problemsOf, runOn, saved, topologyOf, typeErrors } from './support.js';

/** Each is worked out for every record below, by us and by Ruby. Where Ruby raises, we must fail. */
const EXPRESSIONS = String.raw`
  record["a"]
  record["a"]["b"]
  record["list"][-1]
  record["list"][1..]
  record["list"][1, 2]
  record["text"][0]
  record["text"][2..-2]
  record["text"][1...4]
  record["text"][-3, 10]
  record["text"].slice(0, 3)
  record["text"][/(\w+) (\w+)/, 2]
  record["text"]["o"]
  record["constructor"]
  record.dig("a", "b")
  record.dig("a", "list", 0) || "none"
  record.dig("a", "__proto__")
  record.fetch("text")
  record.fetch("n", 7)
  record.key?("flag")
  record.has_key?("toString") ? 1 : 2
  record["flag"] || "otherwise"
  record["flag"] && record["text"]
  record["n"] && record["text"] ? "both" : "not"
  (record["flag"] or record["n"]) ? "one" : "none"
  !record["flag"]
  not record["text"].nil?
  record["text"] == "Hello World" || record["n"] != 5
  record["n"] == nil
  record["list"] == [1, "two", nil, [3]]
  record["a"] == { "b" => "c" }
  record["n"] >= 5
  record["text"] < "a"
  if record["n"].to_i > 100 then "high" elsif record["n"].to_i > 0 then "low" end
  unless record["flag"] then 1 else 2 end
  "set" if record["flag"]
  case record["n"] when 1..5, 7 then "few" when String then "text" when nil then "nil" else "many" end
  case record["text"] when /^h/i then 1 when "" then 2 end
  case when record["flag"] then 1 else 2 end
  record["a"]["b"]["c"] rescue "gone"
  record["text"]&.upcase&.strip
  record["a"].is_a?(Hash) ? record["a"].keys : record["a"].is_a?(String)
  record["n"].is_a?(Integer)
  "#{tag}/#{record["n"]}/#{record["flag"]}/#{record["none"]}\t"
  tag + "." + record["text"]
  [tag_parts[1], tag_parts[-1], tag_parts[9], tag_prefix[1], tag_suffix[-2]]
  tag_parts.last(2).join("-")
  tag.split(".").first
  record["text"].downcase
  record["text"].upcase
  record["text"].capitalize
  [record["text"].strip, record["text"].lstrip, record["text"].rstrip, record["text"].chomp, record["text"].chomp("d")]
  [record["text"].length, record["text"].bytesize, record["text"].empty?]
  record["text"].start_with?("He", " ", /\d/)
  record["text"].end_with?("d", "\n")
  record["text"].include?("o W")
  record["text"].delete_prefix("Hello").delete_suffix("\n")
  record["text"].tr("a-eo", "A-C")
  record["text"].tr(".-", "")
  record["text"].sub("o", '<\0$&>')
  record["text"].gsub(".", "_")
  record["text"].gsub("-", "\\\\")
  record["text"].gsub(/(\w)(\w)/, '\2\1')
  record["text"].gsub(/(?<sign>[aeiou])/i, '[\k<sign>\1]')
  record["text"].gsub(/^|\s*$/, "|")
  record["text"].gsub(/\/|\d+/) { |found| found.length + 1 }
  record["text"].split
  record["text"].split(" ", 2)
  record["text"].split(",")
  record["text"].split(",", -1)
  record["text"].split("")
  record["text"].split(/(,)\s*/, 3)
  record["text"].split(/\s*/)
  [record["text"].partition(" "), record["text"].partition(/\d/), record["text"].rpartition(".")]
  record["text"].scan(/\d+/)
  record["text"].scan(/(\w)(,)?/).flatten.compact
  record["text"].match(/(?<word>\w+)(?<mark>!)?/)["word"]
  record["text"].match(/(\d+)(x)?/)&.captures
  record["text"].match(/o./)
  /wor/i.match?(record["text"])
  record["text"] =~ /[lb]/
  record["text"] !~ /o/
  [record["text"].to_i, record["text"].to_f]
  [record["n"].to_i, record["n"].to_f, record["n"].to_s, record["n"].to_f.to_s]
  [record["n"] + 1, record["n"] - 1.5, 2 * record["n"].to_i]
  [record["n"].to_i / 3, record["n"].to_i % -3, record["n"] / 4.0, record["n"].to_f % 2]
  [0.00001.to_s, 1e16.to_s, 1e15.to_s, 100.0.to_s, -2.5e-7.to_json]
  1 / record["n"].to_i
  [record["n"].round, record["n"].floor, record["n"].ceil, record["n"].abs, (record["n"].to_f / 7).round(2)]
  record.to_json
  [record["text"].to_json, record["none"].to_json, record["n"].to_f.to_json]
  JSON.parse(record["json"])["k"]
  JSON.generate({ "t" => tag, "n" => record["n"] })
  Digest::SHA256.hexdigest(record["text"])
  record["list"].join(",")
  [record["list"].size, record["list"].first(2), record["list"].include?(nil), record["list"].any?]
  record["list"].map(&:to_json)
  record["list"].select { |item| item.is_a?(String) } + [1]
  record["a"].map { |key, value| "#{key}=#{value.to_json}" }.join("&")
  record["a"].transform_keys { |key| key.tr("./", "__") }
  record["a"].transform_values(&:nil?).merge("x" => nil).compact
  record["a"].to_h.reject { |_, value| value.is_a?(Array) }.except("b").values
  parts = record["text"].split(" "); class_ = parts[0]; "#{class_}:#{parts.size}"
  a = record["text"]; a = (IPAddr.new(a).ipv6? rescue a.size); [a, IPAddr.new("::1").ipv6?]
  File.join("/var/", "", record["text"], "/a.pos")
  require 'time'; Time.at(time).getgm.to_s
  Integer(record["n"]) / 2
  Float(record["text"])
  record["text"].force_encoding("UTF-8").scrub("?")
  time
  [time.to_i, time.to_f, time.nsec, time.usec, (time.to_f * 1000).to_i, time.to_i * 1_000_000_000 + time.nsec]
  [time.iso8601, time.iso8601(3), time.getutc.iso8601(9), time.getutc.to_s, time.to_json]
  time.strftime("%Y-%m-%dT%H:%M:%S.%L%z %6N %b %-d %j %s")
  time.getlocal("+09:30").iso8601
  [time.year, time.month, time.day, time.hour, time.min, time.sec, time.wday]
  (time - 86400.5).iso8601(3)
  Time.at(record["n"].to_f).utc.iso8601(6) if record["n"].to_f.abs < 1e10
  Time.parse(record["at"]).iso8601(3)
  Time.parse(record["at"]).utc.strftime("%F %T")
  [Time.parse(record["at"]) - time, Time.parse(record["at"]) > time]
  Time.strptime("01/Mar/2026:10:00:00 -0500", "%d/%b/%Y:%H:%M:%S %z").iso8601
  [ENV["SET"], ENV["UNSET"], ENV.fetch("UNSET", "x"), ENV.key?("SET")]
`
  .trim()
  .split(/\n */);

const RECORDS = [
  {},
  {
    text: 'Hello World',
    n: 5,
    flag: true,
    a: { b: 'c' },
    list: [1, 'two', null, [3]],
    at: '2026-03-01T12:00:00.25+02:00',
  },
  {
    text: '  12.5e1 a,b, c,,\n',
    n: -7.25,
    flag: false,
    a: { 'x.y/z': 1, list: [false] },
    list: [],
    at: '2026-03-01 10:00:00',
  },
  { text: '', n: '250 ms', flag: null, a: 'b', json: '{"k":[1]}', at: '2026-03-01T10:00:00Z' },
  { text: 'ßİ😀b ΟΔΟΣ-1_000/x.y', n: 9007199254740993n, a: null, json: '{', at: 'Sun, 01 Mar 2026 10:00:00 EST' },
  { text: '-1_0.5\r\nz', n: 0.0625, a: { b: { c: 0 } }, list: ['a', 'b', 'c'], at: 'never' },
];

const ENV = { SET: 'yes' };
const EVENT = { tag: 'kube.var.log.app', time: Date.UTC(2026, 2, 1, 10, 20, 30, 123), nanos: 456_789 };
const FAILS = { fails: true };

const RUBY = `
  require 'json'; require 'time'; require 'digest'; require 'ipaddr'
  input = JSON.parse($stdin.read)
  tag = input['tag']; tag_parts = tag.split('.')
  tag_prefix = tag_parts.each_index.map { |n| tag_parts[..n].join('.') }
  tag_suffix = tag_parts.each_index.map { |n| tag_parts[n..].join('.') }
  time = Time.at(input['time'] / 1000, input['time'] % 1000 * 1_000_000 + input['nanos'], :nsec)
  puts JSON.generate(input['expressions'].map { |code|
    run = eval("->(record) { #{code} }")
    input['records'].map { |record| begin; run.(record); rescue StandardError; { fails: true }; end }
  })`;

function byRuby(expressions: string[], records: object[]) {
  const env = { ...ENV, PATH: process.env.PATH, TZ: 'UTC', LANG: 'C.UTF-8' };
  const input = stringifyJson({ ...EVENT, expressions, records });
  return parseJson(execFileSync('ruby', ['-W0', '-e', RUBY], { input, env, encoding: 'utf8', maxBuffer: 2 ** 28 }));
}

function byUs(code: string, records: object[]) {
  const dialect = { scope: recordScope(ENV, 'record_transformer'), quotes: ['%Q[', ']'], subject: code };
  const { run } = rubyValue(`\${${code}}`, true, dialect);
  return records.map((record) => {
    try {
      return parseJson(stringifyJson(run(record, EVENT)));
    } catch (error) {
      if (!error.code) throw error;
      return FAILS;
    }
  });
}

function expectAgreement(expressions: string[], records: object[]) {
  const theirs = byRuby(expressions, records);
  const differences = expressions.flatMap((code, n) =>
    byUs(code, records)
      .map((ours, m) => ({ code, record: records[m], ours, ruby: theirs[n][m] }))
      .filter(({ ours, ruby }) => stringifyJson(ours) !== stringifyJson(ruby)),
  );
  expect(differences.slice(0, 20).map(stringifyJson)).toEqual([]);
}

const withRuby = testWith('ruby');

withRuby('each expression gives what Ruby gives', () => expectAgreement(EXPRESSIONS, RECORDS));

withRuby('those of text and numbers do so for random values too', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aboHWé😀015e ,.-_/+\n\r\t'), maxLength: 10 });
  const n = fc.oneof(
    fc.integer(),
    fc.integer().map((each) => each / 1000),
    fc.integer({ min: -9, max: 9 }),
  );
  const records = fc.sample(fc.record({ text, n }), { seed: 19, numRuns: 300 });
  expectAgreement(
    EXPRESSIONS.filter((code) => /"text"|"n"/.test(code)),
    records,
  );
});

const transformer = (...lines: string[]) => [
  '<filter **>',
  '@type record_transformer',
  'enable_ruby',
  '<record>',
  ...lines,
  '</record>',
  '</filter>',
  '<match **>',
  '@type stdout',
  '</match>',
];

test('the migrated TypeScript passes the type checker, and gives the same', async () => {
  const config = transformer(...EXPRESSIONS.map((code, n) => `f${n} \${(${code}) rescue "failed"}`));
  const { source, problems } = await migrate(saved(config));
  expect(problems).toEqual([]);
  expect(typeErrors({ ruby: source })).toBe('');
  const events = RECORDS.map((record) => ({ tag: EVENT.tag, record }));
  const found = await runOn(topologyOf(config), events);
  expect(found.text.split('\n')).toHaveLength(RECORDS.length + 1);
  expect(await runOn(loaded(source), events)).toEqual(found);
});

test('a usual line reads well in TypeScript', async () => {
  const { source } = await migrate(
    saved(transformer(`app \${record.dig("labels", "app") || "none"}`, `bad \${record["level"] == "error" ? 1 : 0}`)),
  );
  expect(source).toContain("app: (record: Fields) => ruby.truthy(ruby.dig(record, 'labels', 'app')) ?? 'none'");
  expect(source).toContain("bad: (record: Fields) => (record.level === 'error' ? 1 : 0)");
});

test('where Ruby raises, the event goes to @ERROR, or is a dead letter that holds no value in its message', async () => {
  const config = transformer(`up \${record["a"].upcase}`);
  const events = [{ tag: 'a', record: { a: 4711 } }];
  const { letters } = await runOn(topologyOf(config), events);
  expect(letters[0].error.message).toMatch(/^Ruby's "upcase" does not work on this Integer/);
  const rescued = [...config, '<label @ERROR>', '<match **>', '@type stdout', '</match>', '</label>'];
  expect(await runOn(topologyOf(rescued), events, 'records')).toMatchObject({ text: '{"a":4711}\n', dead: 0 });
});

describe('what has no translation is refused with its line', () => {
  test.for([
    ['`id`', 'a command in backticks'],
    ['system("id")', '"system" has no translation'],
    ['eval(record["a"])', '"eval" has no translation'],
    ['record.send("clear")', 'the method "send"'],
    ['record.constructor', 'the method "constructor"'],
    ['File.read("a")', 'File.read has no'],
    ['SecureRandom.uuid', 'SecureRandom.uuid has no'],
    ['message', 'write record["message"]'],
    ['record[:a]', 'a symbol'],
    ['record["a"] = 1', 'outside record_modifier'],
    ['record["a"] / 2', 'Put .to_i or .to_f'],
    ['record["a"] + record["b"]', 'adds numbers or joins text'],
    ['x = 1; x = 2 if tag; x', 'anew at this place'],
    ['time.strftime("%G")', '%G'],
    ['record["a"', 'not valid Ruby'],
    [`${'('.repeat(1900)}1${')'.repeat(1900)}`, 'nested too deeply'],
    [`${'(record["a"] || '.repeat(120)}1${')'.repeat(120)}`, 'nested too deeply'],
  ])('%#', ([code, message]) => {
    expect(problemsOf(transformer(`a \${${code}}`))).toEqual([
      expect.stringMatching(new RegExp(`^5 error a: .*(?:${message.replace(/[[\]]/g, '\\$&')})`)),
    ]);
  });
});

test.for([
  [`ENV['A'] == 'on' ? 'yes' : 'no'`, 'yes'],
  [`ENV['A'] || ENV.fetch('NO').upcase`, 'on'],
  [`ENV['LIST'].split(',').last.upcase`, 'Y'],
  [`ENV.fetch('N', '4').to_i * 2`, '8'],
  [`ENV['NO'].to_s.empty? ? use_default : 'set'`, undefined],
])('"#{%s}" is worked out at the start', async ([code, a]) => {
  const config = transformer(`a "#{${code}}"`, 'b 1');
  const { text } = await runOn(
    topologyOf(config, { env: { A: 'on', LIST: 'x,y' } }),
    [{ tag: 'a', record: {} }],
    'records',
  );
  expect(JSON.parse(text)).toEqual({ a, b: '1' });
});
