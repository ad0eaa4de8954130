import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { useProxiedBroker } from '../../support/kafka/proxied-broker.js';
import { API } from '../../support/kafka/proxy.js';
import { copy, eventually, numbered, scene, test } from '../../support/kafka/scene.js';

const { kafka, proxy } = useProxiedBroker();

/** Where the error code lies in an answer to AddOffsetsToTxn: after the size, the header and the throttle time. */
const ERROR_CODE = 13;
const MB = 1_000_000;
const STARTS_AGAIN = /from the last commit/;

/** A scene whose members reach the broker through a hook. */
async function behind(context, hook, options = {}) {
  const app = await scene(context, kafka, { brokers: proxy.address, ...options });
  proxy.intercept(app.id, hook);
  return app;
}

/** Holds whoever waits at it, until it is opened. */
function gate() {
  const made = { reached: false };
  const opened = new Promise((resolve) => Object.assign(made, { open: resolve }));
  const wait = () => {
    made.reached = true;
    return opened;
  };
  return Object.assign(made, { wait, isReached: () => eventually(() => expect(made.reached).toBe(true)) });
}

/** Changes one letter of a value, in the first answers to fetches that carry it. */
function garble(value: string, times: number) {
  let left = times;
  return ({ api, answer, bytes }) => {
    if (api === API.Fetch && answer && bytes.includes(value) && left-- > 0) bytes[bytes.indexOf(value)] ^= 1;
  };
}

test('fetches a batch again that was damaged on the way', async (context) => {
  const app = await behind(context, garble('fragile', 2));
  await app.send(['sound', 'fragile']);
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(['sound', 'fragile']);
});

test('fails on a batch that stays damaged, and names its offset', async (context) => {
  const app = await behind(context, garble('fragile', Infinity));
  await app.send(['sound']);
  await app.send(['fragile']);
  await expect(app.runToEnd(copy)).rejects.toMatchObject({
    code: 'DAMAGED_BATCH',
    message: expect.stringContaining(`offset 1 of ${app.input}`),
  });
  expect(await app.messages()).not.toContain('gragile');
});

test.for([
  ['request', 'TxnOffsetCommit'],
  ['answer', 'TxnOffsetCommit'],
  ['request', 'Produce'],
  ['answer', 'Produce'],
  ['request', 'EndTxn'],
  ['answer', 'EndTxn'],
])('loses, repeats and reorders nothing when the %s of a %s is lost', async ([lost, name], context) => {
  let left = 0;
  const app = await behind(context, ({ api, answer, cut }) => {
    if (api === API[name] && answer === (lost === 'answer') && left-- > 0) cut();
  });
  const member = app.start(copy);
  await app.send(['first']);
  await app.commits(1);
  left = 2;
  // Enough for several batches in one transaction.
  const lines = numbered(2000, 'x'.repeat(500));
  await app.send(lines);
  await app.commits(2001);
  await member.logs(STARTS_AGAIN);
  await member.stop();
  expect(await app.messages()).toEqual(['first', ...lines]);
});

/** A member that is cut off at one request of a commit, and a second one that has been given its task. */
async function takeOver(context, heldAt: number) {
  const held = gate();
  let armed = false;
  const app = await behind(context, ({ api, answer }) => {
    if (armed && !answer && (api === heldAt || (held.reached && api === API.Heartbeat))) return held.wait();
  });
  const old = app.start(copy, { sessionTimeout: '2s' });
  await app.send(['first']);
  await app.writes(['first']);
  armed = true;
  await app.send(['second']);
  await held.isReached();
  const next = app.start(copy, { brokers: kafka.brokers, stateDir: app.newFolder() });
  await eventually(() => expect(next.logged(/^Joined/).at(-1)?.tasks).toHaveLength(1));
  return { app, old, next, release: held.open };
}

test('is fenced by the generation when it commits after it was dropped, and joins again', async (context) => {
  const { app, old, release } = await takeOver(context, API.AddOffsetsToTxn);
  await app.writes(['first', 'second']);
  release();
  await old.logs(STARTS_AGAIN);
  await eventually(() => expect(old.logged(/^Joined/).at(-1).tasks).toEqual([]));
  expect(await kafka.read(app.output, 'read_uncommitted')).toHaveLength(2);
});

test("waits for the outcome of the last owner's commit before it reads the offsets", async (context) => {
  const { app, release } = await takeOver(context, API.EndTxn);
  // Time for a wrong client to read the stale offset.
  await sleep(500);
  release();
  await app.send(['third']);
  await app.commits(3);
  await app.writes(['first', 'second', 'third']);
});

test('asks again within the epoch while the last transaction is still being written', async (context) => {
  const CONCURRENT_TRANSACTIONS = 51;
  let left = 5;
  const app = await behind(context, ({ api, answer, bytes }) => {
    if (api === API.AddOffsetsToTxn && answer && left-- > 0) bytes.writeInt16BE(CONCURRENT_TRANSACTIONS, ERROR_CODE);
  });
  await app.send(['line']);
  expect((await app.runToEnd(copy)).logged(STARTS_AGAIN)).toEqual([]);
  expect(left).toBeLessThan(0);
  expect(await app.messages()).toEqual(['line']);
});

test('reports an error code that it does not know, and goes on', async (context) => {
  let left = 1;
  const app = await behind(context, ({ api, answer, bytes }) => {
    if (api === API.AddOffsetsToTxn && answer && left-- > 0) bytes.writeInt16BE(999, ERROR_CODE);
  });
  await app.send(['line']);
  expect((await app.runToEnd(copy)).logged(/error 999/)).toHaveLength(1);
  expect(await app.messages()).toEqual(['line']);
});

test('uses one producer for 64 tasks', async (context) => {
  const ids = new Set();
  const hook = ({ api, answer, bytes }) => {
    if (api === API.InitProducerId && !answer) ids.add(bytes.subarray(12).toString('hex'));
  };
  const app = await behind(context, hook, { partitions: 64 });
  await app.send(numbered(64).map((value, partition) => ({ value, partition })));
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(numbered(64));
  expect(ids.size).toBe(1);
});

test('writes compressed batches', async (context) => {
  let produced = 0;
  const app = await behind(context, ({ api, answer, bytes }) => {
    if (api === API.Produce && !answer) produced += bytes.length;
  });
  await app.send(numbered(1000, 'x'.repeat(1000)));
  expect((await app.runToEnd(copy)).counts.written).toBe(1000);
  expect(produced).toBeLessThan(MB / 10);
});

test('stops reading while its output is stuck', async (context) => {
  const stuck = gate();
  let fetched = 0;
  const app = await behind(context, ({ api, answer, bytes }) => {
    if (api === API.Fetch && answer) fetched += bytes.length;
    if (api === API.Produce && !answer) return stuck.wait();
  });
  // Output waits compressed, so the lines must not shrink.
  const noise = (seed: string) => createHash('shake256', { outputLength: 7500 }).update(seed).digest('base64');
  for (let n = 0; n < 10; n++) await app.send(numbered(300).map(noise));
  app.start(copy);
  await stuck.isReached();
  // Time for a member with no bound to read on.
  await sleep(2000);
  expect(fetched).toBeLessThan(15 * MB);
  stuck.open();
  await app.commits(3000);
  expect(fetched).toBeGreaterThan(30 * MB);
});

test.for(['request', 'answer'])("a source's commit whose last %s is lost is stored once", async (lost, context) => {
  let cuts = 0;
  const app = await behind(context, ({ api, answer, cut }) => {
    if (api === API.EndTxn && answer === (lost === 'answer') && cuts++ === 0) cut();
  });
  const from = {
    name: 'lines',
    run: ({ commit }) => commit(numbered(3).map((value) => ({ key: 'k', value }))),
  };
  await app.runToEnd(copy, { from });
  expect([await app.messages(), cuts > 1]).toEqual([numbered(3), true]);
});
