import { tagMatches } from 'millrace';
import { describe, expect, test } from 'vitest';
import { migrate } from '../../src/fluentd/migrate.js';
import { jsonLines } from '../support/process.js';
import { dice } from '../support/random.js';
import { loaded, runOn, saved, topologyOf } from './support.js';

const TAGS = ['a', 'b', 'a.b', 'a.a.b', 'b.a', 'c.a.b', 'ab'];
const PATTERNS = ['**', 'a.**', 'a.**', 'b.**', 'a', '*.b', '{a,c}.**', 'a.* b', 'c.**', '**.b'];
const LABELS = ['@ROOT', '@X', '@Y'];

/** Random sections, each as its text and as what it does in the model. */
function sectionsOf(seed: number) {
  const roll = dice(seed * 104_729);
  const pick = (list) => list[Math.floor(roll() * list.length)];
  let marks = 0;
  function output(depth = 0) {
    const [label, word] = [pick(LABELS), pick(['a', 'b', 'c'])];
    const stores = depth === 0 && roll() < 0.15 ? [output(1), output(1)] : undefined;
    if (stores)
      return { stores, text: `@type copy | ${stores.map(({ text }) => `<store> | ${text} | </store>`).join(' | ')}` };
    const without = (tag: string) => (tag.startsWith(`${word}.`) ? tag.slice(2) : tag);
    const rule = (tag: string) =>
      `@type rewrite_tag_filter | <rule> | key loopPath | pattern /./ | tag ${tag} | </rule>`;
    return pick([
      { text: '@type stdout', prints: true },
      { text: '@type stdout', prints: true },
      { text: '@type null' },
      { text: `@type relabel | @label ${label}`, label, retag: (tag) => tag },
      { text: `@type fields_autotype | remove_tag_prefix ${word}`, retag: without },
      { text: `@type rewrite | add_prefix ${word} | @label ${label}`, label, retag: (tag) => `${word}.${tag}` },
      { text: rule(`${word}.b`), retag: () => `${word}.b` },
      { text: rule(`${word}.\${tag_parts[0]}`), retag: (tag) => `${word}.${tag.split('.')[0]}` },
    ]);
  }
  function section() {
    const [pattern, mark] = [pick(PATTERNS), `-${++marks}`];
    const body = `@type record_transformer | <record> | loopPath \${record["loopPath"]}${mark} | </record>`;
    if (roll() < 0.35) return { pattern, mark, text: `<filter ${pattern}> | ${body} | </filter>` };
    const own = output();
    return { pattern, output: own, text: `<match ${pattern}> | ${own.text} | </match>` };
  }
  return Object.fromEntries(
    LABELS.map((label) => [label, Array.from({ length: 2 + Math.floor(roll() * 4) }, section)]),
  );
}

class Loops extends Error {}

/** Routes one event as Fluentd does. */
function route(labels, label: string, tag: string, given: string, depth = 0) {
  if (depth > 8) throw new Loops();
  let loopPath = given;
  function send(output) {
    if (output.stores) return output.stores.flatMap(send);
    if (output.retag) return route(labels, output.label ?? label, output.retag(tag), loopPath, depth + 1);
    return output.prints ? [[tag, loopPath]] : [];
  }
  for (const { pattern, mark, output } of labels[label]) {
    if (!tagMatches(pattern)({}, { tag })) continue;
    if (output) return send(output);
    loopPath += mark;
  }
  return [];
}

test.for(Array.from({ length: 150 }, (_, n) => n + 1))('random routes equal a naive router, seed %i', async (seed) => {
  const labels = sectionsOf(seed);
  const textOf = (label: string) => labels[label].map(({ text }) => text).join(' | ');
  const config = [
    textOf('@ROOT'),
    ...['@X', '@Y'].map((label) => `<label ${label}> | ${textOf(label)} | </label>`),
  ].join(' | ');
  const topologies = [topologyOf(config), ...(seed % 5 === 0 ? [loaded((await migrate(saved(config))).source)] : [])];
  for (const [tag, topology] of TAGS.flatMap((tag) => topologies.map((each) => [tag, each]))) {
    const { text, dead } = await runOn(topology, [{ tag, record: { loopPath: 'in' } }]);
    try {
      const wanted = route(labels, '@ROOT', tag, 'in');
      expect([jsonLines(text).map((event) => [event.tag, event.record.loopPath]), dead], `${tag}: ${config}`).toEqual([
        wanted,
        0,
      ]);
    } catch (error) {
      if (!(error instanceof Loops)) throw error;
      expect(dead, `${tag}: ${config}`).toBeGreaterThan(0);
    }
  }
});

const OUT = '<match **> | @type stdout | </match>';
const COMBINER =
  "@type query_combiner | query_identify id | <catch> | condition step == 'open' | </catch> | <dump> | condition step == 'close' | </dump>";
const at = (second: number) => new Date(Date.UTC(2026, 2, 1, 10, 0, second)).toISOString();

async function outputOf(config: string, events: [string, object, number?][]) {
  const input = events.map(([tag, record, second = 0]) => ({ tag, record, time: at(second) }));
  const found = await runOn(topologyOf(config), input);
  expect((await runOn(loaded((await migrate(saved(config))).source), input)).text).toBe(found.text);
  return [
    ...jsonLines(found.text).map(({ tag, record }) => [tag, record]),
    ...found.letters.map(({ error }) => error.code),
  ];
}

describe('with state', () => {
  test('a combined event passes the earlier filters again, and keeps its place among the others', async () => {
    const counting = `<filter **> | @type record_transformer | <record> | seen \${record["seen"]}+ | </record> | </filter>`;
    const config = `${counting} | <match in> | ${COMBINER} | tag out | </match> | ${OUT}`;
    const events = [
      ['x', { n: 1 }],
      ['in', { id: 1, step: 'open' }],
      ['in', { id: 1, step: 'close' }],
      ['x', { n: 2 }],
    ];
    expect(await outputOf(config, events)).toEqual([
      ['x', { n: 1, seen: '+' }],
      ['out', { id: 1, step: 'close', seen: '++' }],
      ['x', { n: 2, seen: '+' }],
    ]);
  });

  test('a group that times out comes before a later event that passes the collector by', async () => {
    const config = `<filter web> | @type event_collector | event_key id | end_tag_key z | end_tag_value z | event_timeout 1 | </filter> | ${OUT}`;
    expect(
      await outputOf(config, [
        ['web', { id: 1 }],
        ['x', {}, 1],
        ['web', {}, 1],
      ]),
    ).toEqual([
      ['web.event_timeout', { id: 1 }],
      ['x', {}],
      ['web', {}],
    ]);
  });

  test('a trace that has waited and would then loop is one dead letter', async () => {
    const config =
      '<match x> | @type detect_exceptions | remove_tag_prefix raw | multiline_flush_interval 1 | </match>';
    const trace = ['x', { message: 'java.lang.IllegalStateException: no' }];
    expect(await outputOf(config, [trace, ['y', {}, 60], [...trace, 61]])).toEqual(['WOULD_LOOP', 'WOULD_LOOP']);
  });

  test('what the end of the input flushes into an earlier buffer comes out too', async () => {
    const concat = '<filter app> | @type concat | key message | n_lines 5 | </filter>';
    const config = `${concat} | <match raw.**> | @type detect_exceptions | remove_tag_prefix raw | </match> | ${OUT}`;
    const record = { message: 'java.lang.IllegalStateException: no' };
    expect(await outputOf(config, [['raw.app', record]])).toEqual([['app', record]]);
  });

  test('state keeps its name when other sections are added, and takes it from @id', () => {
    const concat = (pattern: string, more = '') =>
      `<filter ${pattern}> | @type concat | key log | n_lines 2 | ${more} | </filter>`;
    const names = (config: string) =>
      topologyOf(`${config} | ${OUT}`).steps.flatMap(({ kind, name }) => (kind === 'keyed' ? name : []));
    const [name] = names(concat('a'));
    expect(names(`${concat('b', '@id lines')} | ${concat('c')} | ${concat('a', 'flush_interval 5')}`)).toEqual([
      'lines',
      expect.not.stringContaining(name),
      name,
    ]);
  });
});

test('with known topics, no test on tags is left', async () => {
  const source = '<source> | @type kafka_group | topics raw.app | </source>';
  const config = `${source} | <match raw.**> | @type detect_exceptions | remove_tag_prefix raw | </match> | <match app> | @type kafka2 | topic out | </match>`;
  expect((await migrate(saved(config))).source).not.toMatch(/loop|branch|tagMatches/);
});
