import { readFileSync } from 'node:fs';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import entries from '../../topologies/entries.js';
import kubernetes from '../../topologies/kubernetes.js';
import repeats from '../../topologies/repeats.js';
import { jsonLines, launch, millrace, ROOT } from '../support/process.js';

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

test('kubernetes joins split lines and traces, parses JSON, and hides secrets', async () => {
  const driver = await through(kubernetes, sample('container.log'));
  expect(driver.records('containers.clean')).toMatchObject([
    { message: 'signed in as [REDACTED]', http_method: 'POST' },
    { message: 'loaded the configuration', db: { host: 'orders-db', password: '[REDACTED]' } },
    { message: 'shutting down' },
  ]);
  expect(driver.events('containers.failures')).toMatchObject([
    {
      nanos: 4,
      record: {
        exception: { language: 'go', class: 'runtime error' },
        message: expect.stringMatching(/^panic.*go:12$/s),
      },
    },
  ]);
});

test('access-to-avro shows its records with no registry', async () => {
  const flags = ['--input', 'topologies/samples/access.log', '--output-format', 'events'];
  const { stdout } = await millrace(['run', 'topologies/access-to-avro.ts', ...flags], { cwd: ROOT });
  expect(jsonLines(stdout).map(({ record }) => record)).toEqual([
    { time: '2026-03-01T10:00:01.000Z', method: 'GET', path: '/search', code: 200, size: 5120, agent: 'Mozilla/5.0' },
    { time: '2026-03-01T10:00:02.000Z', method: 'POST', path: '/orders', code: 502, size: null, agent: 'shop-app/4.2' },
  ]);
});

/** Runs the command that stands in an example's second line. */
async function asItSays(example: string) {
  const [, command] = /^\/\/ millrace (.*)/m.exec(readFileSync(`${ROOT}/topologies/${example}.ts`, 'utf8'));
  return jsonLines((await millrace(command.split(' '), { cwd: ROOT })).stdout);
}

test('sessions times each request, and reports the one that hangs', async () => {
  expect(await asItSays('sessions')).toEqual([
    { id: 'a1', path: '/cart', code: 200, ms: 350 },
    { id: 'c3', path: '/cart/7', code: 503, ms: 2000 },
    { id: 'b2', path: '/pay', hung: true },
    { id: 'd4', path: '/pay', code: 200, ms: 80 },
  ]);
});

test('error-rates gives each service a rate for each minute', async () => {
  expect(await asItSays('error-rates')).toEqual([
    { service: 'cart', minute: '2026-03-01T10:00:00.000Z', all: 2, failed: 1, bytes: 940, rate: 0.5 },
    { service: 'pay', minute: '2026-03-01T10:01:00.000Z', all: 1, failed: 0, bytes: 120, rate: 0 },
  ]);
});

test("enrichment adds each user's plan", async () => {
  expect((await asItSays('enrichment')).map(({ plan }) => plan)).toEqual(['team', 'free', 'unknown', 'team']);
});
