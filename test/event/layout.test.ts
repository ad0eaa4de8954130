import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { decodeValue, encodeValue, seal } from '../../src/engine/state/state-value.js';
import { parseJson, stringifyJson } from '../../src/event/json.js';
import { jsonBytes } from '../../src/event/json-bytes.js';
import { readJson } from '../../src/event/json-reader.js';
import { layoutOf, NO_NAMES, specialist } from '../../src/event/layout.js';
import { copy, merged } from '../../src/event/record.js';

const ENOUGH = 600;
const NAMES = [
  'a',
  'b',
  '7',
  '',
  'é😀',
  '\ud800',
  '"]});throw 1//',
  '\u2028',
  '\0',
  '__proto__',
  'constructor',
  'toJSON',
];
const values = fc.oneof(fc.string(), fc.integer(), fc.constantFrom(null, undefined, '~x', 2n ** 60n, [1, { a: 1 }]));
const objects = fc.array(fc.tuple(fc.constantFrom(...NAMES), values), { maxLength: 4 }).map(Object.fromEntries);

test('a list of names gets its own function once it keeps coming', () => {
  const workFor = specialist({}, (names) => `() => [${names}]`);
  const namesOf = (fields) => workFor(layoutOf(fields, NO_NAMES))?.();
  const found = Array.from({ length: ENOUGH }, () => namesOf({ x: 1, y: 2 }));
  expect([found[0], found.at(-1), namesOf({ x: 1 })]).toEqual([undefined, ['x', 'y'], undefined]);
});

test('the compiled functions give what the general ones do, whatever the names', () => {
  const results = (a, b) => ({
    merged: Object.entries(merged(a, b)),
    copied: Object.entries(copy(a)),
    size: seal(a).size,
    stored: Object.entries(decodeValue(encodeValue(seal(a).value))),
    json: Buffer.from(jsonBytes(a)).toString(),
    read: Object.entries(readJson(stringifyJson(a))),
  });
  fc.assert(
    fc.property(objects, objects, (a, b) => {
      const { size } = seal(a);
      for (let n = 0; n < ENOUGH; n++) results(a, b);
      const own = Object.entries(a);
      expect(results(a, b)).toEqual({
        merged: Object.entries({ ...a, ...b }),
        copied: own,
        size,
        stored: own,
        json: stringifyJson(a),
        read: Object.entries(parseJson(stringifyJson(a))),
      });
      expect(Object.isFrozen(seal(a).value)).toBe(true);
    }),
    { seed: 1, numRuns: 30 },
  );
});

const held = fc.oneof(
  values,
  fc.constantFrom(new Date(0), Buffer.of(1), -0, Number.NaN, Array(1), () => 'called'),
);
/** How a property is defined. */
const KINDS = {
  plain: (value) => ({ value, enumerable: true }),
  hidden: (value) => ({ value }),
  getter: (value, reads, name) => ({ enumerable: true, get: () => reads.push(name) && value }),
};
const { plan: plans } = fc.letrec((tie) => ({
  plan: fc.record({
    prototype: fc.constantFrom(Object.prototype, Object.prototype, null, { a: [1], c: 2 }, class {}.prototype),
    properties: fc.uniqueArray(
      fc.record({
        name: fc.constantFrom(...NAMES, 'a', 'b', Symbol.for('mark')),
        kind: fc.constantFrom('plain', ...Object.keys(KINDS)),
        content: fc.oneof({ maxDepth: 2 }, fc.record({ value: held }), tie('plan')),
      }),
      { maxLength: 4, selector: ({ name }) => name },
    ),
  }),
}));

function build(plan, reads) {
  if ('value' in plan) return plan.value;
  const object = Object.create(plan.prototype);
  for (const { name, kind, content } of plan.properties)
    Object.defineProperty(object, name, KINDS[kind](build(content, reads), reads, name));
  return object;
}

/** All that a callback could find out about a value. */
function traits(value) {
  if (typeof value !== 'object' || value === null) return value;
  const own = Reflect.ownKeys(value).map((name) => [name, traits(Object.getOwnPropertyDescriptor(value, name).value)]);
  return [Object.getPrototypeOf(value) === Object.prototype, Object.isFrozen(value), own];
}

/** The functions, from modules of their own that compile as usual, or never. */
async function functionsThat(compile: boolean) {
  vi.resetModules();
  vi.stubEnv('NODE_OPTIONS', compile ? '' : '--disallow-code-generation-from-strings');
  const [record, state, json, field] = [
    await import('../../src/event/record.js'),
    await import('../../src/engine/state/state-value.js'),
    await import('../../src/event/json-bytes.js'),
    await import('../../src/event/field.js'),
  ];
  vi.unstubAllEnvs();
  const paths = ['a', '$.a.a', '$.b.c'].map(field.fieldPath);
  return {
    copy: record.copy,
    merged: record.merged,
    seal: state.seal,
    encode: (a) => state.encodeValue(state.seal(a).value),
    json: (a) => Buffer.from(json.jsonBytes(a)).toString(),
    get: (a) => paths.map((path) => path.get(a)),
    set: (a) => paths[0].set(a, 1),
  };
}

test.for([1, 2, 3, 4, 5, 6])('warm code treats any object as cold code does, with seed %i', async (seed) => {
  const [cold, warm] = [await functionsThat(false), await functionsThat(true)];
  const outcome = (run, pair, times) => {
    const reads = [];
    const objects = pair.map((plan) => build(plan, reads));
    let result: unknown;
    for (let n = 0; n < times && !(result instanceof Error); n++) {
      reads.length = 0;
      try {
        result = run(...objects);
      } catch (error) {
        result = error;
      }
    }
    // A getter may be named "constructor", which is asked for to tell what kind an object is.
    return [result instanceof Error ? result.message : traits(result), reads.filter((name) => name !== 'constructor')];
  };
  // Few runs for each seed, since a process compiles only so many functions.
  fc.assert(
    fc.property(fc.tuple(plans, plans), (pair) => {
      for (const name in cold) expect(outcome(warm[name], pair, ENOUGH), name).toEqual(outcome(cold[name], pair, 1));
    }),
    { seed, numRuns: 40, endOnFailure: true },
  );
});

test.for([
  ['inherits fields', () => Object.assign(Object.create({ b: 2 }), { a: 1 })],
  ['inherits all', () => Object.create({ a: 1 })],
  ['has a hidden toJSON', () => Object.defineProperty({ a: 1 }, 'toJSON', { value: () => 'mine' })],
])('an object that %s is written as JSON.stringify writes it, also once its shape is known', ([, make]) => {
  for (let n = 0; n < ENOUGH; n++) {
    const record = Object.assign(readJson('{"in":{"a":1}}'), { in: make() });
    expect(Buffer.from(jsonBytes(record)).toString()).toBe(JSON.stringify(record));
  }
});

test('the writer hands a record that outgrows its buffer on', () => {
  for (const length of [65_515, 65_520, 65_524, 70_000]) {
    const record = { first: 'x'.repeat(length), second: 'y' };
    expect(Buffer.from(jsonBytes(record)).toString()).toBe(JSON.stringify(record));
  }
});
