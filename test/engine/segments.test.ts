import { setImmediate as nextTick } from 'node:timers/promises';
import fc from 'fast-check';
import { concat, count, keyed, mapAsync, rescue, topology } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { CALM, simulate } from './support/simulation.js';

/** Shows its clock in all that it emits, has timers that tie with those of its kind, evicts, and throws now and then. */
const ticking = (name: string) =>
  keyed({
    name,
    by: 'pod',
    maxKeys: 4,
    onEvent(record, _event, context) {
      if ((record.n + name.length) % 23 === 0) throw new Error('unlucky');
      context.set((context.state ?? 0) + 1);
      if (context.timer === undefined) context.setTimer(context.now + 100 * (record.n % 4));
      context.emit({ ...record, [name]: [context.state, context.now] });
    },
    onTimer(context) {
      context.emit({ pod: context.key, n: context.state, [name]: [context.reason, context.now] });
      context.clear();
    },
    onEvict: (context) => context.emit({ pod: context.key, n: 1, [name]: ['evicted', context.now] }),
  });

function change(record) {
  if (record.n % 17 === 0) throw new Error('refused');
  return { ...record, n: record.n + 1 };
}

const chain = (step) =>
  topology('chain', (t) => {
    const first = t.from('in').pipe(ticking('a'));
    first.filter(({ n }) => n % 5 === 0).to('out');
    const second = first.pipe(step('one')).pipe(ticking('bb'));
    const done = second.pipe(step('two'));
    const { failed } = second.pipe(rescue(step('rescued')));
    done.merge(first, failed).pipe(step('three')).pipe(ticking('ccc')).to('out');
  });

const atOnce = chain((name) => (input) => input.map(change, { name }));
const waiting = chain((name) => mapAsync(async (record) => change(record), { name }));
/** The stack tells the two kinds of step apart. */
const plain = ({ output }) => output.map((line) => line.replace(/"stack":\[.*?\]/, ''));

test('steps that wait after steps with state give what steps that do not wait give', async () => {
  const schedules = fc.record({
    seed: fc.integer({ min: 1, max: 1e9 }),
    batch: fc.constantFrom(1, 3, 20, 500),
    cacheBytes: fc.constantFrom(0, 3000, Infinity),
    commit: fc.constantFrom(0.1, 1),
    crash: fc.constantFrom(0, 0.2),
  });
  const property = fc.asyncProperty(schedules, async (schedule) => {
    const pick = seeded(schedule.seed);
    let timestamp = 0;
    const inputs = Array.from({ length: 60 }, (_, offset) => {
      timestamp += 50 * pick(3);
      return { offset, timestamp, key: null, headers: {}, value: JSON.stringify({ pod: pick(7), n: pick(100) }) };
    });
    // No runner restarts amid the end of its input, so a last line lets every key time out first.
    if (schedule.crash > 0) inputs.push({ ...inputs[0], offset: 60, timestamp: 1e6, value: '{' });
    const [wanted, got] = [await simulate(atOnce, inputs, CALM), await simulate(waiting, inputs, schedule)];
    expect(plain(got)).toEqual(plain(wanted));
    expect({ ...got.counts, outsideSlack: 0 }).toEqual(wanted.counts);
  });
  await fc.assert(property, { seed: 7, numRuns: 25, endOnFailure: true });
});

test.each([
  ['a step with state', (input) => input.pipe(concat({ lines: 1, stream: 'n' }))],
  ['timers', (input) => input.pipe(concat({ lines: 2, stream: 'n', timeout: '1s' })).timedOut],
  ['the end of the input', (input) => input.pipe(count({ by: 'n', window: { tumbling: '1d' } }))],
  ['another step that waits', (input) => input.pipe(mapAsync(async (record) => record))],
])('calls overlap after %s', async (_, before) => {
  let [open, most] = [0, 0];
  async function slow(record) {
    most = Math.max(most, ++open);
    await nextTick();
    open--;
    return record;
  }
  const driver = testOperator((input) => before(input).pipe(mapAsync(slow)));
  await driver.sendAll(Array.from({ length: 50 }, (_, n) => ({ n, log: 'x' })));
  await driver.advance('2s');
  await driver.end();
  expect(driver.records()).toHaveLength(50);
  expect(most).toBe(16);
});
