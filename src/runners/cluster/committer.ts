import type { TaskSet } from '../../engine/task-set.js';
import type { MemberContext } from './context.js';
import type { KafkaCommit } from './kafka-commit.js';
import type { RunningTask } from './running-task.js';
import { watermarkInterval } from './watermarks.js';

const LIVE_INTERVAL = 100;
const BACKLOG_INTERVAL = 1000;
/** While all tasks rest, a commit holds only watermarks, and would be most of an idle member's CPU. */
const REST_INTERVAL = 1000;
/** How often a task that only waits for timers saves its idle time. */
const IDLE_INTERVAL = 10_000;

/** Decides when to commit, and which tasks. A commit runs in the background while they go on. */
export class Committer {
  #underWay: Promise<void> | undefined;
  #failure: unknown;
  #startedAt = 0;

  constructor(
    private readonly context: MemberContext,
    private readonly set: TaskSet,
    private readonly commit: KafkaCommit,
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
  async commitIfDue(): Promise<void> {
    if (this.set.needsCommit || this.commit.isFull) await this.#underWay;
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
    this.#underWay = this.set
      .commit(tasks.map(({ task }) => task))
      .catch((error: unknown) => {
        this.#failure = error;
      })
      .finally(() => {
        this.#underWay = undefined;
        this.context.notifier.notify();
      });
  }
}

function needsCommit(running: RunningTask, idleSavedBy: number, sentBy: number): boolean {
  const { task, committedAt } = running;
  // With a backlog, only work moves its watermark.
  if (task.exits.length > 0 && committedAt < sentBy && !running.isPaced) return true;
  return running.hasWork || (committedAt < idleSavedBy && task.untilTimer < Infinity);
}
