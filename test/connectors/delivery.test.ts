import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { topology, UsageError } from 'millrace';
import { files } from 'millrace/files';
import { expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { queuePartitionOf } from '../../src/topology/queues.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { serve } from './support/service.js';
import { delivered, delivering, numberedEvents, upTo } from './support/sinks.js';

/** A sink that notes each batch, once `hold` lets it. */
function noting(settings = {}, hold = async (_batch) => {}) {
  const batches = [];
  async function write(batch) {
    const events = [];
    for await (const some of batch.events()) events.push(...some);
    await hold(batch);
    batches.push({ partition: batch.partition, events, numbers: events.map(({ record }) => record.n) });
  }
  return { sink: { name: 'sink', write, ...settings }, batches, events: () => batches.flatMap(({ events }) => events) };
}

/** A source that commits what it is given, with keys from a to g. */
function feeding() {
  const started = {};
  const ready = new Promise((resolve) => Object.assign(started, { resolve }));
  const source = { name: 'feed', run: (context) => started.resolve(context) ?? sleep(2 ** 30, 0, context) };
  const recordOf = (n) => ({ key: 'abcdefg'[n % 7], value: JSON.stringify({ n }) });
  return { source, send: async (numbers: number[]) => (await ready).commit(numbers.map(recordOf)) };
}

function expectEachKeyInOrder(events, count: number): void {
  const byKey = (a, b) => (a % 7) - (b % 7);
  expect(events.map(({ record }) => record.n).sort(byKey)).toEqual(upTo(count).sort(byKey));
  expect(new Set(events.map(({ id }) => id)).size).toBe(count);
}

test('partitions are written at once, between one open and one close', async (context) => {
  const [calls, waiting] = [[], new Set()];
  const { sink, events } = noting(
    { open: () => void calls.push('open'), close: () => void calls.push('close') },
    async ({ partition }) => {
      waiting.add(partition);
      await eventually(() => expect(waiting.size).toBe(4));
      calls.push('write');
    },
  );
  await delivered(context, sink, numberedEvents(100), { partitions: 4 });
  expect([calls.join(), new Set(events().map(({ id }) => id)).size]).toEqual([
    'open,write,write,write,write,close',
    100,
  ]);
});

test('a batch stops at its cap in bytes, and a larger event goes alone', async (context) => {
  const { sink, batches } = noting({ maxBytes: 2800 });
  await delivered(
    context,
    sink,
    numberedEvents(7, (n) => ({ text: 'x'.repeat(n === 3 ? 5000 : 1000) })),
  );
  expect(batches.map(({ numbers }) => numbers)).toEqual([[0, 1], [2], [3], [4, 5], [6]]);
});

test('a batch that is too large to be held is read whole all the same', async (context) => {
  const { sink, batches } = noting();
  await delivered(
    context,
    sink,
    numberedEvents(100, () => ({ text: 'x'.repeat(50_000) })),
  );
  expect(batches.map(({ numbers }) => numbers)).toEqual([upTo(100)]);
});

test('a sink lingers for more, but a full batch goes at once', async (context) => {
  const [{ sink, batches }, { source, send }] = [noting({ linger: '1h', maxEvents: 3 }), feeding()];
  serve(context, (t) => t.from(source).to(sink));
  await send([0]);
  await eventually(() => expect(batches).toHaveLength(1));
  for (const numbers of [[1], [2], [3, 4]]) await send(numbers);
  await eventually(() => expect(batches.map(({ numbers }) => numbers)).toEqual([[0], [1, 2, 3]]));
});

test('open is tried again, and only a UsageError ends the run', async (context) => {
  const errors = [new Error('it is down'), new Error('it is down'), new UsageError('BAD_OPTION', 'It cannot work.')];
  const { sink, batches } = noting({ open: () => Promise.reject(errors.shift()), close: () => batches.push('closed') });
  const app = delivering(context, sink, numberedEvents(1));
  await expect(app.done).rejects.toThrow('It cannot work.');
  expect([app.logged(/held up: it is down/).length, batches]).toEqual([1, []]);
});

test("a service's queue shows its size and age, drains in order when it is widened, and is not narrowed", async (context) => {
  const [stateDir, port] = [folderWith(context), await freePort()];
  function start(sink, partitions: number) {
    const { source, send } = feeding();
    return { ...serve(context, (t) => t.from(source).to(sink, { partitions }), { stateDir, http: `${port}` }), send };
  }
  const down = start({ name: 'sink', open: () => Promise.reject(new Error('down')), write() {} }, 1);
  await down.send(upTo(50));
  await eventually(async () => {
    const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    expect(metrics).toContain('millrace_sink_queue_records{topology="app",step="sink",partition="0"} 50');
    expect(Number(/^millrace_sink_queue_age_seconds\S+ (.*)/m.exec(metrics)[1])).toBeGreaterThan(0);
  });
  await down.stop();

  const { sink, batches, events } = noting({ maxEvents: 10 }, ({ partition }) => sleep(partition === 0 ? 100 : 0));
  const wide = start(sink, 4);
  await wide.send(upTo(100).slice(50));
  await eventually(() => expect(events()).toHaveLength(100));
  await wide.stop();
  expectEachKeyInOrder(events(), 100);
  expect(new Set(batches.map(({ partition }) => partition)).size).toBeGreaterThan(1);

  const narrow = start(sink, 1);
  await narrow.logs(/has 4 partitions, and keeps them/);
  await narrow.stop();
  await expect(start({ ...sink, parallel: false }, 1).done).rejects.toThrow(/takes one batch at a time/);
});

test.for([
  { define: (t) => t.from('in').to(files({ path: 'a' }), { partitions: 2 }), says: /takes one batch at a time/ },
  { define: (t) => t.from('in').to(noting().sink, { partitions: 0 }), says: /from 1 to 256/ },
  { define: (t) => t.from('in').to('out', { partitions: 2 }), says: /it is for connectors/ },
  { define: (t) => t.from('in', { partitions: 2 }).to('out'), says: /it is for connectors/ },
])('partitions are refused where they can do nothing: $says', ({ define, says }) => {
  expect(() => topology('app', define)).toThrow(says);
});

test('keys spread evenly, and move only to new partitions', () => {
  const keys = fc.sample(fc.noBias(fc.nat()), { seed: 1, numRuns: 4000 }).map(String);
  for (const count of [2, 3, 8]) {
    const places = keys.map((key) => queuePartitionOf(key, count));
    for (const partition of upTo(count))
      expect(places.filter((place) => place === partition).length / (keys.length / count)).toBeCloseTo(1, 0.5);
    expect(keys.filter((key, n) => ![places[n], count].includes(queuePartitionOf(key, count + 1)))).toEqual([]);
  }
});
