import type { Event } from '../../event/event.js';

/** The loops that an event has entered, latest first, each with the tag that it had there. */
export interface LoopPath {
  /** Undefined stands for any, since an event that has waited in state has no path but its key's tag. */
  readonly loop: string | undefined;
  readonly tag: string;
  readonly earlier: LoopPath | undefined;
}

/** Takes an event through a step and all that follows it. */
export type Receiver = (event: Event<unknown>) => void;

export type Job = () => void;

/** Synchronous work that yields whenever it must wait. `Runtime.drive` runs it. */
export type Work = Generator<() => Promise<unknown>, void, void>;

/**
 * Lets synchronous, depth-first steps wait for I/O without an await at every step. A step that must wait defers its
 * call. From then on, every call with an effect is deferred behind it, so all of them run in their original order.
 * Steps with no effects keep running, since nobody can tell when they ran.
 */
export class Mailbox {
  /** While true, a call with an effect must `defer` itself. */
  deferring = false;
  /** Of the event that is under way. A deferred call keeps its own. */
  loopPath: LoopPath | undefined;
  #jobs: Job[] = [];
  #wait: (() => Promise<void>) | undefined;

  defer(job: Job): void {
    const { loopPath } = this;
    this.#jobs.push(loopPath ? () => this.along(loopPath, job) : job);
  }

  /** Runs a call that no other is under way around. */
  along(loopPath: LoopPath, job: Job): void {
    this.loopPath = loopPath;
    job();
    this.loopPath = undefined;
  }

  /** Defers a job until after `wait`. */
  deferUntil(wait: () => Promise<void>, job: Job): void {
    this.deferring = true;
    this.#wait = wait;
    this.defer(job);
  }

  /** While deferring: runs work ahead of its turn, and hands back the calls that it deferred. */
  rehearse(work: Job): Job[] {
    const earlier = this.#jobs;
    const deferred: Job[] = [];
    this.#jobs = deferred;
    work();
    this.#jobs = earlier;
    return deferred;
  }

  /** Waits and runs jobs until none is left. A job that must wait again defers the later ones again. */
  *settle(): Work {
    while (this.deferring) {
      if (this.#wait) yield this.#wait;
      const jobs = this.#jobs;
      this.#jobs = [];
      this.deferring = false;
      for (const job of jobs) job();
    }
  }
}
