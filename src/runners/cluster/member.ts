import { setTimeout as sleep } from 'node:timers/promises';
import type { TaskSnapshot } from '../../engine/state/state-reader.js';
import { Interruption } from '../../engine/task/watchdog.js';
import { counted } from '../../event/describe.js';
import { nameOf } from '../../event/partition.js';
import { Refusal } from '../../kafka/client/producer.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import type { TaskFigures } from '../../monitor/observed.js';
import { bareFigures } from '../../monitor/run-stats.js';
import { Deliveries } from './connectors/deliveries.js';
import type { MemberContext } from './context.js';
import type { EndOffsets } from './end-offsets.js';
import { Epoch } from './epoch.js';
import { CommitSize } from './kafka-commit.js';
import { Membership } from './membership.js';
import { Standbys } from './standbys.js';

const MAX_PAUSE = 5000;
/** An ordinary rebalance is over sooner. */
const PAUSED_AFTER = 2000;

/** One member of the group: it joins, works, and after any doubt starts again from what is committed. */
export class Member {
  readonly standbys: Standbys;
  readonly membership: Membership;
  readonly #commitSize = new CommitSize();
  #current: { readonly epoch: Epoch; readonly deliveries: Deliveries } | undefined;
  /** The generation whose tasks it last took up. */
  #generation: number | undefined;
  #isStopping = false;
  /** Set while no task runs: why, and since when on `performance.now()`. */
  #pause: { readonly why: string; readonly since: number } | undefined;
  /** Its tasks as they were when they last stopped. */
  #stopped: readonly TaskFigures[] = [];

  constructor(
    private readonly context: MemberContext,
    private readonly endOffsets: EndOffsets | undefined,
  ) {
    this.standbys = new Standbys(context);
    this.membership = new Membership(context, this.standbys);
  }

  /** A task that has been stopped, and is still this member's, keeps its last lag until Kafka tells a new one. */
  get figures(): TaskFigures[] {
    const assigned = new Set(this.membership.tasks.map(nameOf));
    const tasks = new Map<string, TaskFigures>();
    for (const task of this.#stopped)
      if (assigned.has(nameOf(task))) tasks.set(nameOf(task), { ...bareFigures(task), sink: task.sink, lag: task.lag });
    for (const task of this.#open) tasks.set(nameOf(task), { ...task, lag: task.lag ?? tasks.get(nameOf(task))?.lag });
    return [...tasks.values()];
  }

  /** Why no task runs, if that has lasted. */
  get paused(): string | undefined {
    return this.#pause && performance.now() - this.#pause.since > PAUSED_AFTER ? this.#pause.why : undefined;
  }

  get #open(): TaskFigures[] {
    const { epoch, deliveries } = this.#current ?? {};
    return [
      ...[...(epoch?.tasks.values() ?? [])].map((running) => running.figures),
      ...[...this.context.restores.values()].map(({ done, total, ...where }) => ({
        ...bareFigures(where),
        restoring: { done, total },
      })),
      ...(deliveries?.figures ?? []),
    ];
  }

  /** A later rebalance alone does not make it unready, or each restart of another member would. */
  get unready(): string | undefined {
    const { size } = this.context.restores;
    return this.#generation === undefined
      ? 'joining the group'
      : size > 0
        ? `restoring ${counted(size, 'task')}`
        : undefined;
  }

  /** A task's committed rows. Only while no other member can have the task do they count as its owner's. */
  snapshotOf(task: string, takesCopy: boolean): TaskSnapshot | undefined {
    const { group, state } = this.context;
    const isRunning = this.#current?.epoch.tasks.has(task);
    const unconfirmed = performance.now() - group.confirmedAt;
    if (isRunning && this.#generation === group.membership.generation && unconfirmed < group.sessionTimeout)
      return state.snapshotOf(task);
    const age = isRunning ? unconfirmed : this.standbys.ageOf(task);
    return takesCopy && age !== undefined ? { ...state.snapshotOf(task), age: Math.ceil(age) } : undefined;
  }

  /** Asks it to end once others have taken what they can of its tasks. Gives false if there is nothing to wait for. */
  handOver(): boolean {
    this.#isStopping = true;
    return this.#current !== undefined && !this.context.slowSteps.mayBlock && this.membership.handOver();
  }

  /** Resolves at the end offsets, or after a hand-over. When its signal aborts, it commits and rejects with the reason. */
  async run(): Promise<void> {
    try {
      for (let pause = 0; ; ) {
        const started = performance.now();
        const isDone = await this.#runEpoch().catch(async (error: unknown) => {
          await this.#getOver(error);
          // Only failures that follow one another closely are slowed down.
          pause = performance.now() - started > MAX_PAUSE ? 0 : Math.min(2 * pause + 50, MAX_PAUSE);
          await sleep(error instanceof Refusal ? 0 : pause, undefined, { signal: this.context.signal });
        });
        if (isDone || this.#isStopping) return;
      }
    } finally {
      await this.standbys.follow([]);
    }
  }

  /** Throws unless a new epoch can mend the failure. */
  async #getOver(error: unknown): Promise<void> {
    const { log, signal, group, catalog, stats, slowSteps } = this.context;
    if (error instanceof Interruption) {
      // A signal that came meanwhile must be heard before the member blocks for longer.
      await sleep(10);
      slowSteps.note(error, this.#isStopping);
      return;
    }
    if (!(error instanceof KafkaError)) throw error;
    stats.failedCommits++;
    if (error instanceof Refusal) catalog.refusals.learn(error);
    const outcome = this.#isStopping ? 'The next start goes on' : 'Going on';
    log.warn(
      { code: error.code },
      `${error.message}. ${outcome} from the last commit, so nothing is lost or repeated.`,
    );
    signal.throwIfAborted();
    if (/^(ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID|REBALANCE_IN_PROGRESS)$/.test(error.code)) group.rejoin();
  }

  #notePause(why: string): void {
    this.#pause = { why, since: this.#pause?.since ?? performance.now() };
    if (this.context.meters) this.#stopped = this.figures;
  }

  /** Gives false if a new epoch is needed. */
  async #runEpoch(): Promise<boolean> {
    const { membership, standbys } = this;
    const { group, slowSteps } = this.context;
    const epoch = await Epoch.start(this.context, this.#commitSize);
    const deliveries = new Deliveries(this.context, this.endOffsets);
    const takeUp = async (): Promise<void> => {
      await standbys.follow(membership.followed);
      epoch.assign(membership.tasks);
      deliveries.start(membership.tasks);
      this.#generation = group.membership.generation;
      this.#pause = undefined;
    };
    this.#current = { epoch, deliveries };
    try {
      if (!group.mustJoin) await takeUp();
      while (!membership.mayGo) {
        if (group.mustJoin) {
          this.#notePause('waiting for its group to rebalance');
          await deliveries.stop();
          await epoch.flush();
          const unbroken = await membership.join([...epoch.tasks.values()].map(({ where }) => where));
          // In a generation that this member missed, another may have run its tasks.
          if (!unbroken && epoch.tasks.size > 0) return false;
          await takeUp();
          if (membership.mayGo) break;
        }
        if (deliveries.failure ?? standbys.failure) throw deliveries.failure ?? standbys.failure;
        if (this.endOffsets?.isReached(epoch)) break;
        membership.claimWarm();
        slowSteps.review();
        await epoch.turn();
      }
      await epoch.flush();
      return true;
    } finally {
      this.#notePause('going back to its last commit');
      await deliveries.stop();
      await epoch.close();
      this.#current = undefined;
    }
  }
}
