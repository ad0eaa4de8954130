import { partitionOfKey } from '../../event/partition.js';
import type { Entry } from '../../topology/graph.js';
import { exitsOf, repartitionsOf } from '../../topology/stages.js';
import { queueOf } from '../../topology/topics.js';
import type { Shuffle } from '../ports.js';
import type { Task } from '../task/task.js';
import type { TaskSet } from '../task-set.js';
import { Merge } from './merge.js';
import { lower, NO_WATERMARK, type Watermark, watermarkOf } from './watermarks.js';

const BATCH = 512;

/** A task that is still to be opened, as for the next file. */
export interface Expected {
  readonly name: string;
  readonly entries: readonly Entry[];
  /** None of its events will have a smaller stamp. */
  readonly earliest: number;
}

/** What the runner knows of the input that is still to come. By default, any of it may be as old as its task's clock. */
export interface Outlook {
  /** No input will be stamped below this time. */
  readonly quietUntil?: number;
  /** Those that have no task yet. */
  readonly expected?: readonly Expected[];
  /** With `strict`, events that are stamped with the very watermark wait too. With `none`, nothing waits. */
  readonly waits?: 'strict' | 'none';
  /** Whether there is no more, so that the stages end one after another. */
  readonly ends?: boolean;
}

/** The repartitions of a task set that has every task: queues in place of topics, with the same encoding and order. */
export class LocalShuffle implements Shuffle {
  /** By repartition, in the topology's order, and then by partition. A merge outlasts a restart of its task, as a topic would. */
  readonly #stages = new Map<string, { readonly name: string; readonly merge: Merge }[]>();
  #set!: TaskSet;
  #key = Buffer.alloc(256);
  /** Counts messages and the first stage's output alike, so a message's offset says when it was sent. */
  #serial = 0;

  /** Opens the tasks after the repartitions. */
  async open(set: TaskSet, partitionCountOf: (step: string) => number): Promise<void> {
    this.#set = set;
    const steps = repartitionsOf(set.topology);
    const room = set.settings.cacheBytes / 2 / steps.reduce((sum, { name }) => sum + partitionCountOf(name), 0);
    for (const step of steps) {
      const partitions = partitionCountOf(step.name);
      const stage = [];
      for (let partition = 0; partition < partitions; partition++) {
        const input = { topic: queueOf(set.topology, step), partition };
        let kept: Merge | undefined;
        const task = await set.open({
          entries: [step],
          input,
          partitions,
          merge: (swap) => (kept ??= new Merge(swap, room)),
        });
        stage.push({ name: task.name, merge: task.merge as Merge });
      }
      this.#stages.set(step.name, stage);
    }
  }

  readonly send = (step: string, key: string, message: Uint8Array): void => {
    const stage = this.#stages.get(step) ?? [];
    if (this.#key.length < 3 * key.length) this.#key = Buffer.alloc(3 * key.length);
    const partition = stage.length === 1 ? 0 : partitionOfKey(this.#key, this.#key.write(key), stage.length);
    stage[partition]?.merge.add([{ offset: this.#serial++, timestamp: 0, value: message }]);
  };

  /** Orders what tasks write at one clock, as one record at a time through all stages would. */
  readonly serialOf = (task: Task): number => (task.merge ? task.latest : this.#serial++);

  /** Takes each later stage as far as the tasks before it allow. */
  async drain(outlook: Outlook = {}): Promise<void> {
    const set = this.#set;
    for (const [step, stage] of this.#stages) {
      const origins = set.tasks.filter(({ exits }) => exits.includes(step));
      const clock = origins.reduce((latest, origin) => Math.max(latest, origin.clock), 0);
      const watermark = this.#watermarkOf(step, origins, outlook);
      for (const { name, merge } of stage) {
        const task = set.get(name) as Task;
        merge.follow(watermark, clock);
        for (let count = BATCH; count > 0; ) {
          count = await task.release(BATCH);
          if (count === BATCH) await set.settings.checkpoint();
        }
        if (outlook.ends) await task.end();
      }
    }
  }

  #watermarkOf(step: string, origins: readonly Task[], outlook: Outlook): Watermark {
    const { quietUntil = 0, expected = [], waits, ends } = outlook;
    if (ends || waits === 'none') return NO_WATERMARK;
    const least = [
      ...origins.map((task) => watermarkOf(task.name, task.progress(quietUntil).watermark)),
      ...expected
        .filter(({ entries }) => exitsOf(this.#set.topology, entries).some(({ name }) => name === step))
        .map(({ name, earliest }) => watermarkOf(name, earliest)),
    ].reduce(lower, NO_WATERMARK);
    return waits === 'strict' ? { ...least, key: '' } : least;
  }
}
