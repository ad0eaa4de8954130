import {
  aggregate,
  avro,
  collect,
  combine,
  concat,
  count,
  dedupe,
  detectExceptions,
  format,
  grep,
  join,
  joinGlobalTable,
  joinTable,
  json,
  keyed,
  parse,
  reduce,
  renameKeys,
  repartition,
  retag,
  rewrite,
  setFields,
  sum,
  tally,
  text,
  topology,
  transform,
} from 'millrace';
import { testTopology } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { through } from '../support/through.js';

const no = () => false;
const counter = { initial: 0, add: (n) => n + 1, merge: (a, b) => a + b };
const traces = (classOf) => ({
  languages: [],
  grammars: [{ name: 'own', start: [{ pattern: /a/, next: 'in', proves: true }], states: { in: [] }, classOf }],
  describeIn: 'error',
});

/** Each takes the callback, and gives an operator that calls it. */
const OPERATORS = {
  map: (f) => (s) => s.map(f),
  flatMap: (f) => (s) => s.flatMap(f),
  "an item of flatMap's": (f) => (s) => s.flatMap(() => [f()]),
  filter: (f) => (s) => s.filter(f),
  branch: (f) => (s) => s.branch({ chosen: f }).chosen,
  withKey: (f) => (s) => s.withKey(f),
  withTime: (f) => (s) => s.withTime(f),
  withTag: (f) => (s) => s.withTag(f),
  withHeaders: (f) => (s) => s.withHeaders(f),
  'the topic of to': (f) => (s) => s.to(f),
  'the key of to': (f) => (s) => s.to('out', { key: { format: text(), from: f } }),
  'the tag of from': (f) => (_, t) => t.from('in', { tag: f }),
  'the key of a table': (f) => (_, t) => t.table('in', { by: f }),
  transform: (f) => transform('own', f),
  "the record of transform's": (f) => transform('own', () => ({ record: f() })),
  repartition: (f) => repartition(f),
  'the key of keyed': (f) => keyed({ name: 'own', by: f, onEvent() {} }),
  'the key of count': (f) => count({ by: f }),
  'a part of a key': (f) => dedupe({ by: ['id', f], within: '1s' }),
  'the key of join': (f) => (s) => s.pipe(join(s.filter(no), { by: f, within: '1s', type: 'left' })),
  'the other key of join': (f) => (s) => s.filter(no).pipe(join(s, { by: 'id', otherBy: f, within: '1s' })),
  'the key of joinTable': (f) => (s, t) => s.pipe(joinTable(t.table('rows'), { by: f })),
  'the key of joinGlobalTable': (f) => (s, t) => s.pipe(joinGlobalTable(t.globalTable('rows'), { by: f })),
  'the stream of concat': (f) => concat({ lines: 2, stream: f }),
  'the stream of detectExceptions': (f) => detectExceptions({ stream: ['id', f] }),
  "a grammar's classOf": (f) => detectExceptions(traces(f)),
  ...Object.fromEntries(
    ['start', 'finish', 'release', 'prolong'].map((role) => [
      `the ${role} of combine`,
      (f) => combine({ by: 'id', start: no, finish: no, [role]: f }),
    ]),
  ),
  'the until of collect': (f) => collect({ by: 'id', until: f }),
  'the test of tally': (f) => aggregate(tally(f), { by: 'id' }),
  'the field of sum': (f) => aggregate(sum(f), { by: 'id' }),
  reduce: (f) => reduce(f, { by: 'id' }),
  ...Object.fromEntries(
    ['add', 'merge', 'result'].flatMap((part) => {
      const options = { by: 'id', window: { sliding: '1s' }, emit: 'update' };
      return [
        [`an aggregator's ${part}`, (f) => aggregate({ ...counter, [part]: f }, options)],
        [`the ${part} of one among several`, (f) => aggregate({ own: { ...counter, [part]: f } }, options)],
      ];
    }),
  ),
  setFields: (f) => setFields({ more: f }),
  'the field of grep': (f) => grep({ all: [[f, /./]] }),
  'the field of retag': (f) => retag([{ field: f, match: /./, tag: 'new' }]),
  'the tag of retag': (f) => retag([{ field: 'id', match: /./, tag: f }]),
  'the replacement of rewrite': (f) => rewrite([{ field: 'id', match: /./, replace: f }]),
  'the rename of renameKeys': (f) => renameKeys({ rename: [{ match: 'id', to: f }] }),
  'the replace of renameKeys': (f) => renameKeys({ replace: [{ match: 'id', to: f }] }),
  "a topic's parser": (f) => (_, t) => t.from('in', { format: { name: 'own', parse: f } }),
  "a field's parser": (f) => parse({ name: 'own', parse: f }),
  'a parser whose errors are dropped': (f) => parse({ name: 'own', parse: f }, { onError: 'drop' }),
  "a field's type": (f) => (_, t) => t.from('in', { format: json({ types: { id: f } }) }),
  "a field's type whose errors pass": (f) => parse(json({ types: { a: f } }), { onError: 'pass' }),
  "a topic's formatter": (f) => (s) => s.to('out', { format: { name: 'own', format: f } }),
  "a field's formatter": (f) => format({ name: 'own', format: f }),
  'an Avro subject': (f) => format(avro({ registry: { url: 'http://127.0.0.1:1' }, subject: f })),
};

describe.for([
  ['a promise', () => Promise.resolve('a')],
  // The test run fails if a rejection is left unhandled.
  ['a promise that rejects', () => Promise.reject(new Error('too late'))],
  // biome-ignore lint/suspicious/noThenProperty: query builders and other libraries return such objects.
  ['a thenable', () => ({ then() {} })],
])('%s', ([, callback]) => {
  test.for(Object.keys(OPERATORS))('from %s is a dead letter', async (name) => {
    const driver = testTopology(topology('test', (t) => OPERATORS[name](callback)(t.from('in'), t)?.to('out')));
    for (const time of [1000, 1001]) await driver.send({ id: 'a', message: '{"a":1}' }, { topic: 'in', time });
    await driver.end();
    expect(driver.deadLetters[0]?.error.message).toMatch(/returned a promise.*mapAsync/);
  });

  test.for(['state', 'item'])("from a migration's %s is an error", (part) => {
    const { upgrades } = topology('test', (t) => {
      t.migrate('own', { [part]: callback });
      t.from('in').pipe(keyed({ name: 'own', onEvent() {} }));
    });
    expect(() => upgrades.migrations[0][1][part](1, 'key')).toThrow(/returned a promise.*Return the new value/);
  });
});

test('peek ignores what its callback returns, a promise too', async () => {
  const driver = await through((s) => s.peek(() => Promise.resolve()), [{ n: 1 }]);
  expect(driver.records()).toEqual([{ n: 1 }]);
});

test.for(['map', 'flatMap'])('%s gives a copy, however its callback is written', async (method) => {
  const shared = {};
  const callbacks = {
    map: [(r) => ({ same: r.shared === shared }), (r) => ({ same: Object.is(r.shared, shared) })],
    flatMap: [(r) => [{ same: r.shared === shared }], (r) => [{ same: Object.is(r.shared, shared) }]],
  };
  for (const callback of callbacks[method]) {
    const driver = await through((s) => s.map(() => ({ shared }))[method](callback), [{}]);
    expect(driver.records()).toEqual([{ same: false }]);
  }
});
