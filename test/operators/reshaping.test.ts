import { hostname } from 'node:os';
import {
  branchByTag,
  csv,
  extractPairs,
  format,
  grep,
  inject,
  json,
  keepFields,
  logfmt,
  nginx,
  parse,
  removeFields,
  renameKeys,
  retag,
  rewrite,
  setFields,
  tagMatches,
  tagPrefix,
  transform,
} from 'millrace';
import { expect, test } from 'vitest';
import { outcomeOf, through } from '../support/through.js';

test.for([
  [
    'parse names the parser and the cause',
    parse(nginx()),
    'nonsense',
    /^The parser "nginx" failed. The line does not look like/,
  ],
  ['parse names a missing field', parse(json(), { field: 'body' }), {}, /"body" is missing, and the parser "json"/],
  [
    'parse names a time that does not fit',
    parse(json(), { time: 'at' }),
    { message: '{"at":1772000000000}' },
    /1772000000000 is not a time.*"format"/,
  ],
  ['parse refuses to merge what has no fields', parse({ name: 'count', parse: Number }), '1', /has no fields/],
  ['a parser must return something', parse({ name: 'mute', parse() {} }), 'a', /"mute" failed. It returned undefined/],
  ['transform wants a change', transform('mine', () => 5), {}, /Return \{ record \}/],
])('%s', async ([, operator, value, message]) => {
  expect(await outcomeOf(operator, value)).toMatch(message);
});

test.for([
  [
    'parse puts a plain value in place',
    parse({ name: 'count', parse: Number }, { result: 'in-place' }),
    '12',
    { message: 12 },
  ],
  ['parse passes a bad line on', parse(nginx(), { onError: 'pass' }), 'nonsense', { message: 'nonsense' }],
  [
    'parse puts the result under a path',
    parse(logfmt(), { under: '$.a.b' }),
    { log: 'x=1', a: { c: 2 } },
    { a: { c: 2, b: { x: '1' } } },
  ],
  [
    'format writes the record into a field',
    format(csv({ columns: ['a'] })),
    { a: 'x,y' },
    { a: 'x,y', message: '"x,y"' },
  ],
  ['format writes a field in place', format(logfmt(), { field: 'labels' }), { labels: { a: 1 } }, { labels: 'a=1' }],
  ['format skips a missing field', format(json(), { field: 'labels' }), { a: 1 }, { a: 1 }],
  [
    'setFields makes what a path lacks',
    setFields({ '$.a.b[0]': 1, c: () => undefined, d: 2 }),
    { c: 0 },
    { c: 0, a: { b: [1] }, d: 2 },
  ],
  [
    'keepFields keeps paths in their place',
    keepFields(['$.a.b', '$.l[1].x', 'c', '$.c.d', '$.no.such']),
    { a: { b: 1, z: 2 }, l: [0, { x: 1, y: 2 }], c: { d: 1, e: 2 }, f: 1 },
    { a: { b: 1 }, l: [{ x: 1 }], c: { d: 1, e: 2 } },
  ],
  [
    'inject writes RFC 3339 and this host by default',
    inject({ time: 'at', host: '$.meta.host' }),
    {},
    { at: '2026-01-01T00:00:00.000Z', meta: { host: hostname() } },
  ],
  [
    'inject keeps every digit of nanoseconds',
    inject({ time: { field: 'at', format: 'nanoseconds' } }),
    {},
    { at: 1767225600000000000n },
  ],
  ['grep matches an object as JSON', grep({ all: { a: /"b":1/ } }), { a: { b: 1 } }, { a: { b: 1 } }],
  [
    'rewrite replaces empty matches',
    rewrite([{ field: 'a', match: /(?:)/u, replace: '-' }]),
    { a: 'a😀' },
    { a: '-a-😀-' },
  ],
  [
    'a value from the data is never a placeholder',
    rewrite([{ field: 'a', match: /^(.*)$/, replace: '<$1>' }]),
    { a: '$& $1' },
    { a: '<$& $1>' },
  ],
])('%s', async ([, operator, value, wanted]) => {
  expect(await outcomeOf(operator, value)).toEqual(wanted);
});

test('no operator changes the record that it is given', async () => {
  const freeze = (value) =>
    typeof value === 'object' ? Object.freeze(Object.values(value).map(freeze) && value) : value;
  const operators = [
    parse(logfmt(), { field: '$.a.text', under: '$.a.b' }),
    extractPairs({ field: '$.a.text', under: 'a' }),
    renameKeys({ rename: [{ match: 'text', to: 'line' }] }),
    rewrite([{ field: '$.a.text', match: /x/, replace: 'y' }]),
    setFields({ b: 1, '$.a.c': 2 }),
    removeFields(['$.a.text']),
    inject({ tag: '$.a.tag', time: 'at' }),
  ];
  for (const operator of operators) {
    const driver = await through((logs) => logs.peek(freeze).pipe(operator), [{ a: { text: 'x=1' } }]);
    expect(driver.counts).toMatchObject({ written: 1, deadLetters: 0 });
  }
});

test('an event that both fails and passes is counted as added', async () => {
  const driver = await through(parse(json(), { onError: 'both' }), ['text']);
  expect(driver.counts).toMatchObject({ read: 1, added: 1, written: 1, deadLetters: 1 });
});

test.for([
  ['app.*', ['app.web', 'app.データ'], ['app', 'app.web.slow', 'apps.web']],
  ['app.**', ['app', 'app.web', 'app.web.slow'], ['apple', 'my.app']],
  ['**', ['a', 'a.b'], []],
  ['**.slow', ['slow', 'db.eu.slow'], ['dbslow', 'slow.db']],
  [
    'db.**.slow web-*.access',
    ['db.slow', 'db.eu.main.slow', 'web-01.access'],
    ['db.slower', 'dbx.slow', 'web-01.eu.access'],
  ],
  ['kube**', ['kube', 'kubernetes.var.log'], ['my.kube']],
  ['{app,db.*}.{warn,error}', ['app.warn', 'db.main.error'], ['db.error', 'app.info']],
  ['a.{b,c.{d,e.**}}', ['a.b', 'a.c.d', 'a.c.e', 'a.c.e.f'], ['a.c', 'a.d']],
  ['a\\*+(', ['a*+('], ['ab+(']],
  ['*a*a*a*a*a*a*b', ['aaaaaab'], ['a'.repeat(50_000)]],
  [/\w+\.v\d/g, ['shop.v2', 'shop.v2'], ['shop.v2.extra']],
])('the tag pattern %s', ([pattern, fits, others]) => {
  const matches = tagMatches(pattern);
  expect([...fits, ...others].filter((tag) => matches({}, { tag }))).toEqual(fits);
});

test('branchByTag takes the first pattern that matches', async () => {
  function named(logs) {
    const { web, app, rest } = logs
      .withTag((record) => record.tag)
      .pipe(branchByTag({ web: 'app.web', app: 'app.**' }));
    return web
      .map(() => 'web')
      .merge(
        app.map(() => 'app'),
        rest.map(() => 'rest'),
      );
  }
  expect(
    (
      await through(
        named,
        ['app.web', 'app.db', 'db'].map((tag) => ({ tag })),
      )
    ).records(),
  ).toEqual(['web', 'app', 'rest']);
});

test.for([
  [() => parse(json), /Step "parse".*call it/],
  [() => parse(json(), { result: 'shuffle' }), /"result" must be one of/],
  [() => parse(json(), { result: 'in-place', keepField: true }), /"keepField" cannot go/],
  [() => parse(json(), { time: true }), /which field holds the time/],
  [() => parse(json(), { time: { field: 'a', zone: 'Mars/Olympus' } }), /"zone" must be a zone/],
  [() => parse(json(), { time: { field: 'a', format: '%Y %q' } }), /holds "%q"/],
  [() => extractPairs({ pattern: /(\w+)=\S+/ }), /two groups/],
  [() => renameKeys({}), /give rules/],
  [() => renameKeys({ rename: [{ match: /a/ }] }), /rule 1.*"to"/],
  [() => renameKeys({ rename: Array(2).fill({ match: /a/, to: 'b' }) }), /two rules match/],
  [() => rewrite([{ field: 'a', match: /a/ }]), /does nothing/],
  [() => rewrite([{ field: 'a', match: /a/, ignore: true }]), /no option "ignore"/],
  [() => grep({ all: { a: 'text' } }), /a pattern for each field/],
  [() => grep({ all: { '$.user.full name': /x/ } }), /full name/],
  [() => retag([]), /the first argument/],
  [() => tagPrefix({}), /"remove" or "add"/],
  [() => tagMatches('a.{b'), /brace/],
  [() => inject({}), /"tag", "time" or "host"/],
])('refuses %s', ([make, message]) => {
  expect(make).toThrow(message);
});
