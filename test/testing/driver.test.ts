import { concat, topology } from 'millrace';
import { testOperator, testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';

const pairs = concat({ lines: 2, timeout: '5s' });
const messages = (driver) => driver.records().map(({ message }) => message);

test('each partition has state and a clock of its own', async () => {
  const driver = testOperator(pairs, { partitions: 2 });
  await driver.send('a', { partition: 0, key: 'k', time: 0 });
  await driver.send('b', { partition: 1, key: 'k', time: 60_000 });
  expect(await driver.state('concat')).toMatchObject([
    { partition: 0, timer: 5000 },
    { partition: 1, timer: 65_000 },
  ]);
  await driver.advance(0);
  expect(messages(driver)).toEqual(['a']);
});

test('a crash loses what was not committed, and reads that input again', async () => {
  const seen = [];
  const driver = testOperator((input) => input.peek((record) => seen.push(record.message)).pipe(pairs), {
    autoCommit: false,
  });
  await driver.send('a');
  await driver.commit();
  await driver.send('b');
  expect(messages(driver)).toEqual([]);
  await driver.crash();
  await driver.commit();
  expect(seen).toEqual(['a', 'b', 'b']);
  expect(messages(driver)).toEqual(['a\nb']);
  expect(driver.counts).toMatchObject({ read: 2, written: 1, merged: 1 });
});

test('a crash can hit one partition alone', async () => {
  const seen = [];
  const driver = testOperator((input) => input.peek((_, event) => seen.push(event.origin.partition)), {
    partitions: 2,
    autoCommit: false,
  });
  await driver.send('a', { partition: 0 });
  await driver.send('b', { partition: 1 });
  await driver.crash({ partition: 1 });
  expect(seen).toEqual([0, 1, 1]);
});

test('says what is wrong with a call', async () => {
  const driver = testTopology(topology('t', (t) => t.from('a').merge(t.from('b')).pipe(pairs).to('out')));
  await expect(driver.send('x')).rejects.toThrow(/several sources. It reads a, b. Name the topic/);
  await expect(driver.send('x', { topic: 'a', partition: 1 })).rejects.toThrow(
    /"partition" must be a whole number from 0 to 0/,
  );
  await expect(driver.state('nope')).rejects.toThrow(/one of concat/);
});
