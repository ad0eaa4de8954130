import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeValue, encodeValue, seal } from '../../src/engine/state/state-value.js';
import { stringifyJson } from '../../src/event/json.js';
import { jsonBytes } from '../../src/event/json-bytes.js';
import { specialist } from '../../src/event/layout.js';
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
  const namesOf = specialist({}, (first, second) => `() => [[${first}], [${second}]]`);
  const found = Array.from({ length: ENOUGH }, () => namesOf({ x: 1, y: 2 }, { z: 3 })?.());
  expect([found[0], found.at(-1), namesOf({ x: 1 }, { y: 2, z: 3 })]).toEqual([
    undefined,
    [['x', 'y'], ['z']],
    undefined,
  ]);
});

test('the compiled functions give what the general ones do, whatever the names', () => {
  const results = (a, b) => ({
    merged: Object.entries(merged(a, b)),
    copied: Object.entries(copy(a)),
    size: seal(a).size,
    stored: Object.entries(decodeValue(encodeValue(seal(a).value))),
    json: Buffer.from(jsonBytes(a)).toString(),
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
      });
      expect(Object.isFrozen(seal(a).value)).toBe(true);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test('a compiled writer hands a record that outgrows its buffer on', () => {
  for (let n = 0; n < ENOUGH; n++) jsonBytes({ first: 'x', second: 'y' });
  for (const length of [65_515, 65_520, 65_524, 70_000]) {
    const record = { first: 'x'.repeat(length), second: 'y' };
    expect(Buffer.from(jsonBytes(record)).toString()).toBe(JSON.stringify(record));
  }
});
