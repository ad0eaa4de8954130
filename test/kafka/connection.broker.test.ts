import { setTimeout as sleep } from 'node:timers/promises';
import { expect, inject, vi } from 'vitest';
import { parseAddress } from '../../src/kafka/client/address.js';
import { Connection } from '../../src/kafka/client/connection.js';
import { Metadata } from '../../src/kafka/wire/apis.js';
import { test } from '../support/kafka/scene.js';

const NO_TOPICS = { topics: [], autoCreate: false, withOperations: false };

function connect({ onTestFinished }) {
  const connection = new Connection(parseAddress(inject('brokers').split(',')[0]), 'millrace-test');
  onTestFinished(() => connection.close());
  return connection;
}

test('carries a request, and sets no timer while it is idle', async (context) => {
  const { brokers } = await connect(context).send(Metadata, NO_TOPICS, 60_000);
  expect(brokers).not.toEqual([]);
  const timers = vi.spyOn(globalThis, 'setTimeout');
  await sleep(300);
  // A spinning timer would have been set hundreds of times. The other tests of this file set a few.
  expect(timers.mock.calls.length).toBeLessThan(20);
  timers.mockRestore();
});

test('names the Kafka version that it needs if the broker lacks a request', async (context) => {
  await expect(
    connect(context).send({ ...Metadata, versions: { oldest: 99, newest: 99, flexible: 9 } }, NO_TOPICS, 60_000),
  ).rejects.toThrow(/Kafka 3\.1/);
});

test('fails what is under way when it is closed', async (context) => {
  const connection = connect(context);
  const answer = connection.send(Metadata, NO_TOPICS, 60_000);
  connection.close();
  await expect(answer).rejects.toMatchObject({ code: 'NO_ANSWER' });
});
