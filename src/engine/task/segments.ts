import { setImmediate as nextTick } from 'node:timers/promises';
import type { Step } from '../../topology/graph.js';
import type { KeyedRunner } from '../steps/keyed-runner.js';
import { fireTimersOf } from '../time/timers.js';
import type { Job, Work } from './mailbox.js';
import type { Receiver, Runtime } from './runtime.js';

/** One input or one timer of a segment, with the calls that it has left for the next. */
interface Turn {
  /** The timers up to this time come before it. */
  readonly due: number;
  readonly now: number;
  readonly jobs: Job[];
}

/**
 * By step: its segment, if the stage has more than one. A new one starts at each step that waits, if what feeds it cannot
 * run ahead of its turn, because it has state or waits too. All that leaves the task is in the last.
 */
export function segmentsOf(steps: readonly Step[]): Map<string, number> | undefined {
  if (steps.some(({ kind }) => kind === 'again')) return undefined;
  const segments = new Map<string, number>();
  const inTurn = new Set<string>();
  let last = 0;
  for (const step of steps) {
    const waits = step.kind === 'transform' && step.prepare !== undefined;
    const follows = step.inputs.some((input) => inTurn.has(input.step));
    if (waits && follows) {
      last++;
      inTurn.clear();
    }
    if (waits || follows || step.kind === 'keyed') inTurn.add(step.name);
    segments.set(step.name, last);
  }
  for (const { kind, name } of steps) if (kind === 'sink' || kind === 'repartition') segments.set(name, last);
  return last > 0 ? segments : undefined;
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
    private readonly runners: readonly KeyedRunner[],
    private readonly runtime: Runtime,
  ) {
    this.#turns = Array.from({ length: Math.max(...byStep.values()) }, () => []);
  }

  /** A task's entries are in the first. */
  of(step: string): number {
    return this.byStep.get(step) ?? 0;
  }

  runnersOf(segment: number): KeyedRunner[] {
    return this.runners.filter(({ step }) => this.of(step.name) === segment);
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
    else (this.#turns[from]?.at(-1) as Turn).jobs.push(() => this.#pass(from + 1, to, job));
  }

  *#catchUp(since: number): Work {
    const { clock, host } = this.runtime;
    const { now } = clock;
    for (const turns of this.#turns) {
      this.#current++;
      clock.now = since;
      for (const wait of this.#take(turns.splice(0))) yield wait === host.checkpoint ? nextTick : wait;
    }
    this.#current = 0;
    clock.now = now;
  }

  *#take(turns: readonly Turn[]): Work {
    const { runtime } = this;
    const { mailbox, clock } = runtime;
    const runners = this.runnersOf(this.#current);
    let ahead = 0;
    for (const [n, { due, now, jobs }] of turns.entries()) {
      yield* fireTimersOf(runners, runtime, due);
      clock.now = now;
      this.begin(due, now);
      runAll(jobs);
      if (mailbox.deferring) {
        // As a task does with its batch, which starts the calls of the later turns.
        for (ahead = Math.max(ahead, n + 1); ahead < turns.length && !runtime.mustPause; ahead++) {
          const later = (turns[ahead] as Turn).jobs;
          for (const job of mailbox.rehearse(() => runAll(later.splice(0)))) later.push(job);
        }
        yield* mailbox.settle();
      }
      if (runtime.mustPause) yield nextTick;
    }
  }
}

function runAll(jobs: readonly Job[]): void {
  for (const job of jobs) job();
}
