import { topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';

async function through(operator, values, options?) {
  const driver = testOperator(operator);
  await driver.sendAll(values, options);
  return driver;
}

test.for([
  [
    'map',
    (s) => s.map((r, event) => ({ n: r.n * 2, tag: event.tag })),
    [
      { n: 2, tag: 'input' },
      { n: 4, tag: 'input' },
    ],
  ],
  ['filter', (s) => s.filter((r) => r.n > 1), [{ n: 2 }]],
  ['flatMap', (s) => s.flatMap((r) => (r.n > 1 ? new Set([{ a: 1 }, { b: 1 }]) : [])), [{ a: 1 }, { b: 1 }]],
  ['merge', (s) => s.merge(s.map((r) => ({ m: r.n }))), [{ m: 1 }, { n: 1 }, { m: 2 }, { n: 2 }]],
])('%s', async ([, operator, records]) => {
  const driver = await through(operator, [{ n: 1 }, { n: 2 }]);
  expect(driver.records()).toEqual(records);
  const { read, added, written, dropped } = driver.counts;
  expect(read + added).toBe(written + dropped);
});

test('a record goes through every step before the next one starts', async () => {
  const seen = [];
  const look = (where) => (record) => seen.push(where + record.n);
  await through((s) => s.peek(look('a')).peek(look('b')), [{ n: 1 }, { n: 2 }]);
  expect(seen).toEqual(['a1', 'b1', 'a2', 'b2']);
});

test('branch takes the first test that passes, and an unread branch counts as dropped', async () => {
  const driver = testTopology(
    topology('t', (t) => {
      const { big, rest } = t.from('in').branch({ big: (r) => r.n > 5, odd: (r) => r.n % 2 === 1 });
      big.to('big');
      rest.to((record) => `rest.${record.n}`);
    }),
  );
  await driver.sendAll([{ n: 7 }, { n: 3 }, { n: 2 }]);
  expect(driver.events().map(({ topic, record }) => [topic, record.n])).toEqual([
    ['big', 7],
    ['rest.2', 2],
  ]);
  expect(driver.counts).toMatchObject({ read: 3, written: 2, dropped: 1 });
});

test.for(['map', 'peek', 'filter', 'flatMap'])('what %s does to a record, no other branch sees', async (method) => {
  const driver = testTopology(
    topology('t', (t) => {
      const logs = t.from('in');
      logs.to('before');
      logs[method]((record) => {
        record.user.tags.push('changed');
        return [record];
      }).to('changed');
      logs.to('after');
    }),
  );
  await driver.send({ user: { tags: [] } });
  expect([...driver.records('before'), ...driver.records('after')]).toEqual([
    { user: { tags: [] } },
    { user: { tags: [] } },
  ]);
  expect(JSON.stringify(driver.records('changed'))).toContain('changed');
});

test('records from one flatMap do not share what a later map changes', async () => {
  const split = (s) => s.flatMap((r) => [{ ...r }, { ...r }]).map((r) => ({ seen: ++r.inner.n }));
  expect((await through(split, [{ inner: { n: 0 } }])).records()).toEqual([{ seen: 1 }, { seen: 1 }]);
});

test('sets the key, tag, time and headers', async () => {
  const driver = await through(
    (s) =>
      s
        .withKey('$.user.id')
        .withTag((_, event) => `clean.${event.tag}`)
        .withTime('at')
        .withHeaders({ added: 'yes', old: undefined }),
    ['{"user":{"id":12345678901234567890},"at":"2026-03-01T10:00:00.123456789Z"}'],
    { headers: { old: 'x', kept: ['a', 'b'] } },
  );
  const [{ key, tag, time, nanos, headers }] = driver.events();
  expect({ key, tag, time, nanos, headers }).toEqual({
    key: '12345678901234567890',
    tag: 'clean.input',
    time: Date.UTC(2026, 2, 1, 10, 0, 0, 123),
    nanos: 456_789,
    headers: { kept: ['a', 'b'], added: 'yes' },
  });
});

test('reads a list and a pattern, and gives a topic that two sources name to both', async () => {
  const driver = testTopology(
    topology('t', (t) => {
      t.from(['a', 'logs.b']).to('listed');
      t.from(/^logs\./g).to('logs.matched');
    }),
  );
  for (const topic of ['a', 'logs.b', 'logs.c', 'logs.d']) await driver.send({}, { topic });
  expect(driver.events('listed').map(({ tag }) => tag)).toEqual(['a', 'logs.b']);
  expect(driver.events('logs.matched').map(({ tag }) => tag)).toEqual(['logs.b', 'logs.c', 'logs.d']);
  await expect(driver.send({}, { topic: 'logs.matched' })).rejects.toThrow('does not read the topic "logs.matched"');
});

test('takes a JSON object as the record, and any other text as a message', async () => {
  const texts = ['plain', '', '[1]', '42', '{broken}', '{"cut":'];
  const driver = await through((s) => s, [' {"a":1}\n', ...texts]);
  expect(driver.records()).toEqual([{ a: 1 }, ...texts.map((message) => ({ message }))]);
});
