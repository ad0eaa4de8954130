import { sample, tailSample, withContext } from 'millrace';
import { expect, test } from 'vitest';
import { through } from '../support/through.js';

/** Each word is a key's letter and a number, and a "!" makes it an error. A word that starts with "-" has no key. */
const lines = (text: string) =>
  text.split(' ').map((word) => ({ word, id: word[0] === '-' ? undefined : word[0], bad: word.endsWith('!') }));
const words = (driver) =>
  driver
    .records()
    .map(({ word }) => word)
    .join(' ');
const isBad = ({ bad }) => bad;
const many = Array.from({ length: 4000 }, (_, n) => ({ id: `request-${n >> 1}` }));
const idsOf = (driver) => driver.records().map(({ id }) => id);

test('sample keeps its share of the keys, whole, and a higher rate keeps those too', async () => {
  const [few, more] = await Promise.all([0.1, 0.3].map((rate) => through(sample({ rate, by: 'id' }), many)));
  expect(new Set(idsOf(few)).size).toBe(idsOf(few).length / 2);
  expect(Math.abs(idsOf(few).length - 400)).toBeLessThan(80);
  expect(idsOf(more)).toEqual(expect.arrayContaining(idsOf(few)));
  expect(few.counts.dropped).toBe(4000 - idsOf(few).length);
});

test('with no key, sample decides each record alone, and can note its rate', async () => {
  const driver = await through(sample({ rate: ({ bad }) => (bad ? 1 : 0.5), rateIn: 'rate' }), [{ bad: 1 }, ...many]);
  expect(Math.abs(driver.records().length - 2000)).toBeLessThan(120);
  expect(
    driver
      .records()
      .slice(0, 2)
      .map(({ rate }) => rate),
  ).toEqual([1, 0.5]);
});

test('a rate that is no share is refused', async () => {
  expect(() => sample({ rate: 10 })).toThrow(/from 0 to 1/);
  expect((await through(sample({ rate: () => undefined }), [{}])).deadLetters).toHaveLength(1);
});

test.each([
  ['keeps all of a key that passes, later lines too', {}, 'a1 b1 a2! b2 a3', 'a1 a2! a3'],
  ['decides a record with no key alone', {}, '-1 -2! -3', '-2!'],
  ['lets the oldest go past maxRecords', { maxRecords: 2 }, 'a1 a2 a3 a4!', 'a2 a3 a4!'],
  ['loses nothing of a sampled key past maxRecords', { maxRecords: 2, otherwise: 1 }, 'a1 a2 a3 a4', 'a1 a2 a3 a4'],
  ['decides the quietest key past maxKeys', { maxKeys: 1 }, 'a1 b1 a2!', 'a2!'],
])('tailSample %s', async (_, options, input, output) => {
  const driver = await through(tailSample({ by: 'id', keep: isBad, ...options }), lines(input));
  await driver.end();
  expect(words(driver)).toBe(output);
  expect(driver.counts).toMatchObject({ merged: 0, added: 0, deadLetters: 0 });
});

test("tailSample waits from a key's latest record, and remembers a kept key for longer", async () => {
  const driver = await through(tailSample({ by: 'id', keep: isBad, wait: '30s' }), lines('a1 b1'));
  for (const [pause, more] of [
    ['20s', 'a2'],
    ['20s', 'a3! b2!'],
    ['4m', 'a4'],
    ['6m', 'a5'],
  ]) {
    await driver.advance(pause);
    await driver.sendAll(lines(more));
  }
  await driver.end();
  expect(words(driver)).toBe('a1 a2 a3! b2! a4');
});

test('of the other keys, tailSample keeps those that sample would, and notes the rates', async () => {
  const operator = tailSample({ by: 'id', keep: isBad, otherwise: 0.1, rateIn: 'rate' });
  const driver = await through(operator, [{ id: 'x', bad: true }, ...many.slice(0, 600)]);
  await driver.advance('31s');
  const sampled = await through(sample({ rate: 0.1, by: 'id' }), many.slice(0, 600));
  expect(idsOf(driver).sort()).toEqual([...idsOf(sampled), 'x'].sort());
  expect(
    driver
      .records()
      .slice(0, 2)
      .map(({ rate }) => rate),
  ).toEqual([1, 0.1]);
});

test.each([
  ['lets the latest held records out before one that passes', { before: 2 }, 'a1 a2 b1 a3 a4! a5', 'a2 a3 a4!'],
  ['lets some out after it', { before: 0, after: 2 }, 'a1 a2! a3 a4! a5 a6 a7', 'a2! a3 a4! a5 a6'],
  ['gives no record twice', {}, 'a1 a2! a3!', 'a1 a2! a3!'],
  ['passes what it does not hold at once', { hold: ({ word }) => word !== 'a2' }, 'a1 a2 a3!', 'a2 a1 a3!'],
  ['gives a record with no key no context', {}, '-1 -2!', '-2!'],
  ['takes a file as one stream', { by: undefined }, 'a1 b2!', 'a1 b2!'],
  ['drops the context of the quietest key past maxKeys', { maxKeys: 1 }, 'a1 b1 a2!', 'a2!'],
])('withContext %s', async (_, options, input, output) => {
  const driver = await through(withContext({ by: 'id', when: isBad, ...options }), lines(input));
  await driver.end();
  expect(words(driver)).toBe(output);
  expect(driver.counts).toMatchObject({ merged: 0, added: 0, deadLetters: 0 });
});

test('context ends at maxAge, before and after', async () => {
  const driver = await through(withContext({ by: 'id', when: isBad, after: 5, maxAge: '1m' }), lines('a1'));
  for (const [pause, more] of [
    ['40s', 'a2'],
    ['40s', 'a3! a4'],
    ['61s', 'a5'],
    ['61s', 'b1!'],
  ]) {
    await driver.advance(pause);
    await driver.sendAll(lines(more));
  }
  expect(words(driver)).toBe('a2 a3! a4 b1!');
  expect((await driver.state('withContext')).map(({ key }) => key)).toEqual(['b']);
});
