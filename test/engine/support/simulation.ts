import { addCounts, noCounts } from '../../../src/engine/counts.js';
import { encodeDeadLetter } from '../../../src/engine/dead-letter.js';
import { TaskSet } from '../../../src/engine/task-set.js';
import { MemoryStore } from '../../../src/testing/memory-store.js';
import { sourcesOf } from '../../../src/topology/graph.js';
import { dice } from '../../support/random.js';

export const CALM = { seed: 1, batch: 1, cacheBytes: Infinity, commit: 0, crash: 0 };

class Crash extends Error {}

/**
 * Runs one task as a runner does, but takes every free choice at random: the size of a batch, when to commit, when a
 * commit reaches the store, whether a topic needs preparing, and when to crash. Gives what was committed.
 */
export async function simulate(topology, inputs, { seed, batch, cacheBytes, commit, crash }) {
  const roll = dice(seed);
  const store = new MemoryStore();
  const result = { output: [], counts: noCounts(), rows: 0, reads: 0, crashes: 0 };
  let unlanded = [];
  let pending = [];

  function land() {
    for (const { rows, landed } of unlanded.splice(0)) {
      store.write(rows);
      landed();
    }
  }

  /** The transaction ends at once, and the store gets the rows some time later. */
  function write([{ rows, counts }]) {
    result.rows += rows.length;
    result.output.push(...pending.splice(0));
    addCounts(result.counts, counts);
    return new Promise((landed) => unlanded.push({ rows, landed }));
  }

  async function checkpoint() {
    if (roll() < commit) void set.commit();
    if (roll() < 0.6) await land();
    set.evict();
    if (result.crashes < 30 && roll() < crash) throw new Crash();
  }

  /** A write can land while a read is under way. */
  const reading =
    (method: string) =>
    async (...args) => {
      result.reads++;
      const answer = await store[method](...args);
      if (roll() < 0.3) await land();
      return answer;
    };

  const output = {
    prepare: () => (roll() < crash ? Promise.resolve() : undefined),
    write: (topic, { tag, time, key, origin }, json) =>
      pending.push(`${topic} ${tag} ${time} ${key} ${origin.offset} ${Buffer.from(json)}`),
    deadLetter: (letter) => pending.push(encodeDeadLetter(letter)),
  };
  const set = new TaskSet(
    topology,
    { output, commit: { storeOf: () => ({ get: reading('get'), scan: reading('scan') }), write } },
    {
      cacheBytes,
      counts: noCounts(),
      meet: (need) => need.attempt(),
      warn() {},
      checkpoint,
      wallClock: () => Infinity,
    },
  );

  for (;;) {
    const assignment = { entries: sourcesOf(topology), input: { topic: 'in', partition: 0 }, partitions: 1 };
    const task = await set.open(assignment, roll() < 0.5 ? 1 : undefined);
    try {
      while (task.offset < inputs.length) {
        await task.process(inputs.slice(task.offset, task.offset + 1 + Math.floor(roll() * batch)));
        // Idle time may take the clock anywhere up to the next record's.
        const next = inputs[task.offset]?.timestamp;
        if (next !== undefined && batch > 1) await task.advanceTo(next - Math.floor(roll() * 200));
        await checkpoint();
      }
      await task.end();
      void set.commit();
      land();
      return { ...result, left: await store.scan('', '\x7f', Infinity) };
    } catch (error) {
      if (!(error instanceof Crash)) throw error;
      result.crashes++;
      // A restore brings the store up to the changelog.
      for (const { rows } of unlanded) store.write(rows);
      unlanded = [];
      pending = [];
    }
  }
}
