import { json, keyed, loop, parse, repartition, rescue, topology } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';
import { through } from '../support/through.js';

/** Sends each event round until its `left` is zero, through a step with state. */
const countdown = (tagOf) => (logs) => {
  const start = logs.pipe(loop());
  const remembering = keyed({
    name: 'seen',
    by: 'left',
    onEvent(record, _, context) {
      context.set(true);
      context.emit(record);
    },
  });
  const { more, rest } = start.pipe(remembering).branch({ more: ({ left }) => left > 0 });
  more
    .map(({ left }) => ({ left: left - 1 }))
    .withTag(tagOf)
    .pipe(start.again);
  return rest;
};

test.for([1e6, 0])('a loop ends after 32 passes, with a cache of %d', async (cacheBytes) => {
  const driver = testOperator(
    countdown(({ left }) => `t${left}`),
    { cacheBytes },
  );
  for (const left of [31, 40, 31]) await driver.send({ left });
  expect(driver.records()).toEqual([{ left: 0 }, { left: 0 }]);
  expect(driver.deadLetters).toMatchObject([{ error: { code: 'WOULD_LOOP' }, record: { left: 8 } }]);
});

test('an event that comes back with the same tag is a dead letter at once', async () => {
  expect((await through(countdown('input'), [{ left: 3 }])).deadLetters).toMatchObject([{ record: { left: 2 } }]);
});

test('a loop across a repartition is refused', () => {
  const looping = (t) => {
    const start = t.from('a').pipe(loop());
    start.pipe(repartition('id')).pipe(start.again);
  };
  expect(() => topology('t', looping)).toThrow(/loops back across the repartition/);
});

test('rescue gives the failures of its own steps, and no others', async () => {
  function steps(logs) {
    const parsed = logs.pipe(rescue(parse(json())));
    return parsed.map(({ n }) => n.toFixed(1)).merge(parsed.failed);
  }
  const driver = await through(steps, [{ message: '{"n":1}' }, { message: 'x' }, { message: '{}' }]);
  expect(driver.records()).toEqual(['1.0', { message: 'x' }]);
  expect(driver.deadLetters).toMatchObject([{ step: 'map' }]);
  expect(driver.counts).toMatchObject({ read: 3, written: 2, deadLetters: 1 });
});
