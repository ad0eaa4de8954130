import { sharedController } from '../../async/abort.js';
import { yieldToIo } from '../../async/event-loop.js';
import { Semaphore } from '../../async/semaphore.js';
import { TaskSet } from '../../engine/task-set.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { TransactionalProducer } from '../../kafka/client/producer.js';
import { deadLetterTopic, entriesReading, namedOutputs } from '../../topology/topics.js';
import { tableFiles } from '../files/table-files.js';
import type { Destination } from './catalog.js';
import { Committer } from './committer.js';
import type { MemberContext } from './context.js';
import { type CommitSize, KafkaCommit } from './kafka-commit.js';
import { openTask } from './open-task.js';
import { Outbox } from './outbox.js';
import { outboxPorts } from './outbox-ports.js';
import { Pacer } from './pacing.js';
import { Resends } from './resends.js';
import { RunningTask } from './running-task.js';
import { addWatermarks, areWatermarksDue } from './watermarks.js';

const LONGEST_WAIT = 1000;
/** Each holds some of its changelog in memory. */
const RESTORES_AT_ONCE = 16;
/** A checkpoint looks at every task, and its round of the event loop costs as much as twenty records. */
const [CHECK_EVERY, CHECK_EVERY_PER_TASK] = [4, 0.04];
/** Tasks that feed a repartition start on their backlog together, unless some take longer than this to open. */
const START_WITHIN = 10_000;

/**
 * A member's work under one producer epoch: its tasks, their caches and their uncommitted output. After any doubt the
 * whole of it is thrown away, and a new one starts from what Kafka has committed.
 */
export class Epoch {
  readonly tasks = new Map<string, RunningTask>();
  readonly #outbox = new Outbox();
  readonly #committer: Committer;
  readonly #set: TaskSet;
  readonly #resends: Resends;
  readonly #restores = new Semaphore(RESTORES_AT_ONCE);
  readonly #opening = new Set<Promise<void>>();
  #stopOpening = sharedController();
  #failure: unknown;
  readonly #pacer = new Pacer();
  #startBy = 0;
  #checkedAt = 0;

  static async start(context: MemberContext, size: CommitSize): Promise<Epoch> {
    const { topology, cluster, catalog, state, signal } = context;
    const producer = await TransactionalProducer.start(cluster, `${topology.id}-${state.instanceId}`, signal);
    catalog.forgetDestinations();
    const deadLetters = await catalog.prepareDeadLetters(deadLetterTopic(topology.id), signal);
    if (catalog.inputs.length > 0)
      await Promise.all(namedOutputs(topology).map((name) => catalog.prepareOutput(name, signal)));
    return new Epoch(context, producer, size, deadLetters);
  }

  private constructor(
    private readonly context: MemberContext,
    producer: TransactionalProducer,
    size: CommitSize,
    deadLetters: Destination,
  ) {
    const outbox = this.#outbox;
    const commit = new KafkaCommit(context, producer, outbox, size, this.tasks);
    this.#set = new TaskSet(
      context.topology,
      { ...outboxPorts(context, outbox, deadLetters), commit },
      {
        ...context,
        tableFiles,
        checkpoint: () => this.#checkpoint(),
        wallClock: Date.now,
        watchdog: context.slowSteps.watchdog,
      },
    );
    this.#committer = new Committer(context, this.#set, commit, this.tasks);
    this.#resends = new Resends(context, this.tasks);
  }

  /** Whether there is work that does not show in the input's offsets. */
  get isCatchingUp(): boolean {
    if (this.#opening.size > 0 || this.#failure !== undefined || this.#resends.areWaiting) return true;
    return [...this.tasks.values()].some(({ task, savedResent }) => task.resent !== savedResent);
  }

  /** Keeps the tasks that stay, and restores the new ones in the background. Call it when nothing is uncommitted. */
  assign(assigned: readonly TopicPartition[]): void {
    const { catalog, topology } = this.context;
    const names = new Set(assigned.map(nameOf));
    for (const running of this.tasks.values()) {
      const input = catalog.input(running.where.topic);
      if (
        names.has(running.name) &&
        input?.id === running.task.inputId &&
        !(running.task.merge && input.leaders.length !== running.task.partitions)
      )
        running.task.partitions = input.leaders.length;
      else {
        running.close();
        this.tasks.delete(running.name);
        this.#set.close(running.name);
      }
    }
    this.#startBy = this.tasks.size === 0 ? performance.now() + START_WITHIN : 0;
    for (const where of assigned) {
      const input = catalog.input(where.topic);
      if (input && !this.tasks.has(nameOf(where)) && entriesReading(topology, where.topic).length > 0)
        this.#open(input, where, assigned.length);
    }
  }

  /** Gives each task a turn. If none has records, it waits for some. */
  async turn(): Promise<void> {
    if (this.#failure) throw this.#failure;
    this.#outbox.now = Date.now();
    let worked = await this.#resends.turn();
    if (worked) await this.#checkpoint();
    const isStarting = this.#opening.size > 0 && performance.now() < this.#startBy;
    const checkEvery = Math.max(CHECK_EVERY, CHECK_EVERY_PER_TASK * this.tasks.size);
    for (const [running, most] of this.#pacer.round(this.tasks.values(), isStarting)) {
      this.#outbox.now = Date.now();
      if (!(await running.turn(most))) continue;
      worked = true;
      if (performance.now() - this.#checkedAt >= checkEvery) await this.#checkpoint();
    }
    if (worked) return;
    await this.#checkpoint();
    await this.context.notifier.wait(Math.max(0, Math.min(this.#committer.dueIn, this.#pacer.dueIn, LONGEST_WAIT)));
  }

  /** Commits everything, before a rebalance or a stop. Restores that are under way stop where they are. */
  async flush(): Promise<void> {
    await this.#cancelOpening();
    await this.#committer.flush();
  }

  /** Throws away what is not committed. */
  async close(): Promise<void> {
    await this.#cancelOpening();
    await this.#committer.settle();
    this.#resends.close();
    for (const running of this.tasks.values()) running.close();
  }

  async #checkpoint(): Promise<void> {
    if (this.context.signal.aborted) {
      await this.flush();
      this.context.signal.throwIfAborted();
    }
    if (areWatermarksDue(this.context, this.#outbox)) {
      const all = [...this.tasks.values()];
      addWatermarks(
        this.context,
        this.#outbox,
        all,
        all.filter(({ hasWork }) => hasWork),
      );
    }
    await this.#committer.commitIfDue();
    this.#set.evict();
    // Lets fetches, heartbeats and the commit under way make progress.
    await yieldToIo();
    this.#checkedAt = performance.now();
  }

  #open(input: TopicInfo, where: TopicPartition, tasks: number): void {
    const { signal } = this.#stopOpening;
    this.context.restores.set(nameOf(where), { ...where, done: 0, total: 0 });
    const opening = this.#restores
      .run(() => openTask(this.context, input, where.partition, this.#set, tasks, signal))
      .then((opened) => {
        this.tasks.set(nameOf(where), new RunningTask(this.context, where, opened));
      })
      .catch((error: unknown) => {
        this.#set.close(nameOf(where));
        if (!signal.aborted) this.#failure ??= error;
      })
      .finally(() => {
        this.#opening.delete(opening);
        this.context.restores.delete(nameOf(where));
        this.context.notifier.notify();
      });
    this.#opening.add(opening);
  }

  async #cancelOpening(): Promise<void> {
    this.#stopOpening.abort();
    await Promise.all(this.#opening);
    this.#stopOpening = sharedController();
  }
}
