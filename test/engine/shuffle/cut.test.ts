import fc from 'fast-check';
import { aggregate, count, keyed, rescue, sum } from 'millrace';
import { testOperator } from 'millrace/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { MergeIntake } from '../../../src/engine/shuffle/intake.js';
import { decodeEvent } from '../../../src/engine/shuffle/message.js';
import { fieldPath } from '../../../src/event/field.js';
import { projectionOf } from '../../../src/event/projection.js';
import { through } from '../../support/through.js';

afterEach(() => vi.restoreAllMocks());

const RECORD = { path: '/a', ms: 3, pod: { name: 'p', labels: { app: 'x' } }, hops: [{ to: 1 }, { to: 2 }] };
const window = { tumbling: '1m' };
const own = (more = {}) => keyed({ name: 'own', by: 'path', repartition: true, onEvent() {}, ...more });

test.for([
  ['count by a field', count({ by: 'path', window }), { path: '/a' }],
  ['count by the Kafka key', count(), {}],
  ['count by paths', count({ by: ['$.pod.name', '$.hops[-1].to'] }), { pod: { name: 'p' }, hops: RECORD.hops }],
  ['count by a function', count({ by: ['path', ({ ms }) => ms] }), RECORD],
  ['count whose late events are read', (logs) => logs.pipe(count({ by: 'path', window })).late, RECORD],
  ['count whose failures are read', (logs) => logs.pipe(rescue(count({ by: 'path' }))).failed, RECORD],
  ['a sum, which can make dead letters', aggregate(sum('ms'), { by: 'path' }), RECORD],
  ['a step that names its fields', own({ fields: ['ms', 'missing'] }), { path: '/a', ms: 3 }],
  ['a step that names none', own(), RECORD],
])('what crosses the repartition of %s', async ([, operator, wanted]) => {
  const admit = vi.spyOn(MergeIntake.prototype, 'admit');
  const driver = await through(operator, [RECORD], { key: 'k' });
  expect(admit.mock.calls.map(([{ bytes, start, end }]) => decodeEvent(bytes, start, end).record)).toEqual([wanted]);
  expect(driver.deadLetters).toEqual([]);
});

test.for([
  ['has no key', { other: 1 }, 'NO_KEY'],
  ['cannot be stored', { path: '/a', at: new Date(0) }, 'STATE_NOT_STORABLE'],
  ['is too large', { path: '/a', bytes: new Uint8Array(5 << 20) }, 'STATE_TOO_LARGE'],
])('a record that %s is the same dead letter with the cut as without', async ([, record, code]) => {
  async function lettersOf(by) {
    const driver = testOperator((logs) => logs.map(() => record).pipe(count({ by })));
    await driver.send({});
    return driver.deadLetters;
  }
  const letters = await lettersOf('path');
  expect(letters).toMatchObject([{ error: { code } }]);
  expect(letters).toEqual(await lettersOf(({ path }) => path));
});

test('the fields of a projection read as they did', () => {
  const name = fc.constantFrom('a', 'b', '__proto__', 'constructor');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(1, 'x', null),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.array(fc.tuple(name, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
    ),
  }));
  const segment = fc.oneof(
    name.map((each) => `['${each}']`),
    fc.constantFrom('.a', '[0]', '[-1]'),
  );
  const path = fc.array(segment, { minLength: 1, maxLength: 3 }).map((segments) => `$${segments.join('')}`);
  fc.assert(
    fc.property(value, fc.array(path, { maxLength: 4 }), (record, paths) => {
      const read = (from: unknown) => JSON.stringify(paths.map((each) => fieldPath(each).get(from)));
      expect(read(projectionOf(paths)(record))).toBe(read(record));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
