import type { Topology } from 'millrace';
import { noCounts } from '../../../src/engine/counts.js';
import { LocalShuffle } from '../../../src/engine/shuffle/local-shuffle.js';
import { TaskSet } from '../../../src/engine/task-set.js';
import { MemoryStore } from '../../../src/testing/memory-store.js';
import { sourcesOf } from '../../../src/topology/graph.js';
import { decodeShape, encodeShape, NO_SHAPE } from '../../../src/topology/shape.js';
import { planUpgrade } from '../../../src/topology/upgrade-plan.js';
import { timeAt } from './story.js';

/** All that a stopped application has left on Kafka. */
export interface Stored {
  readonly shape: string;
  /** The changelog of each task. */
  readonly rows: Record<string, [string, string][]>;
  /** What waits in the repartition topics. */
  readonly waiting: [step: string, key: string, message: string][];
  /** What waits for a sink connector. */
  readonly queued: string[];
  readonly output: unknown[];
}

export const NOTHING: Stored = { shape: encodeShape(NO_SHAPE), rows: {}, waiting: [], queued: [], output: [] };

/** Starts a topology on what has been stored, with one partition of each topic. */
export async function start(given: Topology, stored: Stored) {
  const { topology, shape, changes } = planUpgrade(decodeShape(stored.shape), given);
  const [output, queued, waiting] = [[...stored.output], [...stored.queued], []];
  const stores = new Map<string, MemoryStore>();
  const storeOf = (task: string) => stores.get(task) ?? stores.set(task, new MemoryStore()).get(task);
  for (const [task, rows] of Object.entries(stored.rows)) storeOf(task).write(rows);

  const shuffle = new LocalShuffle();
  const unread = new Set<string>();
  const text = (bytes: Uint8Array | null) => (bytes ? Buffer.from(bytes).toString() : 'null');
  const ports = {
    output: {
      write: (_topic, _event, value) => output.push(JSON.parse(text(value))),
      deadLetter: (letter) => output.push(letter),
      enqueue: (_step, _key, message) => queued.push(text(message)),
      topicIdOf: () => 'id-of-the-input',
    },
    shuffle: {
      send: (step, key, message) =>
        unread.has(step) ? waiting.push([step, key, text(message)]) : shuffle.send(step, key, message),
    },
    commit: { storeOf, write: async (cut) => cut.map(({ task, rows }) => storeOf(task.name).write(rows)) },
  };
  const settings = { cacheBytes: Infinity, counts: noCounts(), warn() {}, checkpoint() {}, wallClock: () => Infinity };
  const set = new TaskSet(topology, ports, settings);
  await shuffle.open(set, () => 1);
  const task = await set.open({ entries: sourcesOf(topology), input: { topic: 'in', partition: 0 }, partitions: 1 });
  for (const [step, key, message] of stored.waiting) shuffle.send(step, key, Buffer.from(message));

  return {
    /** How the topology differs from the one that was deployed. */
    changes,
    /** From now on, what is sent to this repartition waits in its topic. */
    stopReading: (step: string) => void unread.add(step),
    /** A record's `minute` is its Kafka timestamp, and no part of it. By default the clock stands still. */
    async send(records: readonly object[]): Promise<void> {
      for (const { minute, ...record } of records) {
        const timestamp = minute === undefined ? Math.max(task.clock, timeAt(0)) : timeAt(minute);
        await task.process([{ offset: task.offset, timestamp, key: 'k', headers: {}, value: JSON.stringify(record) }]);
      }
      await shuffle.drain({ waits: 'none' });
    },
    async stop({ ends = false } = {}): Promise<Stored> {
      if (ends) await task.end().then(() => shuffle.drain({ ends }));
      await set.commit();
      const rows = {};
      for (const [name, store] of stores) rows[name] = await store.scan('', '\x7f', Infinity);
      return { shape: encodeShape(shape), rows, waiting, queued, output };
    },
  };
}
