import fc from 'fast-check';
import { keyed, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, seal } from '../../../src/engine/state/state-value.js';

const step = (logic) => keyed({ name: 'step', by: 'id', ...logic });

/** Counts each key's events, and emits the count after a quiet spell. */
const counter = (name = 'step') =>
  step({
    name,
    onEvent(record, _event, context) {
      context.set((context.state ?? 0) + 1);
      context.setTimer(context.now + (record.wait ?? 1000));
    },
    onTimer(context) {
      context.emit({ id: context.key, count: context.state, by: name });
      context.clear();
    },
  });

test("a timer's event has the deadline as its time, and the last event's tag, key and origin", async () => {
  const driver = testOperator(counter());
  await driver.send({ id: 'a' }, { time: 0 });
  await driver.send({ id: 'a' }, { time: 500, key: 'k', tag: 'app' });
  await driver.advance(999);
  expect(driver.events()).toEqual([]);
  await driver.advance('1h');
  expect(driver.events()).toMatchObject([
    { record: { count: 2 }, time: 1500, key: 'k', tag: 'app', origin: { offset: 1 } },
  ]);
  expect(await driver.state('step')).toEqual([]);
});

test('timers that are due fire before the record: by deadline, then step, then key', async () => {
  const driver = testTopology(
    topology('t', (t) => {
      const input = t.from('in');
      input.pipe(counter('z')).to('out');
      input.pipe(counter('a')).to('out');
    }),
  );
  await driver.sendAll([{ id: 'y' }, { id: 'x' }, { id: 'early', wait: 10 }], { time: 0 });
  await driver.send({ id: 'x' }, { time: 1000 });
  expect(driver.records().map(({ by, id, count }) => `${by}:${id}:${count}`)).toEqual([
    'z:early:1',
    'a:early:1',
    'z:x:1',
    'z:y:1',
    'a:x:1',
    'a:y:1',
  ]);
});

test('a timer that is set while timers fire takes its turn among them', async () => {
  const driver = testOperator(
    step({
      onEvent: (record, _event, context) => context.setTimer(record.at),
      onTimer(context) {
        context.emit({ fired: `${context.key}@${context.now}` });
        if (context.key === 'tick' && context.now < 30) context.setTimer(context.now + 10);
      },
    }),
  );
  await driver.sendAll(
    [
      { id: 'tick', at: 10 },
      { id: 'once', at: 25 },
    ],
    { time: 0 },
  );
  await driver.advance(100);
  expect(driver.records().map(({ fired }) => fired)).toEqual(['tick@10', 'tick@20', 'once@25', 'tick@30']);
});

test('an old record does not turn the clock back', async () => {
  const driver = testOperator(
    step({ onEvent: (_record, event, context) => context.emit({ now: context.now, time: event.time }) }),
  );
  await driver.send({ id: 1 }, { time: 5000 });
  await driver.send({ id: 1 }, { time: 10 });
  expect(driver.records()[1]).toEqual({ now: 5000, time: 10 });
});

test('a call that throws leaves no state, timer or output behind', async () => {
  const driver = testOperator(
    step({
      onEvent(record, _event, context) {
        context.set([...(context.state ?? []), record.n]);
        context.setTimer(record.n);
        context.emit(record);
        if (record.n === 200) throw new Error('no');
      },
      onTimer() {},
    }),
  );
  await driver.sendAll(
    [
      { id: 'a', n: 100 },
      { id: 'a', n: 200 },
    ],
    { time: 0 },
  );
  expect(await driver.state('step')).toMatchObject([{ key: 'a', state: [100], timer: 100 }]);
  expect(driver.records()).toEqual([{ id: 'a', n: 100 }]);
  expect(driver.deadLetters).toMatchObject([{ step: 'step', record: { n: 200 }, error: { message: 'no' } }]);
});

test('a timer that throws is spent, and its dead letter holds the state', async () => {
  const driver = testOperator(
    step({
      onEvent(_record, _event, context) {
        context.set('held');
        context.setTimer(context.now + 1);
      },
      onTimer: (context) => context.setTimer(context.now),
    }),
  );
  await driver.send({ id: 'a' });
  await driver.advance('1s');
  expect(driver.deadLetters).toMatchObject([{ error: { code: 'BAD_TIMER' }, state: { key: 'a', value: 'held' } }]);
  expect(await driver.state('step')).toMatchObject([{ state: 'held', timer: undefined }]);
});

test('state is a frozen copy, so nothing changes it but set', async () => {
  const mine = { list: [1] };
  const driver = testOperator(
    step({ onEvent: (_record, _event, context) => (context.state ? context.state.list.push(3) : context.set(mine)) }),
  );
  await driver.send({ id: 1 });
  mine.list.push(2);
  await driver.send({ id: '1' });
  expect(await driver.state('step')).toMatchObject([{ state: { list: [1] } }]);
  expect(driver.deadLetters).toHaveLength(1);
});

test.for([
  ['a Date', () => ({ at: new Date() }), 'STATE_NOT_STORABLE'],
  ['a Map', () => new Map(), 'STATE_NOT_STORABLE'],
  ['a function', () => [() => {}], 'STATE_NOT_STORABLE'],
  ['more than 4 MiB', () => 'é'.repeat(2_100_000), 'STATE_TOO_LARGE'],
  ['text whose escapes pass 4 MiB', () => '\x1b'.repeat(800_000), 'STATE_TOO_LARGE'],
])('state that is %s is a dead letter', async ([, make, code]) => {
  const driver = testOperator(step({ onEvent: (_record, _event, context) => context.set(make()) }));
  await driver.send({ id: 1 });
  expect(driver.deadLetters).toMatchObject([{ step: 'step', error: { code } }]);
});

test('state that nests its own past is stopped at the limit', async () => {
  const driver = testOperator(step({ onEvent: (_record, _event, context) => context.set({ past: context.state }) }));
  await driver.sendAll(Array(501).fill({ id: 1 }));
  expect(driver.deadLetters).toMatchObject([{ error: { code: 'TOO_DEEP' }, origin: { offset: 500 } }]);
});

test.for([
  ['missing', {}, 'NO_KEY'],
  ['too long', { id: 'x'.repeat(9000) }, 'KEY_TOO_LONG'],
])('a key that is %s is a dead letter', async ([, record, code]) => {
  const driver = testOperator(counter());
  await driver.send(record);
  expect(driver.deadLetters).toMatchObject([{ error: { code }, record }]);
});

test('whatever can be set comes back from its encoding unchanged', () => {
  const odd = fc.constantFrom('~', '~u', '~i1', '\ud800', -0, Number.NaN, -Infinity, 1e21, undefined, 2n ** 70n);
  const values = [odd, fc.string({ unit: 'binary' }), fc.double(), fc.uint8Array(), fc.boolean(), fc.constant(null)];
  fc.assert(
    fc.property(fc.anything({ values, key: fc.oneof(fc.string(), fc.constant('__proto__')) }), (given) => {
      const { value } = seal(given);
      expect(value).toEqual(given);
      expect(decodeValue(encodeValue(value))).toStrictEqual(value);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('the end of the input goes by oldest activity, and a step waits for those before it', async () => {
  const holder = (name) =>
    step({
      name,
      onEvent: (record, _event, context) => context.set([...(context.state ?? []), ...record.items]),
      onEnd: (context) => context.emit({ id: context.key, items: context.state }),
    });
  const driver = testOperator((input) => {
    const { slow, rest } = input.branch({ slow: (record) => record.slow });
    return slow.pipe(holder('first')).merge(rest).pipe(holder('second'));
  });
  await driver.sendAll([
    { id: 'a', items: [1] },
    { id: 'c', items: [2] },
    { id: 'b', items: [3] },
    { id: 'a', items: [4], slow: true },
  ]);
  await driver.end();
  expect(driver.records()).toEqual([
    { id: 'c', items: [2] },
    { id: 'b', items: [3] },
    { id: 'a', items: [1, 4] },
  ]);
});
