import { noCounts } from '../engine/counts.js';
import { Meters } from '../engine/meters.js';
import type { Cut, Ports } from '../engine/ports.js';
import { LocalShuffle, type Outlook } from '../engine/shuffle/local-shuffle.js';
import { waitOutOutage } from '../engine/task/preparation.js';
import type { Task } from '../engine/task/task.js';
import { TaskSet } from '../engine/task-set.js';
import { nameOf, type TopicPartition } from '../event/partition.js';
import { type Logger, warnOnce } from '../log.js';
import { tableFiles } from '../runners/files/table-files.js';
import type { Entry, Topology } from '../topology/graph.js';
import { type Committed, outputEventOf, storedLetterOf } from './committed.js';
import { MemoryStore } from './memory-store.js';

export type Action = (task: Task) => Promise<void>;

/** Stand-ins for what Kafka keeps for one task. */
interface Partition {
  readonly changelog: MemoryStore;
  /** What it has been asked to do since its last commit, which a restart does again. */
  readonly actions: Action[];
  /** What its open transaction holds. */
  readonly effects: (() => void)[];
}

/** All the tasks of a test, with transactions and changelogs in memory. */
export class TestCluster {
  readonly committed: Committed = { events: [], deadLetters: [], counts: noCounts() };
  readonly meters = new Meters(() => {});
  readonly set: TaskSet;
  readonly #shuffle = new LocalShuffle();
  readonly #partitions = new Map<string, Partition>();
  #opening: Promise<void> | undefined;

  constructor(
    topology: Topology,
    private readonly partitionCount: number,
    log: Logger,
    cacheBytes: number,
  ) {
    this.set = new TaskSet(topology, this.#ports(), {
      cacheBytes,
      counts: this.committed.counts,
      meet: (need) => waitOutOutage(need, log),
      warn: warnOnce(log),
      tableFiles,
      meters: this.meters,
      checkpoint: async () => {},
      // Tests may use any time, and give the same result on any day.
      wallClock: () => Infinity,
    });
  }

  /** Those that read input topics. */
  get sources(): Task[] {
    return this.set.tasks.filter(({ merge }) => !merge);
  }

  async taskOf(input: TopicPartition, entries: readonly Entry[]): Promise<Task> {
    return this.set.get(nameOf(input)) ?? this.set.open({ entries, input, partitions: this.partitionCount });
  }

  async perform(task: Task, action: Action): Promise<void> {
    this.#partitionOf(task.name).actions.push(action);
    await action(task);
  }

  /** Commits every task, and takes each later stage as far as it may go. */
  async commit(outlook: Outlook): Promise<void> {
    this.#opening ??= this.#shuffle.open(this.set, () => this.partitionCount);
    await this.#opening;
    await this.set.commit(this.sources.filter(({ name }) => this.#partitionOf(name).actions.length > 0));
    await this.#shuffle.drain(outlook);
    await this.set.commit(this.set.tasks.filter(({ merge }) => merge));
    this.set.evict();
  }

  /** Loses all that a task has in memory, starts it again from its changelog, and reads its uncommitted input again. */
  async crash(task: Task): Promise<void> {
    const { actions, effects } = this.#partitionOf(task.name);
    effects.length = 0;
    const successor = await this.set.restart(task);
    for (const action of actions) await action(successor);
  }

  #ports(): Ports {
    const { events, deadLetters } = this.committed;
    const atCommit = <T>(from: Task, value: T, effect: (value: T) => unknown): void =>
      void this.#partitionOf(from.name).effects.push(() => effect(value));
    return {
      output: {
        write: (...written) => atCommit(written[5], outputEventOf(...written), (event) => events.push(event)),
        deadLetter: (letter, from) => atCommit(from as Task, storedLetterOf(letter), (each) => deadLetters.push(each)),
      },
      shuffle: {
        send: (step, key, message, from) => {
          // The later stages work only within a commit, so no crash can take back what they send.
          if (from.merge) this.#shuffle.send(step, key, message);
          else atCommit(from, Buffer.from(message), (bytes) => this.#shuffle.send(step, key, bytes));
        },
      },
      commit: { storeOf: (task) => this.#partitionOf(task).changelog, write: async (cut) => this.#write(cut) },
    };
  }

  #write(cut: Cut): void {
    for (const { task, rows } of cut) {
      const { changelog, actions, effects } = this.#partitionOf(task.name);
      changelog.write(rows);
      actions.length = 0;
      for (const effect of effects.splice(0)) effect();
    }
  }

  #partitionOf(task: string): Partition {
    const partition = this.#partitions.get(task) ?? { changelog: new MemoryStore(), actions: [], effects: [] };
    this.#partitions.set(task, partition);
    return partition;
  }
}
