import type { EventLoopUtilization } from 'node:perf_hooks';
import type { Progress } from '../../engine/shuffle/clock-message.js';
import type { Input } from '../../engine/task/host.js';
import type { Task } from '../../engine/task/task.js';
import type { Lateness } from '../../engine/time/clock.js';
import { counted } from '../../event/describe.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { Feed } from '../../kafka/client/feed.js';
import type { TaskFigures } from '../../monitor/observed.js';
import { taskFiguresOf } from '../../monitor/run-stats.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { OpenedTask } from './open-task.js';
import type { Pace } from './pacing.js';
import { Slack, slackFor } from './slack.js';

/** A turn should take about this long, so that commits get theirs however slow the steps are. The watchdog costs as much for a short one. */
const TURN_MS = 50;
const MAX_BATCH = 2048;
/** A turn may wait about this long, though a batch stays large enough for look-ups to overlap. */
const WAIT_MS = 1000;
const LOOK_UP_BATCH = 32;
/** Beyond the slack. A watermark is always a few commits old. */
const HELD_AFTER = 2000;
const REST_AFTER = 10_000;
/** A rest ends this long before a timer, so that it fires on time. */
const WAKE_BEFORE = 5000;

/** A task together with the feed of its partition. */
export class RunningTask implements Pace {
  readonly name: string;
  readonly task: Task;
  readonly changelog: Destination;
  readonly feed: Feed;
  /** How far it had read at the latest commit, even if that is still under way. */
  committed: number | undefined;
  /** A time on `performance.now()`. */
  committedAt = performance.now();
  #committedProgress: Progress | undefined;
  /** Its place among the resent dead letters, in the latest commit that has ended. */
  savedResent: Task['resent'];
  workedAt = performance.now();
  readonly #openedAt = Date.now();
  readonly #slack: Slack;
  #batch = 1;
  /** While it has read everything: no record that is still to come is older than this. */
  #quietUntil = 0;
  /** Records that wait for a schema. The other tasks go on meanwhile. */
  #held: { readonly inputs: Input[]; state: 'waiting' | 'ready' | { readonly error: unknown } } | undefined;
  readonly #closing = new AbortController();

  constructor(
    private readonly context: MemberContext,
    readonly where: TopicPartition,
    { task, changelog, committed }: OpenedTask,
  ) {
    this.name = nameOf(where);
    this.task = task;
    this.savedResent = task.resent;
    this.changelog = changelog;
    // The offset and the task's own record must both be written if either is missing or out of date.
    this.committed =
      task.restored?.inputId === task.inputId && task.restored.offset === committed?.offset
        ? committed.offset
        : undefined;
    this.#slack = new Slack(context.slack, task.delay);
    const isSameInput = (task.restored?.inputId ?? task.inputId) === task.inputId;
    this.feed = context.fetcher.open({
      ...where,
      topicId: task.inputId,
      offset: task.offset,
      leaderEpoch: isSameInput && committed?.offset === task.offset ? committed.leaderEpoch : undefined,
      isInput: !task.merge,
      lends: true,
      onChange: context.notifier.notify,
      onGap: (from, to) => this.#reportGap(from, to),
      onTruncation: task.merge ? undefined : (from, to) => this.#reportTruncation(from, to),
    });
  }

  get hasWork(): boolean {
    return this.task.offset !== this.committed || this.task.hasOtherWork;
  }

  get isPaced(): boolean {
    return this.feed.hasBacklog && this.task.exits.length > 0 && !this.task.merge;
  }

  get clock(): number {
    return this.task.clock;
  }

  get hasInput(): boolean {
    return !this.feed.drained && this.#held?.state !== 'waiting';
  }

  /** Whether it has had no event for a while, and nothing is about to happen. */
  get isResting(): boolean {
    const { task } = this;
    if (performance.now() - this.workedAt < REST_AFTER || task.hasOtherWork) return false;
    return (task.merge?.isEmpty ?? true) && task.untilTimer > WAKE_BEFORE;
  }

  /** What the next stage may be told: no more than the next commit will hold, since a restart goes back to there. */
  get progress(): Progress | undefined {
    return this.hasWork ? this.task.progress(this.#quietUntil) : this.#committedProgress;
  }

  get figures(): TaskFigures {
    const { task, feed } = this;
    const secondsSince = (time: number): number => Math.max(0, Date.now() - time) / 1000;
    const waitsInMerge = task.safeOffset < task.offset;
    const seconds = secondsSince(Math.min(feed.nextTimestamp, waitsInMerge && task.clock > 0 ? task.clock : Infinity));
    const lag = feed.end === undefined ? undefined : { records: Math.max(0, feed.end - task.safeOffset), seconds };
    const awaited = task.merge?.awaited;
    // An origin that has never spoken has held the clock for at least as long as this task has run.
    const frontier = task.merge?.frontier ?? -Infinity;
    const held = secondsSince(frontier > 0 ? frontier : this.#openedAt);
    const isHeld = awaited !== undefined && 1000 * held > (this.context.slack ?? slackFor(0)) + HELD_AFTER;
    const slack = task.merge ? undefined : this.#slack.milliseconds / 1000;
    return { ...taskFiguresOf(task), lag, slack, heldBy: isHeld ? { task: awaited, seconds: held } : undefined };
  }

  noteCommit(startedAt: number): void {
    this.committed = this.task.offset;
    this.committedAt = startedAt;
    this.#committedProgress = this.task.progress(this.#quietUntil);
  }

  /** Processes a batch of up to `most` records, or else lets idle time pass. Gives whether there were records. */
  async turn(most: number): Promise<boolean> {
    const { task, feed } = this;
    if (task.orphans.canSweep) await task.sweep();
    // What waits in a merge goes first, so that no more is read than is needed.
    let worked = task.merge !== undefined && (await this.#release());
    if (!worked) {
      worked = await this.#read(task.merge ? MAX_BATCH : Math.min(this.#batch, most));
      // What goes on at once does not grow old in memory.
      if (worked && task.merge) await this.#release();
    }
    feed.isPatient = this.isResting;
    return worked;
  }

  async #release(): Promise<boolean> {
    const started = performance.eventLoopUtilization();
    const count = await this.task.release(this.#batch);
    if (count > 0) this.#noteWork(count, started);
    return count > 0;
  }

  async #read(most: number): Promise<boolean> {
    const { task, feed } = this;
    const started = performance.eventLoopUtilization();
    const inputs = this.#nextInputs(most);
    if (!inputs || inputs.length > 0) this.#quietUntil = 0;
    if (!inputs) {
      task.interruptIdle();
      return false;
    }
    if (inputs.length > 0) {
      await task.process(inputs);
      if (!task.merge) this.#noteWork(inputs.length, started);
      this.#noteLateness(task.takeLateness());
    }
    if (feed.drained) {
      // This passes transaction markers and aborted records, so that the lag reaches zero.
      task.offset = feed.position;
      const { interrupted, silence } = feed.takeIdleness();
      if (interrupted) task.interruptIdle();
      if (silence && !task.merge) {
        const slack = this.#slack.milliseconds;
        await task.idle(silence.sentAt, silence.answeredAt, slack);
        this.#quietUntil = silence.sentAt - slack;
      }
    }
    return inputs.length > 0;
  }

  close(): void {
    this.#closing.abort();
    this.context.fetcher.close(this.feed);
  }

  /** Notes that a batch of events has been processed, and fits the next one to how long it took. */
  #noteWork(count: number, started: EventLoopUtilization): void {
    this.workedAt = performance.now();
    // Time spent waiting, as for look-ups, blocks no heartbeat, and a small batch would leave them no concurrency.
    const { active, idle } = performance.eventLoopUtilization(started);
    const affordable = Math.min((count * TURN_MS) / active, Math.max((count * WAIT_MS) / idle, LOOK_UP_BATCH));
    this.#batch = Math.min(Math.ceil(affordable) || 1, 2 * this.#batch, MAX_BATCH);
  }

  #noteLateness(lateness: Lateness): void {
    const { context, task, name } = this;
    const before = this.#slack.milliseconds;
    this.#slack.note(lateness);
    task.delay = this.#slack.delay;
    // With no timers here or in a later stage, lateness does no harm.
    if (lateness.delay <= before || task.steps.length + task.exits.length === 0) return;
    if (!context.slackWarnings.allows()) return;
    context.log.warn({ task: name, ...lateness, slack: before }, this.#slack.warningOf(name, lateness, before));
  }

  /** Undefined while the task is held. */
  #nextInputs(most: number): Input[] | undefined {
    if (this.#held) {
      const { inputs, state } = this.#held;
      if (state === 'waiting') return undefined;
      if (state !== 'ready') throw state.error;
      this.#held = undefined;
      return inputs;
    }
    const inputs = this.feed.read(most);
    const preparing = this.task.prepare(inputs, this.#closing.signal);
    if (!preparing) return inputs;
    this.#held = { inputs, state: 'waiting' };
    void preparing
      .then(
        () => 'ready' as const,
        (error: unknown) => ({ error }),
      )
      .then((state) => {
        this.#held = { inputs, state };
        this.context.notifier.notify();
      });
    return undefined;
  }

  #reportTruncation(from: number, to: number): void {
    this.context.log.error(
      { task: this.name, lost: to - from, from, to },
      `The broker has lost offsets ${from} to ${to - 1} of ${this.name} after they were read, so no replay will have them. ` +
        `Reading goes on with what has been written since, from offset ${from}. Turn unclean leader elections off.`,
    );
  }

  #reportGap(from: number, to: number): void {
    this.context.log.error(
      { task: this.name, lost: to - from, from, to },
      `${counted(to - from, 'record')} of ${this.name} (offsets ${from} to ${to - 1}) were deleted before they were ` +
        `read, and are gone. Reading goes on from offset ${to}. Raise the topic's retention to prevent this.`,
    );
  }
}
