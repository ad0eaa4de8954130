import type { Input } from '../engine/host.js';
import type { Task } from '../engine/task.js';
import { counted } from '../event/describe.js';
import type { Destination } from './catalog.js';
import type { Feed } from './client/feed.js';
import type { MemberContext } from './context.js';
import type { OpenedTask } from './open-task.js';
import { nameOf, type TopicPartition } from './partition.js';

/** A turn should take about this long, so that heartbeats and commits get theirs however slow the steps are. */
const TURN_MS = 10;
const MAX_BATCH = 512;

/** A task together with the feed of its partition. */
export class RunningTask {
  readonly name: string;
  readonly task: Task;
  readonly changelog: Destination;
  readonly feed: Feed;
  /** The offset in the latest commit, even if that is still under way. */
  committed: number | undefined;
  /** A time on `performance.now()`. */
  committedAt = performance.now();
  #batch = 1;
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
    this.changelog = changelog;
    // The offset and the task's own record must both be written if either is missing or out of date.
    this.committed =
      task.restored?.inputId === task.inputId && task.restored.offset === committed ? committed : undefined;
    this.feed = context.fetcher.open({
      ...where,
      topicId: task.inputId,
      offset: task.offset,
      onChange: context.bell.ring,
      onGap: (from, to) => this.#reportGap(from, to),
    });
  }

  get hasWork(): boolean {
    return this.task.offset !== this.committed || this.task.timersFired;
  }

  /** Processes one batch, or else lets idle time pass. Gives whether there were records. */
  async turn(): Promise<boolean> {
    const { task, feed } = this;
    const started = performance.now();
    const inputs = this.#nextInputs();
    if (!inputs) {
      task.interruptIdle();
      return false;
    }
    if (inputs.length > 0) {
      await task.process(inputs);
      const affordable = Math.ceil((inputs.length * TURN_MS) / (performance.now() - started));
      this.#batch = Math.min(affordable, 2 * this.#batch, MAX_BATCH);
    }
    if (feed.drained) {
      // This passes transaction markers and aborted records, so that the lag reaches zero.
      task.offset = feed.position;
      const { interrupted, silence } = feed.takeIdleness();
      if (interrupted) task.interruptIdle();
      if (silence) await task.idle(silence.sentAt, silence.answeredAt, this.context.slack);
    }
    return inputs.length > 0;
  }

  close(): void {
    this.#closing.abort();
    this.context.fetcher.close(this.feed);
  }

  /** Undefined while the task is held. */
  #nextInputs(): Input[] | undefined {
    if (this.#held) {
      const { inputs, state } = this.#held;
      if (state === 'waiting') return undefined;
      if (state !== 'ready') throw state.error;
      this.#held = undefined;
      return inputs;
    }
    const inputs = this.feed.read(this.#batch);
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
        this.context.bell.ring();
      });
    return undefined;
  }

  #reportGap(from: number, to: number): void {
    this.context.log.error(
      { task: this.name, lost: to - from, from, to },
      `${counted(to - from, 'record')} of ${this.name} (offsets ${from} to ${to - 1}) were deleted before they were ` +
        `read, and are gone. Reading goes on from offset ${to}. Raise the topic's retention to prevent this.`,
    );
  }
}
