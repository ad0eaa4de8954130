import { waitFor } from '../../engine/meters.js';
import type { Commit, Cut } from '../../engine/ports.js';
import type { TaskStore } from '../../engine/state/store.js';
import { nameOf } from '../../event/partition.js';
import { TRANSACTION_TIMEOUT, type TransactionalProducer } from '../../kafka/client/producer.js';
import { giveBack } from '../../kafka/wire/buffer-pool.js';
import type { MemberContext } from './context.js';
import { offsetMetadata } from './offset-metadata.js';
import type { Outbox } from './outbox.js';
import type { RunningTask } from './running-task.js';
import { addWatermarks } from './watermarks.js';

const MOST_BYTES = 8 * 1024 * 1024;
/** A commit has a cost for each task. With few, a smaller one is as fast and takes less memory. */
const [USUAL_BYTES, BYTES_PER_TASK] = [4 * 1024 * 1024, 16 * 1024];
const LEAST_BYTES = 64 * 1024;

/** How much output one transaction may take. It shrinks while the output is slow, so that none times out. */
export class CommitSize {
  bytes = MOST_BYTES / 4;

  /**
   * Notes how long a transaction of some size took, or took to fail. It grows wherever twice the time would still be safe,
   * since on a busy cluster most of that time does not depend on the size.
   */
  adapt(bytes: number, milliseconds: number): void {
    if (milliseconds > TRANSACTION_TIMEOUT / 2) this.bytes = Math.max(LEAST_BYTES, Math.min(this.bytes, bytes) / 2);
    else if (milliseconds < TRANSACTION_TIMEOUT / 4 && bytes >= this.bytes / 2)
      this.bytes = Math.min(MOST_BYTES, this.bytes * 2);
  }
}

/** One transaction, and then RocksDB. Output waits in memory until then, so a transaction is open only while it is sent. */
export class KafkaCommit implements Commit {
  constructor(
    private readonly context: MemberContext,
    private readonly producer: TransactionalProducer,
    private readonly outbox: Outbox,
    private readonly size: CommitSize,
    private readonly tasks: ReadonlyMap<string, RunningTask>,
  ) {}

  /** Whether as much output waits as one transaction should take. */
  get isFull(): boolean {
    return this.outbox.bytes >= Math.min(this.size.bytes, USUAL_BYTES + BYTES_PER_TASK * this.tasks.size);
  }

  storeOf(task: string): TaskStore {
    return this.context.state.storeOf(task);
  }

  async write(cut: Cut): Promise<void> {
    const { group, state, deadline, stats, meters } = this.context;
    const [at, startedAt] = [Date.now(), performance.now()];
    const work = cut.map(({ task, rows, offset }) => {
      const running = this.tasks.get(task.name) as RunningTask;
      running.noteCommit(startedAt);
      this.outbox.addRows(running.changelog, running.where.partition, rows);
      return { running, rows, offset, resent: task.resent, metadata: offsetMetadata(task.openKeys) };
    });
    addWatermarks(
      this.context,
      this.outbox,
      [...this.tasks.values()],
      work.map(({ running }) => running),
    );
    // An offset that has not moved is committed too, since only that request checks the group's generation.
    const offsets = work.map(({ running, offset, metadata }) => ({
      ...running.where,
      offset,
      metadata,
      leaderEpoch: running.feed.epochs.before(offset),
    }));
    const { bytes } = this.outbox;
    const printed = this.outbox.takePrinted();
    const writes = this.outbox.take();
    const ends = await this.producer
      .commit({ consumed: { membership: group.membership, offsets }, writes }, deadline)
      .finally(() => this.size.adapt(bytes, performance.now() - startedAt));
    for (const { batches } of writes) batches.forEach(giveBack);
    stats.noteCommit(performance.now() - startedAt);
    for (const { running, resent } of work) running.savedResent = resent;
    if (printed.length > 0) await this.context.print(printed);

    // RocksDB comes last, so it never holds what Kafka might abort.
    const storing = state.write(
      work.map(({ running: { name, where, changelog }, rows }) => {
        const offset = ends.get(nameOf({ topic: changelog.name, partition: where.partition })) as number;
        return { task: name, rows, checkpoint: { changelogId: changelog.id, offset, at } };
      }),
    );
    await waitFor(meters, 'a write of state', storing);
  }
}
