import { setTimeout as sleep } from 'node:timers/promises';
import { lookup, mapAsync, PermanentError } from 'millrace';
import { expect, test } from 'vitest';
import { through } from '../support/through.js';

const users = (count: number, kinds = count) => Array.from({ length: count }, (_, n) => ({ n, user: `u${n % kinds}` }));

/** A service that notes its calls, and how many were under way at once. */
function service(answer = (key) => key.toUpperCase()) {
  const seen = { asked: [], open: 0, most: 0 };
  async function load(key) {
    seen.asked.push(key);
    seen.most = Math.max(seen.most, ++seen.open);
    await sleep(1);
    seen.open--;
    return answer(key);
  }
  return { seen, load };
}

test('lookup asks once for a key that many records wait on, and then uses its cache', async () => {
  const { seen, load } = service();
  const driver = await through(lookup({ by: 'user', load, into: 'name' }), users(100, 3));
  await driver.send({ n: 100, user: 'u1' });
  expect(seen).toMatchObject({ asked: ['u0', 'u1', 'u2'], most: 3 });
  expect(driver.records()).toEqual(users(101, 3).map((each) => ({ ...each, name: each.user.toUpperCase() })));
});

test('lookup leaves a record alone if it has no key, or the service knows none', async () => {
  const { seen, load } = service(() => undefined);
  const driver = await through(lookup({ by: 'user', load, into: 'name' }), [{ n: 1 }, { user: 'a' }, { user: 'a' }]);
  expect(driver.records()).toEqual([{ n: 1 }, { user: 'a' }, { user: 'a' }]);
  expect(seen.asked).toEqual(['a']);
});

test('a function as "into" may change what it gets, and no other record sees that', async () => {
  const into = (record, value) => Object.assign(value, { sum: value.sum + record.n });
  const driver = await through(lookup({ by: 'user', load: async () => ({ sum: 10 }), into }), users(3, 1));
  expect(driver.records()).toEqual([{ sum: 10 }, { sum: 11 }, { sum: 12 }]);
});

test.each([
  ['past maxKeys', { maxKeys: 2 }],
  ['after the ttl', { ttl: 1 }],
])('lookup forgets an answer %s, but not while a record waits for it', async (_, options) => {
  const { seen, load } = service();
  const driver = await through(lookup({ by: 'user', load, into: 'name', ...options }), users(5));
  await sleep(5);
  await driver.send({ user: 'u0' });
  expect(driver.records().map(({ name }) => name)).toEqual(['U0', 'U1', 'U2', 'U3', 'U4', 'U0']);
  expect(seen.asked).toHaveLength(6);
});

test.each([
  ['lookup', (load) => lookup({ by: 'user', load, into: 'name' })],
  ['mapAsync', (load) => mapAsync(async (r) => ({ ...r, name: await load(r.user) }), { onError: 'hold' })],
])('%s waits an outage out, says so once, and then overlaps its calls again', async (_, operatorOf) => {
  const { seen, load } = service((key) => {
    if (seen.asked.length <= 202) throw new Error('connection refused');
    if (seen.asked.length === 203) seen.most = 0;
    return key;
  });
  const driver = await through(operatorOf(load), users(200));
  expect(driver.records()).toEqual(users(200).map((each) => ({ ...each, name: each.user })));
  expect(driver.logs.map(({ level }) => level)).toEqual(['warn', 'info']);
  expect(driver.logs[0].message).toContain('connection refused');
  expect(seen.most).toBe(16);
});

test('a timeout is an outage too', async () => {
  let calls = 0;
  const load = (key) => (calls++ === 0 ? new Promise(() => {}) : Promise.resolve(key));
  const driver = await through(lookup({ by: 'user', load, into: 'name', timeout: 20 }), users(1));
  expect(driver.records()).toEqual([{ n: 0, user: 'u0', name: 'u0' }]);
});

test("a PermanentError makes dead letters of one key's records, and is asked for once", async () => {
  const { seen, load } = service((key) => {
    if (key === 'u1') throw new PermanentError('The user is barred.');
    return key;
  });
  const driver = await through(lookup({ by: 'user', load, into: 'name', retries: 3 }), users(4, 2));
  await driver.send({ user: 'u1' });
  expect(driver.records().map(({ n }) => n)).toEqual([0, 2]);
  expect(driver.deadLetters.map(({ error }) => error.message)).toEqual(Array(3).fill('The user is barred.'));
  expect(seen.asked).toEqual(['u0', 'u1']);
});

test('any other failure that makes a dead letter is not cached', async () => {
  const { seen, load } = service((key) => (seen.asked.length === 1 ? Promise.reject(new Error('busy')) : key));
  const driver = await through(lookup({ by: 'user', load, into: 'name', onError: 'dead-letter' }), users(1));
  await driver.sendAll(users(1));
  expect(driver.counts).toMatchObject({ deadLetters: 1, written: 1 });
});

test('mapAsync repeats a call as often as "retries" says', async () => {
  const tries = [0, 0];
  const flaky = async ({ n }) => (++tries[n] < 2 + n ? Promise.reject(new Error('busy')) : { n });
  const driver = await through(mapAsync(flaky, { retries: 1 }), users(2));
  expect(driver.records()).toEqual([{ n: 0 }]);
  expect(driver.deadLetters).toHaveLength(1);
  expect(tries).toEqual([2, 2]);
});
