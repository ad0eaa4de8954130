import { noCounts } from '../engine/counts.js';
import { GlobalRows } from '../engine/global-rows.js';
import type { TaskHost } from '../engine/task/host.js';
import type { Entry, Topology } from '../topology/graph.js';
import { repartitionsOf } from '../topology/stages.js';
import { repartitionTopic } from '../topology/topics.js';
import type { Committed } from './committed.js';
import { TestPartition } from './test-partition.js';

/** All the tasks of a test, and the repartition topics between them. */
export class TestCluster {
  readonly committed: Committed = { events: [], deadLetters: [], messages: [], counts: noCounts() };
  readonly globalRows = new GlobalRows();
  /** By name. */
  readonly partitions = new Map<string, TestPartition>();

  constructor(
    private readonly topology: Topology,
    private readonly partitionCount: number,
    private readonly warn: TaskHost['warn'],
    private readonly cacheBytes: number,
  ) {}

  /** Those that read input topics. */
  get sources(): TestPartition[] {
    return [...this.partitions.values()].filter(({ spec }) => spec.entries[0]?.kind === 'source');
  }

  partition(topic: string, partition: number, entries: readonly Entry[]): TestPartition {
    const name = `${topic}/${partition}`;
    const spec = { topology: this.topology, entries, input: { topic, partition }, partitions: this.partitionCount };
    const found = this.partitions.get(name) ?? new TestPartition(spec, this, this.warn, this.cacheBytes);
    this.partitions.set(name, found);
    return found;
  }

  /** Commits every task, and takes each later stage as far as it may go if no input is older than `quietUntil`. */
  async commit(quietUntil: number, ends = false): Promise<void> {
    for (const partition of this.sources) partition.commit();
    for (const step of repartitionsOf(this.topology)) {
      const all = await Promise.all(
        [...this.partitions].map(async ([name, each]) => ({ name, task: await each.task() })),
      );
      const origins = all
        .filter(({ task }) => task.exits.includes(step.name))
        .map(({ name, task }) => ({ name, ...task.progress(quietUntil) }));
      const messages = this.committed.messages.filter((message) => message.step === step.name);
      this.committed.messages = this.committed.messages.filter((message) => message.step !== step.name);
      for (let number = 0; number < this.partitionCount; number++) {
        const partition = this.partition(repartitionTopic(this.topology.id, step.name), number, [step]);
        const inputs = messages
          .filter((message) => message.partition === number)
          .map(({ value }) => ({ offset: partition.nextOffset++, timestamp: 0, key: null, headers: {}, value }));
        await partition.follow(inputs, origins, ends);
        partition.commit();
      }
    }
  }
}
