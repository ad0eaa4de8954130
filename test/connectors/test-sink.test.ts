import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { files } from 'millrace/files';
import { testSink } from 'millrace/testing';
import { zabbix } from 'millrace/zabbix';
import { expect, test } from 'vitest';
import { folderWith } from '../support/process.js';
import { standIn as bigQueryStandIn } from './support/bigquery-stand-in.js';
import { linesOf } from './support/service.js';
import { standIn as zabbixStandIn } from './support/zabbix.js';

process.env.METADATA_SERVER_DETECTION = 'none';

async function eventsOf(batch) {
  const all = [];
  for await (const events of batch.events()) all.push(...events);
  return all;
}

/** Each stores lists of numbers under names. */
const SINKS = {
  'writes under ids': (store) => async (batch) => {
    for (const { id, record } of await eventsOf(batch)) store.set(id, [record.n]);
  },
  'names a batch that it has remembered': (store) => async (batch) => {
    await batch.remember('');
    store.set(
      batch.id,
      (await eventsOf(batch)).map(({ record }) => record.n),
    );
  },
  'names a batch and does not remember it': (store) => async (batch) => {
    store.set(
      batch.id,
      (await eventsOf(batch)).map(({ record }) => record.n),
    );
  },
  'keeps what it has seen in memory': (store) => {
    const seen = new Set();
    return async (batch) => {
      for (const { id, record } of await eventsOf(batch))
        if (!seen.has(id) && seen.add(id)) store.set(store.size, [record.n]);
    };
  },
  'makes an id for each call': (store) => async (batch) => {
    if (batch.memo !== undefined && store.has(batch.id)) return;
    const numbers = (await eventsOf(batch)).map(({ record }) => record.n);
    await batch.remember('');
    await batch.retry(async () => store.set(batch.id, []).set(store.size, numbers));
  },
  'takes a note for a write': (store) => async (batch) => {
    if (batch.memo) return;
    await batch.remember('done');
    for (const { id, record } of await eventsOf(batch)) store.set(id, [record.n]);
  },
  'refuses all': () => async (batch) => {
    for (const event of await eventsOf(batch)) batch.refuse(event, 'No such column.');
  },
  'is down': () => () => Promise.reject(new Error('no route')),
};

function tested(name: string, options = {}) {
  const store = new Map();
  return testSink(() => ({ name: 'sink', write: SINKS[name](store) }), {
    stored: () => [...store.values()].flat(),
    ...options,
  });
}

test.for(['writes under ids', 'names a batch that it has remembered'])('a sink that %s passes', async (name) => {
  expect(await tested(name)).toEqual({ refused: [], dropped: [], repeated: [] });
});

test.for([
  { name: 'names a batch and does not remember it', says: /stored more than once/ },
  { name: 'keeps what it has seen in memory', says: /stored more than once/ },
  { name: 'makes an id for each call', says: /stored more than once/ },
  { name: 'takes a note for a write', options: { guarantee: 'at-least-once' }, says: /were lost/ },
  { name: 'refuses all', says: /stored no record. No such column/ },
  { name: 'is down', options: { timeout: 1000 }, says: /not ended in time.*no route/ },
])('a sink that $name fails', async ({ name, options, says }) => {
  await expect(tested(name, options)).rejects.toThrow(says);
});

test('at least once allows repeats, and tells of them', async () => {
  const { repeated } = await tested('keeps what it has seen in memory', { guarantee: 'at-least-once' });
  expect(repeated.length).toBeGreaterThan(0);
});

// The sinks that need a server are put through it beside their other tests.

test('files passes', async (context) => {
  const folder = folderWith(context);
  const stored = () =>
    readdirSync(folder).flatMap((name) => linesOf(join(folder, name)).map((line) => JSON.parse(line).n));
  const result = await testSink(() => files({ path: join(folder, '{$.part}.jsonl') }), {
    stored,
    record: (n) => ({ n, part: n % 3 }),
  });
  expect(result.refused).toEqual([]);
});

test('zabbix passes, where a value that comes again under its time is kept once', async (context) => {
  const { port, taken } = await zabbixStandIn(context);
  const stored = () => [...new Map(taken.map(({ clock, ns, value }) => [`${clock}.${ns}`, Number(value)])).values()];
  const result = await testSink(() => zabbix({ server: '127.0.0.1', port, items: [{ match: /^n$/, key: 'n' }] }), {
    stored,
  });
  expect(result.refused).toEqual([]);
});

test.for([
  { method: 'insert', guarantee: 'at-least-once' },
  { method: 'load', guarantee: 'exactly-once' },
])("BigQuery's $method passes", async ({ method, guarantee }, context) => {
  const { sink, stored } = await bigQueryStandIn(context);
  const options = { guarantee, count: 60, record: (n) => ({ n }), stored: () => stored.map(({ n }) => Number(n)) };
  expect((await testSink(() => sink({ method }), options)).refused).toEqual([]);
});
