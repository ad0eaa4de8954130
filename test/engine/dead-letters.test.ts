import { topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';

const fail = (thrown) => () => {
  throw thrown;
};

test('holds the origin, the step, the error, and the record as the step received it', async () => {
  const driver = testOperator((input) =>
    input
      .map((record) => ({ ...record, seen: [] }))
      .map((record) => {
        record.seen.push('half done');
        if (record.n === 2) throw new Error('two is bad');
        return record;
      }),
  );
  await driver.sendAll([{ n: 1 }, { n: 2 }, { n: 3 }], { key: Uint8Array.of(255), headers: { h: 'v' } });
  expect(driver.records().map(({ n }) => n)).toEqual([1, 3]);
  expect(driver.deadLetters).toEqual([
    {
      version: 1,
      origin: { topic: 'input', partition: 0, offset: 1 },
      step: 'map#2',
      task: 'input/0',
      error: { code: 'STEP_THREW', message: 'two is bad' },
      thrownAt: 'test/engine/dead-letters.test.ts:15',
      stack: ['test/engine/dead-letters.test.ts:15'],
      tag: 'input',
      time: '2026-01-01T00:00:00.000Z',
      key: { base64: '/w==' },
      headers: { h: 'v' },
      record: { n: 2, seen: [] },
    },
  ]);
});

test('a throw in one branch leaves the others alone', async () => {
  const driver = testOperator((input) => input.filter(fail('no')).merge(input));
  await driver.send({ n: 1 });
  expect(driver.records()).toEqual([{ n: 1 }]);
  expect(driver.counts).toMatchObject({ read: 1, added: 1, written: 1, deadLetters: 1 });
});

function circular() {
  const record = { name: 'loop' };
  record.self = record;
  return record;
}

test.for([
  ['a map that returns nothing', (s) => s.map(() => undefined), 'map', 'BAD_RESULT'],
  ['a map that returns a promise', (s) => s.map(() => Promise.reject(new Error('late'))), 'map', 'BAD_RESULT'],
  ['a flatMap that returns text', (s) => s.flatMap(() => 'abc'), 'flatMap', 'BAD_RESULT'],
  ['a thrown value with no text', (s) => s.peek(fail(Object.create(null))), 'peek', 'STEP_THREW'],
  ['a test that throws', (s) => s.branch({ a: fail(null) }).a, 'branch', 'STEP_THREW'],
  ['a missing time', (s) => s.withTime('at'), 'withTime', 'BAD_TIME'],
  ['a tag that is no text', (s) => s.withTag(() => 7), 'withTag', 'BAD_EVENT'],
  ['a header that is no text', (s) => s.withHeaders({ n: 7 }), 'withHeaders', 'BAD_EVENT'],
  ['a record that refers to itself', (s) => s.map(circular), 'to', 'TOO_DEEP'],
])('%s', async ([, operator, step, code]) => {
  const driver = testOperator(operator);
  await driver.send({ n: 1 });
  expect(driver.deadLetters).toMatchObject([{ step, error: { code } }]);
  expect(driver.records()).toEqual([]);
});

test('bad bytes, bad JSON and tombstones stop nothing', async () => {
  const driver = testTopology(topology('t', (t) => t.from('in', { format: 'json' }).to('out')));
  await driver.sendAll([Uint8Array.of(0x61, 0xff), 'text', null, '[1]', { real: '\uFFFD' }]);
  expect(driver.records()).toEqual([{ real: '\uFFFD' }]);
  expect(driver.deadLetters).toMatchObject([
    { step: 'from', error: { code: 'NOT_UTF8' }, base64: 'Yf8=' },
    { error: { code: 'NOT_JSON' }, text: 'text' },
    { error: { code: 'NOT_JSON' }, text: '[1]' },
  ]);
  expect(driver.counts).toMatchObject({ read: 5, written: 1, dropped: 1, deadLetters: 3 });
});

test('a record too large for the dead-letter topic too keeps its start, and says so', async () => {
  const driver = testOperator((input) => input);
  await driver.send({ log: '"'.repeat(2_000_000) });
  const [letter] = driver.deadLetters;
  expect(letter).toMatchObject({
    error: { code: 'RECORD_TOO_LARGE' },
    truncated: expect.stringContaining('Only the start'),
  });
  expect(letter.text).toMatch(/^\{"log":"\\"\\"/);
  expect(JSON.stringify(letter).length).toBeLessThan(1_048_588);
});

test.for([
  ['../etc', 'BAD_TOPIC'],
  ['t.changelog.logs.a', 'BAD_TOPIC'],
  ['__consumer_offsets', 'BAD_TOPIC'],
  ['logs.errors', 'WOULD_LOOP'],
])('a record cannot send itself to %s', async ([to, code]) => {
  const driver = testTopology(topology('t', (t) => t.from(/^logs\./).to((record) => record.to)));
  await driver.send({ to });
  expect(driver.deadLetters).toMatchObject([{ error: { code } }]);
});

test.for([
  { name: 'a field of a record', define: (t) => t.from('in').map(() => ({ user: Promise.resolve('ann') })) },
  {
    name: 'a parser whose errors pass',
    define: (t) => t.from('in', { format: { name: 'own', parse: async () => ({}) }, onError: 'pass' }),
  },
])('a promise as $name is a dead letter', async ({ define }) => {
  const driver = testTopology(topology('app', (t) => define(t).to('out')));
  await driver.send('line');
  expect([driver.records(), driver.deadLetters.map(({ error }) => error.code)]).toEqual([[], ['BAD_RESULT']]);
});
