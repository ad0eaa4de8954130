import { addCounts, noCounts } from '../../../src/engine/counts.js';
import { encodeDeadLetter } from '../../../src/engine/dead-letter.js';
import { GlobalRows } from '../../../src/engine/global-rows.js';
import { CacheBudget } from '../../../src/engine/state/cache-budget.js';
import { Task } from '../../../src/engine/task/task.js';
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
  let task: Task;
  let budget: CacheBudget;

  function land() {
    for (const changes of unlanded.splice(0)) {
      store.write(changes.rows);
      changes.landed();
    }
  }

  function commitNow() {
    const changes = task.takeChanges();
    unlanded.push(changes);
    result.rows += changes.rows.length;
    result.output.push(...pending.splice(0));
    addCounts(result.counts, changes.counts);
  }

  async function checkpoint() {
    if (roll() < commit) commitNow();
    if (roll() < 0.6) land();
    budget.enforce();
    if (result.crashes < 30 && roll() < crash) throw new Crash();
  }

  /** A write can land while a read is under way. */
  const reading =
    (method: string) =>
    async (...args) => {
      result.reads++;
      const answer = await store[method](...args);
      if (roll() < 0.3) land();
      return answer;
    };

  const host = {
    prepare: () => (roll() < crash ? Promise.resolve() : undefined),
    write: (topic, { tag, time, key, origin }, json) =>
      pending.push(`${topic} ${tag} ${time} ${key} ${origin.offset} ${Buffer.from(json)}`),
    deadLetter: (letter) => pending.push(encodeDeadLetter(letter)),
    meet: (need) => need.attempt(),
    globalRows: new GlobalRows(),
    warn() {},
    checkpoint,
    wallClock: () => Infinity,
  };

  for (;;) {
    const spec = { topology, entries: sourcesOf(topology), input: { topic: 'in', partition: 0 }, partitions: 1 };
    task = await Task.open({ ...spec, store: { get: reading('get'), scan: reading('scan') }, host });
    budget = new CacheBudget(cacheBytes, () => [task]);
    if (roll() < 0.5) await budget.warm(task, 1);
    try {
      while (task.offset < inputs.length) {
        await task.process(inputs.slice(task.offset, task.offset + 1 + Math.floor(roll() * batch)));
        // Idle time may take the clock anywhere up to the next record's.
        const next = inputs[task.offset]?.timestamp;
        if (next !== undefined && batch > 1) await task.advanceTo(next - Math.floor(roll() * 200));
        await checkpoint();
      }
      await task.end();
      commitNow();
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
