import { count, drain, join, topology } from 'millrace';
import { testOperator } from 'millrace/testing';
import { expect, test } from 'vitest';
import { warningsOf } from '../../src/topology/warnings.js';

// test/runners/cluster/drain.broker.test.ts takes open windows through an upgrade.

const windows = (name: string, tumbling: string) => count({ name, by: 'id', window: { tumbling } });
const replaced = drain(windows('old', '1h'), windows('new', '5m'));

test('every event goes to the successor, and none counts as dropped', async () => {
  const driver = testOperator(replaced);
  await driver.sendAll([{ id: 'a' }, { id: 'a' }]);
  expect(await driver.state('old')).toEqual([]);
  await driver.end();
  expect(driver.records()).toMatchObject([{ window: { end: '2026-01-01T00:05:00.000Z' }, value: 2 }]);
  expect(driver.counts.dropped).toBe(0);
});

test('each stream of the result reads both steps', () => {
  const { steps } = topology('app', (t) => {
    const counts = t.from('in').pipe(replaced);
    counts.to('out', { name: 'main' });
    counts.late.to('late', { name: 'late' });
  });
  expect(steps.slice(-2).map(({ inputs }) => inputs.map(({ step, port }) => `${step}/${port}`))).toEqual([
    ['new/', 'old/'],
    ['new/late', 'old/late'],
  ]);
});

test('a warning says when and how the old step goes', () => {
  expect(warningsOf(topology('app', (t) => t.from('in').pipe(replaced).to('out')))).toEqual([
    expect.stringMatching(/^Step "old": it is draining.*millrace state.*t\.drop\('old'\)/),
  ]);
});

test('an operator with a second input is refused', () => {
  const define = (t) => t.from('a').pipe(drain(join(t.from('b', { name: 'b' }), { within: '1s' }), (same) => same));
  expect(() => topology('app', define)).toThrow(/also reads step "b"/);
});
