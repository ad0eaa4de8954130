import { createContext, Script } from 'node:vm';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';

/** A task pauses between two calls once it has run for so long. So a longer stretch is the fault of its last call. */
const STRETCH = 250;

/** One call of a step, on an event or on a key's timer. */
export interface Call {
  readonly task: string;
  readonly step: string;
  readonly about: Origin | string;
}

/** A call was stopped halfway. No `finally` has run, so all that its task set has not committed must be thrown away. */
export class Interruption extends Error {
  readonly id: string;
  readonly step: string;
  /** For a log, which must hold no key. */
  readonly subject: string;

  constructor(
    call: Call,
    readonly milliseconds: number,
  ) {
    super(`Step "${call.step}" was interrupted.`);
    const { about } = call;
    this.id = idOf(call);
    this.step = call.step;
    this.subject = typeof about === 'string' ? `a timer of ${call.task}` : describeOrigin(about);
  }
}

function describeOrigin({ file, offset, line = offset, ...where }: Origin): string {
  return file === undefined ? `offset ${offset} of ${nameOf(where)}` : `line ${line} of ${file}`;
}

function idOf({ task, step, about }: Call): string {
  return JSON.stringify([task, step, typeof about === 'string' ? about : [nameOf(about), about.offset]]);
}

/** Stops synchronous code that runs for too long, such as a pattern that backtracks. Only `vm` can. */
export class Watchdog {
  /** When a stretch last took much longer than it should, on `performance.now()`. */
  slowAt = 0;
  /** Whether any call has been given up. */
  hasGivenUp = false;
  readonly #givenUp = new Set<string>();
  readonly #script = new Script('work()');
  readonly #context = createContext({ work: undefined });
  #startedAt = 0;

  constructor(
    /** For one call, in milliseconds. */
    private readonly limit: number,
    /** A stretch is interrupted after so long, even if that is below the limit. */
    public longestStretch: number,
  ) {}

  /** Whether the task should pause before its next call. */
  get isDue(): boolean {
    return performance.now() - this.#startedAt > STRETCH;
  }

  /** Runs one stretch of work. `latest` gives the call that is under way. */
  run<T>(work: () => T, latest: () => Call): T {
    const timeout = Math.ceil(Math.min(this.longestStretch, this.limit + STRETCH));
    this.#startedAt = performance.now();
    this.#context.work = work;
    try {
      return timeout >= 2 ** 31 ? work() : this.#script.runInContext(this.#context, { timeout, displayErrors: false });
    } catch (error) {
      // It is an Error of the script's context, and not of ours.
      const isTimeout = (error as { code?: unknown } | undefined)?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
      throw isTimeout ? new Interruption(latest(), timeout) : error;
    } finally {
      this.#context.work = undefined;
      if (performance.now() - this.#startedAt > 4 * STRETCH) this.slowAt = performance.now();
    }
  }

  giveUpOn(id: string): void {
    this.#givenUp.add(id);
    this.hasGivenUp = true;
  }

  /** Throws, as the step itself might have, if the call has been given up. */
  check(call: Call): void {
    if (!this.#givenUp.has(idOf(call))) return;
    const subject = typeof call.about === 'string' ? `the timer of the key ${describe(call.about)}` : 'this record';
    throw this.timeout('The step', subject);
  }

  timeout(step: string, subject: string): MillraceError {
    return new MillraceError(
      'STEP_TIMEOUT',
      `${step} took more than ${this.limit / 1000} s on ${subject}. Look for an endless loop or a pattern that ` +
        'backtracks, or raise --step-timeout.',
    );
  }
}
