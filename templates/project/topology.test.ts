import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testTopology } from 'millrace/testing';
import topology from './topology.js';

test('a stack trace comes out whole, even across a crash', async () => {
  const driver = testTopology(topology);
  await driver.send('java.lang.IllegalStateException: no stock');
  await driver.crash();
  await driver.send('\tat shop.Orders.place(Orders.java:41)');
  await driver.advance('5s');

  assert.deepEqual(driver.records('logs.joined'), [
    { message: 'java.lang.IllegalStateException: no stock\n\tat shop.Orders.place(Orders.java:41)', lines: 2 },
  ]);
});

test('health checks are dropped', async () => {
  const driver = testTopology(topology);
  await driver.sendAll(['GET /health 200', 'POST /orders 201']);
  await driver.advance('5s');

  assert.deepEqual(driver.records('logs.joined'), [{ message: 'POST /orders 201', lines: 1 }]);
});
