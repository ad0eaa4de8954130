import fc from 'fast-check';
import { absent, dedupe, sequence } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';
import { through } from '../support/through.js';

const at = (minute: number) => `2026-01-01T00:0${minute}:00.000Z`;

test('silence fires once, at its own time, and resolves', async () => {
  const driver = await through(absent({ by: 'host', for: '2m' }), [{ host: 'a' }, { host: 'b' }]);
  await driver.send({ host: 'b' }, { time: at(1) });
  await driver.send({ host: 'b' }, { time: Date.parse(at(2)) + 1 });
  await driver.send({ host: 'a' }, { time: at(3) });
  await driver.end();
  expect(driver.events()).toMatchObject([
    { key: 'a', time: Date.parse(at(2)), record: { key: 'a', state: 'firing', lastSeen: at(0) } },
    { key: 'a', time: Date.parse(at(3)), record: { key: 'a', state: 'resolved', lastSeen: at(3) } },
  ]);
});

test('an expected key fires though it was never seen, and only once however many partitions expect it', async () => {
  const operator = absent({
    by: ['host', 'n'],
    for: '1m',
    expect: [
      ['a', 1],
      ['b', 2],
    ],
    forget: '1m',
  });
  const driver = testOperator(operator, { partitions: 3 });
  for (const partition of [0, 1, 2]) await driver.send({ host: partition ? 'a' : 'c', n: 1 }, { partition });
  await driver.advance('5m');
  await driver.sendAll([
    { host: 'b', n: 2 },
    { host: 'c', n: 1 },
  ]);
  expect(
    driver
      .records()
      .map(({ key, state, lastSeen }) => `${key} ${state} ${lastSeen}`)
      .sort(),
  ).toEqual([`a,1 firing ${at(0)}`, 'b,2 firing null', `b,2 resolved ${at(5)}`, `c,1 firing ${at(0)}`]);
});

test('absent can watch everything as one, and refuses keys that do not fit', async () => {
  const driver = await through(absent({ by: [], for: '1m' }), [{}]);
  await driver.advance('2m');
  expect(driver.records()).toEqual([{ key: [], state: 'firing', lastSeen: at(0) }]);
  expect(() => absent({ by: ['a', 'b'], for: '1m', expect: ['x'] })).toThrow(/for each field of "by"/);
});

test("absent warns of a silence that only the records' own times show", async () => {
  const operator = (input) => input.withTime('at').pipe(absent({ by: [], for: '1m' }));
  const driver = await through(operator, [{ at: at(0) }, { at: at(5) }]);
  expect(driver.logs).toEqual([{ level: 'warn', message: expect.stringContaining("clock: 'record'") }]);
});

const is =
  (letter: string) =>
  ({ kind }) =>
    kind.includes(letter);

test('sequence gives the latest records that make a match, and then starts afresh', async () => {
  const operator = sequence({ by: 'user', within: '2m', steps: [{ when: is('f'), times: 2 }, { when: is('s') }] });
  const driver = await through(
    operator,
    [...'sfxffsfs'].map((kind, n) => ({ user: 'ada', kind, n })),
  );
  await driver.advance('3m');
  expect(driver.records().map(({ key, records }) => [key, records.map(({ n }) => n)])).toEqual([['ada', [3, 4, 5]]]);
  expect(driver.counts).toMatchObject({ read: 8, written: 1, merged: 2, dropped: 5 });
  expect(await driver.state('sequence')).toEqual([]);
});

test('sequence finds a match whenever a search through all records would', async () => {
  const records = fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c', 'ab', 'bc'), fc.nat(4)), {
    minLength: 10,
    maxLength: 30,
  });
  const steps = [{ when: is('a'), times: 2 }, { when: is('b') }, { when: is('c') }];
  let matches = 0;
  const property = fc.asyncProperty(records, async (all) => {
    const driver = testOperator(sequence({ by: () => 'k', within: 10, steps }));
    const wanted = [];
    let [time, since] = [driver.now, []];
    for (const [n, [kind, pause]] of all.entries()) {
      time += pause;
      await driver.send({ kind, n }, { time });
      since = [...since.filter((each) => time - each.time <= 10), { kind, time }];
      if (since.reduce((got, each) => got + Number(each.kind.includes('aabc'[got])), 0) < 4) continue;
      wanted.push(n);
      since = [];
    }
    expect(driver.records().map((match) => match.records.at(-1).n)).toEqual(wanted);
    matches += wanted.length;
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
  expect(matches).toBeGreaterThan(30);
});

test('a record that comes out of order joins no match whose records are too far from it', async () => {
  const steps = [{ when: is('f'), times: 2 }, { when: is('s') }];
  const driver = testOperator((input) => input.withTime('at').pipe(sequence({ by: () => 'k', within: '2m', steps })));
  const minutes = [4, 6, 3, 5];
  await driver.sendAll([...'ffss'].map((kind, n) => ({ kind, at: at(minutes[n]) })));
  expect(driver.records().map(({ records }) => records.map((record) => record.at))).toEqual([[4, 6, 5].map(at)]);
});

test('a sequence that is too long is refused', () => {
  const steps = [{ when: is('a'), times: 200 }, { when: is('b') }];
  expect(() => sequence({ within: '1m', steps })).toThrow(/from 1 to 200/);
});

test('dedupe learns from its first event in any partition, and then passes only what is new', async () => {
  const driver = testOperator(dedupe({ by: 'id', within: Infinity, learn: '1h' }), { partitions: 8 });
  await driver.send({ id: 'known' });
  await driver.advance('2h');
  const ids = [...'abcdef'];
  await driver.sendAll(
    ['known', ...ids, 'a'].map((id) => ({ id })),
    { partition: 3 },
  );
  expect(
    driver
      .records()
      .map(({ id }) => id)
      .sort(),
  ).toEqual(ids);
  expect(driver.counts).toMatchObject({ read: 9, written: 6, dropped: 3 });
});
