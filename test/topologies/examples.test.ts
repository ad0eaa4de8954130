import { readFileSync } from 'node:fs';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import entries from '../../topologies/entries.js';
import repeats from '../../topologies/repeats.js';
import { jsonLines, launch, ROOT } from '../support/process.js';

const sample = (name: string) => readFileSync(`${ROOT}/topologies/samples/${name}`, 'utf8').trimEnd().split('\n');

async function through(example, lines: string[]) {
  const driver = testTopology(example);
  await driver.sendAll(lines);
  await driver.end();
  expect(driver.deadLetters).toEqual([]);
  return driver;
}

test('npm start joins the traces of the sample, and keeps every line', async () => {
  const { code, stdout } = await launch('npm', ['start', '--silent'], { cwd: ROOT }).ended;
  const records = jsonLines(stdout);
  expect(code).toBe(0);
  expect(records.map(({ lines }) => lines).filter((lines) => lines > 1)).toEqual([8, 4]);
  expect(records.flatMap(({ message }) => message.split('\n'))).toEqual(sample('shop.log'));
});

test('entries routes whole entries by level, at their own times', async () => {
  const driver = await through(entries, sample('shop.log'));
  expect(driver.events('logs.errors')).toMatchObject([
    {
      tag: 'shop.error',
      time: Date.parse('2026-03-01T10:00:03.902Z'),
      record: { message: expect.stringMatching(/3 more$/) },
    },
    { tag: 'shop.error', record: { message: expect.stringMatching(/^mailer: .*'email'$/s) } },
  ]);
  expect(driver.records('logs.other')).toHaveLength(6);
});

test('repeats passes a message once, and then its count', async () => {
  const driver = await through(repeats, sample('shop.log'));
  expect(driver.records().filter(({ message }) => message.includes('slow'))).toEqual([
    { message: '2026-03-01T10:00:03.045Z WARN  checkout: the stock service is slow' },
    { message: 'WARN  checkout: the stock service is slow', repeated: 2 },
  ]);
});
