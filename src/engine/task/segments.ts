import { setImmediate as nextTick } from 'node:timers/promises';
import type { TaskClock } from '../time/clock.js';
import type { TaskHost } from './host.js';
import type { Job, Mailbox, Receiver, Work } from './mailbox.js';

/** One input or one timer of a segment, with the calls that it has left for the next. */
export interface Turn {
  /** The timers up to this time come before it. */
  readonly due: number;
  readonly now: number;
  readonly jobs: Job[];
}

/**
 * Lets calls to a service overlap after a step with state. The steps before the one that waits take a whole batch first, and
 * note their turns. The next segment then goes through the same turns at the same clock, with its own timers in between, so
 * each step sees what it would see if every event went all the way at once. Nothing is committed until all have caught up.
 */
export class Segments {
  /** By segment: the turns that the one after it has yet to take. */
  readonly #turns: Turn[][];
  /** The segment that is running. */
  #current = 0;

  constructor(
    private readonly byStep: ReadonlyMap<string, number>,
    private readonly runtime: { readonly clock: TaskClock; readonly mailbox: Mailbox; readonly host: TaskHost },
    private readonly take: (segment: number, turns: readonly Turn[]) => Work,
  ) {
    this.#turns = Array.from({ length: Math.max(...byStep.values()) }, () => []);
  }

  /** A task's entries are in the first. */
  of(step: string): number {
    return this.byStep.get(step) ?? 0;
  }

  /** Those of some steps' runners that lie in a segment. */
  within<Runner extends { readonly step: { readonly name: string } }>(
    segment: number,
    runners: readonly Runner[],
  ): Runner[] {
    return runners.filter(({ step }) => this.of(step.name) === segment);
  }

  /** Notes that a segment starts on an input or a timer, at this time or at the clock's if that is later. */
  begin(due: number, now = due, segment = this.#current): void {
    this.#turns[segment]?.push({ due, now: Math.max(now, this.runtime.clock.now), jobs: [] });
  }

  /** The way from a segment to a step. */
  toward(step: string, from: number, receive: Receiver): Receiver {
    const to = this.of(step);
    return to <= from ? receive : (event) => this.#pass(from, to, () => receive(event));
  }

  /** Runs an effect of a step in its turn among those of the last segment. */
  inOrder(step: string, effect: Job): void {
    this.#pass(this.of(step), this.#turns.length, effect);
  }

  /** The work of the first segment, with that of the others before each checkpoint and at its end. */
  *around(work: Work): Work {
    const { clock, host } = this.runtime;
    let since = clock.now;
    for (const wait of work) {
      if (wait === host.checkpoint) {
        yield* this.#catchUp(since);
        since = clock.now;
      }
      yield wait;
    }
    yield* this.#catchUp(since);
  }

  #pass(from: number, to: number, job: Job): void {
    const { mailbox } = this.runtime;
    if (from === to) job();
    else if (mailbox.deferring) mailbox.defer(() => this.#pass(from, to, job));
    else ((this.#turns[from] as Turn[]).at(-1) as Turn).jobs.push(() => this.#pass(from + 1, to, job));
  }

  *#catchUp(since: number): Work {
    const { clock, host } = this.runtime;
    const { now } = clock;
    for (const turns of this.#turns) {
      this.#current++;
      clock.now = since;
      for (const wait of this.take(this.#current, turns.splice(0))) yield wait === host.checkpoint ? nextTick : wait;
    }
    this.#current = 0;
    clock.now = now;
  }
}
