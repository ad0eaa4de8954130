import { noCounts } from '../../../src/engine/counts.js';
import { encodeClocks } from '../../../src/engine/shuffle/clock-message.js';
import { Merge } from '../../../src/engine/shuffle/merge.js';
import { TaskSet } from '../../../src/engine/task-set.js';
import { partitionOfKey } from '../../../src/event/partition.js';
import { MemoryStore } from '../../../src/testing/memory-store.js';
import { repartitionsOf } from '../../../src/topology/stages.js';
import { entriesReading, repartitionTopic } from '../../../src/topology/topics.js';
import { dice } from '../../support/random.js';

class Crash extends Error {}

const SWAP = { put: (text: string) => ({ read: () => text, free() {} }) };

/**
 * Runs all the tasks of a topology as a group does, with logs in place of topics, and takes every free choice at random:
 * each task's speed, its batches, its cache, when it commits and when it crashes. `inputs` has a list of records for each
 * partition of each topic. Gives the committed output, each task's in its order, and the rows that are left.
 */
export async function simulateStages(topology, inputs: Record<string, object[][]>, seed: number, partitionCount = 3) {
  const roll = dice(seed);
  const logs = new Map<string, object[][]>(Object.entries(inputs));
  for (const { name } of repartitionsOf(topology))
    logs.set(
      repartitionTopic(topology.id, name),
      Array.from({ length: partitionCount }, () => []),
    );
  const output = [];
  const runners = [...logs].flatMap(([topic, partitions]) =>
    partitions.map((log, partition) => ({
      topic,
      partition,
      log,
      speed: 0.03 + roll() ** 2,
      store: new MemoryStore(),
      pending: [],
      ended: false,
    })),
  );
  let crashes = 0;

  async function commit(runner): Promise<void> {
    const { task } = runner;
    const { clock, watermark } = task.progress(runner.log.length === task.offset ? Infinity : 0);
    for (const step of task.exits) {
      const senders = runners.filter((each) => each.task.exits.includes(step));
      const roster = [...new Set(senders.map(({ topic }) => topic))].map((topic) => [topic, logs.get(topic).length]);
      // Until a task has ended, its open keys may still be flushed at its clock.
      const tasks = [
        [`${runner.topic}/${runner.partition}`, clock, runner.ended ? Infinity : task.openKeys > 0 ? clock : watermark],
      ];
      for (const log of logs.get(repartitionTopic(topology.id, step)))
        runner.pending.push([log, { value: `${Buffer.from(encodeClocks({ roster, tasks }))}` }]);
    }
    await runner.set.commit();
    if (roll() < 0.5) runner.set.evict();
  }

  /** Each task has a member of its own. */
  async function open(runner): Promise<void> {
    const { topic, partition, store } = runner;
    const ports = {
      output: {
        write: (to, { key, time }, value) =>
          runner.pending.push([output, { topic: to, key, time, record: value && JSON.parse(`${Buffer.from(value)}`) }]),
        deadLetter: (letter) => runner.pending.push([output, { topic: 'dead', record: letter }]),
      },
      shuffle: {
        send(step, key, message) {
          const to = partitionOfKey(Buffer.from(key), key.length, partitionCount);
          runner.pending.push([
            logs.get(repartitionTopic(topology.id, step))[to],
            { value: `${Buffer.from(message)}` },
          ]);
        },
      },
      commit: {
        storeOf: () => store,
        async write([{ rows }]) {
          for (const [log, record] of runner.pending.splice(0)) log.push(record);
          store.write(rows);
        },
      },
    };
    runner.pending = [];
    runner.set = new TaskSet(topology, ports, {
      cacheBytes: 0,
      counts: noCounts(),
      checkpoint: () => pause(runner),
      meet: (need) => need.attempt(),
      wallClock: () => Infinity,
    });
    runner.task = await runner.set.open({
      entries: entriesReading(topology, topic),
      input: { topic, partition },
      partitions: logs.get(topic).length,
      merge: topic in inputs ? undefined : (_, restored) => new Merge(SWAP, 2000, restored?.merge),
    });
  }

  async function pause(runner): Promise<void> {
    if (roll() < 0.4) await commit(runner);
    if (crashes < 40 && roll() < 0.1) throw new Crash();
  }

  async function turn(runner): Promise<void> {
    const { task, log } = runner;
    const size = 1 + Math.floor(roll() ** 3 * 300);
    if (task.offset < log.length) {
      const batch = log.slice(task.offset, task.offset + size);
      await task.process(
        batch.map((record, n) => ({ key: null, headers: {}, timestamp: 0, ...record, offset: task.offset + n })),
      );
    }
    const released = await task.release(size);
    if (released === 0 && task.offset === log.length && (task.merge?.frontier ?? Infinity) === Infinity) {
      await task.end();
      runner.ended = true;
      await commit(runner);
    } else await pause(runner);
  }

  for (const runner of runners) await open(runner);
  while (runners.some(({ ended }) => !ended)) {
    for (const runner of runners.filter(({ ended, speed }) => !ended && roll() < speed)) {
      await turn(runner).catch(async (error) => {
        if (!(error instanceof Crash)) throw error;
        crashes++;
        await open(runner);
      });
      // An upstream task goes on reporting for as long as it runs, and a task that has restarted needs to hear that.
      if (runner.task.merge?.frontier < Infinity && runner.task.offset === runner.log.length)
        for (const each of runners.filter(({ ended }) => ended)) await commit(each);
    }
  }
  const rows = await Promise.all(runners.map(({ store }) => store.scan('', '\x7f', Infinity)));
  return { output, left: rows.flat().filter(([key]) => key !== 'task') };
}
