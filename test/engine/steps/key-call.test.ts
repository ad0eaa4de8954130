import { aggregate, keyed, loop, sum } from 'millrace';
import { testOperator } from 'millrace/testing';
import { describe, expect, test } from 'vitest';

const step = (logic) => keyed({ name: 'step', by: 'id', ...logic });
const shown = (input) => input.map((record, { key, headers }) => ({ ...record, key: `${key}`, ...headers }));

/** Each has a callback for each event in turn, and what they must emit. */
const cases = [
  {
    name: 'items that were emitted stay when the list changes',
    calls: [(c) => c.items.add('a', 1), (c) => [c.emit({ all: c.items.all }), c.items.clear()]],
    want: [{ all: [{ at: 1, value: 'a' }] }],
  },
  {
    name: 'an item shows its place and its value, and no more',
    calls: [(c) => c.items.add('a'), (c) => c.emit({ names: Reflect.ownKeys(c.items.after(-1)) })],
    want: [{ names: ['at', 'value'] }],
  },
  {
    name: 'a write to the array of items changes no item',
    calls: [(c) => c.items.add('a'), (c) => c.items.all.pop(), (c) => c.emit({ n: c.items.all.length })],
    want: [{ n: 1 }],
  },
  {
    name: 'an item cannot be moved',
    calls: [(c) => c.items.add('a'), (c) => Reflect.set(c.items.all[0], 'at', 5), (c) => c.emit(c.items.all[0])],
    want: [{ at: 0, value: 'a' }],
  },
  {
    name: 'a write to bytes in state lasts for its call',
    calls: [(c) => c.set({ in: [Buffer.of(0)] }), ...Array(2).fill((c) => c.emit({ n: ++c.state.in[0][0] }))],
    want: [{ n: 1 }, { n: 1 }],
  },
  {
    name: 'a write to bytes after set is not stored',
    calls: [(c) => [c.set(Buffer.of(0)), c.state[0]++, c.setTimer(1e15)], (c) => c.emit({ n: c.state[0] })],
    want: [{ n: 0 }],
  },
  {
    name: 'a write to bytes is stored by set, also in a large part',
    calls: [
      (c) => c.set({ part: { bytes: Buffer.alloc(1000) } }),
      ...Array(3).fill((c) => [c.emit({ n: ++c.state.part.bytes[0] }), c.set(c.state)]),
    ],
    want: [{ n: 1 }, { n: 2 }, { n: 3 }],
  },
  {
    name: 'a write to bytes in an item is not stored, and the item can be removed',
    calls: [
      (c) => c.items.add(Buffer.of(0)),
      (c) => c.emit({ n: ++c.items.all[0].value[0] }),
      (c) => c.emit({ n: ++c.items.after(-1).value[0] }),
      (c) => [c.emit({ n: ++c.items.between(0, 0)[0].value[0] }), c.items.remove(c.items.all[0])],
      (c) => c.emit({ n: c.items.all.length }),
    ],
    want: [{ n: 1 }, { n: 1 }, { n: 1 }, { n: 0 }],
  },
  {
    name: 'a record that is changed after emit is emitted as it was',
    calls: [
      (c, record) => {
        record.list = [];
        for (const n of [1, 2]) {
          record.list.push(n);
          c.emit(record);
        }
      },
    ],
    want: [
      { id: 1, list: [1] },
      { id: 1, list: [1, 2] },
    ],
  },
  {
    name: 'a key and headers that are changed after emit are emitted as they were',
    calls: [
      (c) => {
        const like = { key: Buffer.from('a'), headers: { h: ['a'] } };
        c.emit({}, like);
        like.key.fill('b');
        like.headers.h[0] = 'b';
      },
    ],
    after: shown,
    want: [{ key: 'a', h: ['a'] }],
  },
  {
    name: 'a record that is emitted twice is two records',
    calls: [(c, record) => [c.emit(record), c.emit(record)]],
    after: step({ name: 'next', onEvent: (record, _event, c) => c.emit({ n: ++record.id }) }),
    want: [{ n: 2 }, { n: 2 }],
  },
  {
    name: "a timer's event has the bytes of its key in a Buffer",
    calls: [(c) => c.setTimer(1e14)],
    after: shown,
    want: [{ key: '\uFFFD' }],
  },
];

describe.for([0, undefined])('with a cache of %s bytes', (cacheBytes) => {
  test.for(cases)('$name', async ({ calls, after = (input) => input, want }) => {
    const own = step({
      onEvent: (record, { origin }, context) => calls[origin.offset](context, record),
      onTimer: (context) => context.emit({}),
    });
    const driver = testOperator((input) => input.pipe(own).pipe(after), { cacheBytes });
    for (const _ of calls) await driver.send({ id: 1 }, { key: Buffer.of(255) });
    await driver.end();
    expect([driver.records(), driver.deadLetters]).toEqual([want, []]);
  });

  test('onEnd is not called for a key that the end of another has closed', async () => {
    const own = step({
      onEvent: (record, _event, context) => (record.close ? context.clear() : context.set('open')),
      onEnd: (context) => context.emit({ id: 'b', close: true, by: context.key }, { tag: 'again' }),
    });
    const looped = (input) => {
      const start = input.pipe(loop());
      const ended = start.pipe(own);
      start.again(ended);
      return ended;
    };
    const driver = testOperator(looped, { cacheBytes });
    await driver.sendAll([{ id: 'a' }, { id: 'b' }]);
    await driver.end();
    expect(driver.records().map(({ by }) => by)).toEqual(['a']);
  });
});

test('a dead letter holds the record as it came, whatever the call did to it', async () => {
  const driver = testOperator(step({ onEvent: (record, _event, context) => context.setTimer(record.list.pop()) }));
  await driver.send({ id: 1, list: ['soon'] });
  expect(driver.deadLetters).toMatchObject([{ record: { list: ['soon'] } }]);
});

test.for([
  [undefined, 3],
  [true, 1],
])('with objectReuse %s, a record that passes through is %i objects', async ([objectReuse, count]) => {
  const seen = new Set();
  const onEvent = (record, _event, context) => seen.add(record) && context.emit(record);
  const see = (record) => seen.add(record);
  await testOperator((input) => input.filter(see).pipe(step({ onEvent, objectReuse })).filter(see)).send({ id: 1 });
  expect(seen.size).toBe(count);
});

test('a copy of an item cannot be removed', async () => {
  const onEvent = (_record, _event, { items }) => (items.all[0] ? items.remove({ ...items.all[0] }) : items.add(1));
  const driver = testOperator(step({ onEvent }));
  await driver.sendAll([{ id: 1 }, { id: 1 }]);
  expect(driver.deadLetters).toMatchObject([{ error: { code: 'BAD_ITEM' } }]);
});

test('a call that ends in a dead letter leaves the event clock where it was', async () => {
  const driver = testOperator((input) =>
    input.withTime('at').pipe(aggregate(sum('n'), { by: 'id', window: { tumbling: '1m' } })),
  );
  await driver.sendAll([
    { id: 1, n: 1, at: 1000 },
    { id: 1, n: 'many', at: 3_600_000 },
    { id: 1, n: 1, at: 2000 },
  ]);
  await driver.end();
  expect(driver.records().map(({ value }) => value)).toEqual([2]);
});

/** Makes one call of each kind. */
async function everyCall(logic) {
  const onEvent = (_record, _event, context) => context.setTimer(context.now + 10);
  const driver = testOperator(step({ maxKeys: 1, onEvent, onTimer() {}, ...logic }));
  await driver.sendAll([{ id: 'evicted' }, { id: 'timed out' }]);
  await driver.advance(10);
  await driver.send({ id: 'ended' });
  await driver.end();
  return driver;
}

test('a call knows its reason, so onTimer can tell a timeout from the end of the input', async () => {
  const tell = (context) => context.emit({ [context.key]: context.reason });
  expect((await everyCall({ onTimer: tell, onEvict: tell })).records()).toEqual([
    { evicted: 'eviction' },
    { 'timed out': 'timer' },
    { ended: 'end' },
  ]);
});

test.for([
  ['onEvent', 3],
  ['by', 3],
  ['onTimer', 2],
  ['onEnd', 1],
  ['onEvict', 1],
])('a promise from %s is a dead letter, and has no effect', async ([name, count]) => {
  const driver = await everyCall({
    [name](...given) {
      given.at(-1).emit?.({ early: true });
      return Promise.resolve().then(() => given.at(-1).emit({ late: true }));
    },
  });
  const letter = { error: { code: 'BAD_RESULT', message: expect.stringContaining('promise') } };
  expect(driver.deadLetters).toMatchObject(Array(count).fill(letter));
  expect(driver.records()).toEqual([]);
});

test.for([
  ['set', (c) => c.set(1)],
  ['setTimer', (c) => c.setTimer(1)],
  ['clear', (c) => c.clear()],
  ['emit', (c) => c.emit({})],
  ['drop', (c) => c.drop()],
  ['items.add', (c) => c.items.add(1)],
  ['items.all', (c) => c.items.all],
])('%s fails on the context of an earlier call', async ([, use]) => {
  const contexts = [];
  const driver = testOperator(step({ onEvent: (_r, _e, context) => contexts.push(context) > 1 && use(contexts[0]) }));
  await driver.sendAll([{ id: 1 }, { id: 1 }]);
  expect(driver.deadLetters).toMatchObject([{ error: { code: 'CALL_ENDED' } }]);
});
