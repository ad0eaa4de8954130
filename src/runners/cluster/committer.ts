import { addCounts } from '../../engine/counts.js';
import { waitFor } from '../../engine/meters.js';
import { nameOf } from '../../event/partition.js';
import { TRANSACTION_TIMEOUT, type TransactionalProducer } from '../../kafka/client/producer.js';
import { giveBack } from '../../kafka/wire/buffer-pool.js';
import type { MemberContext } from './context.js';
import { offsetMetadata } from './open-task.js';
import type { Outbox } from './outbox.js';
import type { RunningTask } from './running-task.js';
import { addWatermarks, watermarkInterval } from './watermarks.js';

const LIVE_INTERVAL = 100;
const BACKLOG_INTERVAL = 1000;
/** While all tasks rest, a commit holds only watermarks, and would be most of an idle member's CPU. */
const REST_INTERVAL = 1000;
/** How often a task that only waits for timers saves its idle time. */
const IDLE_INTERVAL = 10_000;

const MOST_BYTES = 8 * 1024 * 1024;
const LEAST_BYTES = 64 * 1024;

/** How much output one transaction may take. It shrinks while the output is slow, so that none times out. */
export class CommitSize {
  bytes = MOST_BYTES / 4;

  /** Notes how long a transaction of some size took, or took to fail. */
  adapt(bytes: number, milliseconds: number): void {
    if (milliseconds > TRANSACTION_TIMEOUT / 4) this.bytes = Math.max(LEAST_BYTES, Math.min(this.bytes, bytes) / 2);
    else if (milliseconds < TRANSACTION_TIMEOUT / 20) this.bytes = Math.min(MOST_BYTES, this.bytes * 2);
  }
}

/**
 * Commits the work of all tasks, in the background while they go on. Output waits in memory until then, so a
 * transaction is open only for as long as it takes to send.
 */
export class Committer {
  #underWay: Promise<void> | undefined;
  #failure: unknown;
  #startedAt = 0;

  constructor(
    private readonly context: MemberContext,
    private readonly producer: TransactionalProducer,
    private readonly outbox: Outbox,
    private readonly size: CommitSize,
    private readonly tasks: ReadonlyMap<string, RunningTask>,
  ) {}

  /** How long until a commit is due, if there is something to commit and none is under way. */
  get dueIn(): number {
    if (this.#underWay) return Infinity;
    const now = performance.now();
    const sentBy = now - watermarkInterval(this.context);
    let behind = false;
    let resting = true;
    let due = false;
    for (const running of this.tasks.values()) {
      behind ||= running.feed.behind;
      resting &&= running.isResting;
      due ||= needsCommit(running, now - IDLE_INTERVAL, sentBy);
    }
    const interval = behind ? BACKLOG_INTERVAL : resting ? REST_INTERVAL : LIVE_INTERVAL;
    return due ? this.#startedAt + interval - now : Infinity;
  }

  /** Starts a commit if one is due. If memory is full, it first waits for the one under way, which holds tasks back. */
  async commitIfDue(cacheFull: boolean): Promise<void> {
    if (cacheFull || this.outbox.bytes >= this.size.bytes) await this.#underWay;
    else if (!this.#failure && this.dueIn > 0) return;
    this.#start(performance.now() - IDLE_INTERVAL);
  }

  /** Commits everything, and waits for it. */
  async flush(): Promise<void> {
    await this.#underWay;
    this.#start(Infinity);
    await this.#underWay;
    if (this.#failure) throw this.#failure;
  }

  /** Waits for the commit under way, whatever becomes of it. */
  async settle(): Promise<void> {
    await this.#underWay;
  }

  #start(idleSavedBy: number): void {
    if (this.#failure) throw this.#failure;
    const sentBy = performance.now() - watermarkInterval(this.context);
    const tasks = [...this.tasks.values()].filter((running) => needsCommit(running, idleSavedBy, sentBy));
    if (tasks.length === 0) return;
    this.#startedAt = performance.now();
    this.#underWay = this.#commit(tasks)
      .catch((error: unknown) => {
        this.#failure = error;
      })
      .finally(() => {
        this.#underWay = undefined;
        this.context.notifier.notify();
      });
  }

  /** All that comes before the first await sees one moment, between two records or two timers. */
  async #commit(tasks: readonly RunningTask[]): Promise<void> {
    const { group, state, counts, deadline, stats, meters } = this.context;
    const at = Date.now();
    addWatermarks(this.context, this.outbox, tasks, this.#startedAt);
    const work = tasks.map((running) => {
      const changes = running.task.takeChanges();
      running.committed = running.task.offset;
      running.committedAt = this.#startedAt;
      this.outbox.addRows(running.changelog, running.where.partition, changes.rows);
      return { running, ...changes, resent: running.task.resent, metadata: offsetMetadata(running.task.openKeys) };
    });
    // An offset that has not moved is committed too, since only that request checks the group's generation.
    const offsets = work.map(({ running, offset, metadata }) => ({ ...running.where, offset, metadata }));
    const { bytes } = this.outbox;
    const printed = this.outbox.takePrinted();
    const writes = this.outbox.take();
    const ends = await this.producer
      .commit({ membership: group.membership, offsets, writes }, deadline)
      .finally(() => this.size.adapt(bytes, performance.now() - this.#startedAt));
    for (const { batches } of writes) batches.forEach(giveBack);
    stats.noteCommit(performance.now() - this.#startedAt);
    for (const each of work) {
      addCounts(counts, each.counts);
      each.running.savedResent = each.resent;
    }
    if (printed.length > 0) await this.context.print(printed);

    // RocksDB comes last, so it never holds what Kafka might abort.
    const storing = state.write(
      work.map(({ running: { name, where, changelog }, rows }) => {
        const offset = ends.get(nameOf({ topic: changelog.name, partition: where.partition })) as number;
        return { task: name, rows, checkpoint: { changelogId: changelog.id, offset, at } };
      }),
    );
    await waitFor(meters, 'a write of state', storing);
    for (const { landed } of work) landed();
  }
}

function needsCommit(running: RunningTask, idleSavedBy: number, sentBy: number): boolean {
  const { task, committedAt, watermarkSent } = running;
  if (task.exits.length > 0 && watermarkSent.at < sentBy) return true;
  return running.hasWork || (committedAt < idleSavedBy && task.untilTimer < Infinity);
}
