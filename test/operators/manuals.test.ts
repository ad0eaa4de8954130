import { extractPairs, fieldPath, json, parse, renameKeys, rewrite, tagPrefix, UsageError } from 'millrace';
import { testFormatter } from 'millrace/testing';
import { describe, expect, test } from 'vitest';
import { outcomeOf, through } from '../support/through.js';

// The examples that the manuals of Fluentd's plugins give, in their TypeScript form and on records of our own.

async function eventOf(steps, record: object, tag: string) {
  const driver = await through((logs) => steps.reduce((stream, step) => stream.pipe(step), logs), [record], { tag });
  return driver.events().map((event) => [event.tag, event.record])[0];
}

describe('burrow', () => {
  const inner = { event: 'login_failed', user: '1', tags: ['auth', 'failure'], account: 5_000_001 };
  const outer = { host: 'app1', ident: '5012162' };
  const message = JSON.stringify(inner);

  test.for([
    ['inplace', { result: 'in-place' }, { ...outer, message: inner }],
    ['overlay', { result: 'merge' }, { ...outer, ...inner }],
    ['replace', { result: 'replace' }, inner],
    ['keep_key', { keepField: true }, { ...outer, message, ...inner }],
    ['keep_time and record_time_key', { result: 'replace', preserve: ['ident'] }, { ...inner, ident: outer.ident }],
  ])('%s, with remove_prefix', async ([, options, wanted]) => {
    const steps = [parse(json(), { field: 'message', ...options }), tagPrefix({ remove: 'raw' })];
    expect(await eventOf(steps, { ...outer, message }, 'raw.app.local0.err')).toEqual(['app.local0.err', wanted]);
  });
});

describe('fields-autotype', () => {
  const line = 'Audit log user=Jo action=add-user result=success';
  const found = { user: 'Jo', action: 'add-user', result: 'success' };

  test.for([
    ['pattern', { pattern: /(\S+)=(\S+)/ }, { message: line }, found],
    ['parse_key', { field: 'log_message' }, { log_message: line }, found],
    ['fields_key', { field: 'log_message', under: 'fields' }, { log_message: line }, { fields: found }],
    [
      'a pattern with colons',
      { pattern: /(\w+):(\S+)/ },
      { message: 'black:54 white:55 red:10.1' },
      { black: 54, white: 55, red: 10.1 },
    ],
  ])('%s, with both tag prefixes', async ([, options, record, added]) => {
    const steps = [extractPairs(options), tagPrefix({ remove: 'raw', add: 'parsed' })];
    expect(await eventOf(steps, record, 'raw.some.record')).toEqual(['parsed.some.record', { ...record, ...added }]);
  });
});

test('rename-key: two rules with captures, at every depth, and a new tag', async () => {
  const rename = [
    { match: /^\$(.+)/, to: 'x$$$1' },
    { match: /^l(eve)l(\d+)/, to: '$1_$2' },
  ];
  const steps = [renameKeys({ rename }), tagPrefix({ remove: 'input.test', add: 'renamed' })];
  expect(await eventOf(steps, { $url: 'www.example.com', level2: { $1: 'option1' } }, 'input.test')).toEqual([
    'renamed',
    { x$url: 'www.example.com', eve_2: { x$1: 'option1' } },
  ]);
});

describe('rewrite', () => {
  const noQuery = { field: 'path', match: /\?.+$/, replace: '' };
  const queryToPath = { field: 'path', match: /(\/[^/]+)\?([^=]+)=(\d)/, replace: '$1/$2/$3' };
  const no500 = { field: 'status', match: /^500$/, drop: true };
  const byPath = { field: 'path', match: /^\/(users|entries)/, appendTag: true };
  const orOthers = { ...byPath, fallback: 'others' };

  test.for([
    ['an empty replace', noQuery, { path: '/foo?bar=baz' }, ['apache.log', { path: '/foo' }]],
    ['a replace with groups', queryToPath, { path: '/foo?bar=1' }, ['apache.log', { path: '/foo/bar/1' }]],
    ['ignore', no500, { status: '500' }, undefined],
    ['append_to_tag', byPath, { path: '/users/jo' }, ['apache.log.users', { path: '/users/jo' }]],
    ['fallback', orOthers, { path: '/foo/bar' }, ['apache.log.others', { path: '/foo/bar' }]],
  ])('%s', async ([, rule, record, wanted]) => {
    expect(await eventOf([rewrite([rule])], record, 'apache.log')).toEqual(wanted);
  });

  test('all of them together, with both prefixes', async () => {
    const steps = [
      tagPrefix({ remove: 'apache.log', add: 'filtered' }),
      rewrite([noQuery, queryToPath, no500, orOthers]),
    ];
    expect(await eventOf(steps, { path: '/entries/7?page=2', status: '200' }, 'apache.log.eu')).toEqual([
      'filtered.eu.entries',
      { path: '/entries/7', status: '200' },
    ]);
  });
});

test.for([
  ['log', { log: 1 }, {}],
  ['$.user.name', { user: { name: 1 } }, { user: {} }],
  ['$.event.level', { event: { level: 1 } }, { event: {} }],
  ['$.key1.key2', { key1: { key2: 1 } }, { key1: {} }],
  ['$.key1[0].key2', { key1: [{ key2: 1 }] }, { key1: [{}] }],
  ["$['key1'][0]['key2']", { key1: [{ key2: 1 }] }, { key1: [{}] }],
  ["$['dot.key'][0]['space key']", { 'dot.key': [{ 'space key': 1 }] }, { 'dot.key': [{}] }],
])('the record accessor gets and deletes %s', ([path, record, rest]) => {
  expect([fieldPath(path).get(record), fieldPath(path).delete(record)]).toEqual([1, rest]);
});

describe("a formatter of the user's own", () => {
  function myCsv(fields: string[]) {
    if (fields.length === 0) throw new UsageError('BAD_OPTION', 'Give some fields.');
    const cellOf = (record, field: string) => record[field] ?? expect.fail(`${field} is missing.`);
    return { name: 'myCsv', format: (record) => fields.map((field) => cellOf(record, field)).join() };
  }

  test('formats a record, and makes a dead letter of one that it refuses', async () => {
    const driver = testFormatter(myCsv(['k1', 'k2']));
    await driver.sendAll([{ k1: 100, k2: 200 }, { k1: 100 }]);
    expect(driver.values()).toEqual(['100,200']);
    expect(driver.deadLetters).toMatchObject([{ error: { message: 'The formatter "myCsv" failed. k2 is missing.' } }]);
  });

  test('refuses empty options', () => {
    expect(() => testFormatter(myCsv([]))).toThrow('Give some fields.');
  });

  test('a built-in one can be called from a step', async () => {
    const row = (record, event) => ({ row: json().format(record, event, { topic: 'any', part: 'value' }) });
    expect(await outcomeOf((logs) => logs.map(row), { message: 'hello' })).toEqual({ row: '{"message":"hello"}' });
  });
});
