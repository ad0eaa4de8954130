import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted } from '../async/abort.js';
import { Outage } from '../async/outage.js';
import { Semaphore } from '../async/semaphore.js';
import { MillraceError, messageOf } from '../errors.js';
import { type Duration, parseDuration } from '../event/duration.js';
import type { Preparation } from '../formats/format.js';
import { aDuration, aStepName, oneOf, type Rule, wholeNumber } from '../options.js';
import type { StepOptions } from '../topology/graph.js';

/** Thrown by a look-up to say that no further try can help. The record becomes a dead letter at once. */
export class PermanentError extends MillraceError {
  constructor(message: string, options?: ErrorOptions) {
    super('PERMANENT_ERROR', message, options);
  }
}

/** The options of every operator that calls a service. */
export interface CallOptions extends StepOptions {
  /** The most calls that are under way at once in one process. The default is 16. */
  readonly concurrency?: number;
  /** For each call, from its start. The default is 10 s. */
  readonly timeout?: Duration;
  /** How often a failed call is repeated before `onError` applies. The pauses double from 100 ms to 5 s. The default is 0. */
  readonly retries?: number;
  /** `hold` takes a failure for an outage: the partition waits, and the call is repeated until it works. */
  readonly onError?: 'hold' | 'dead-letter';
}

export const CALL_RULES: Record<keyof CallOptions, Rule> = {
  name: aStepName,
  concurrency: wholeNumber(1),
  timeout: aDuration,
  retries: wholeNumber(0),
  onError: oneOf(['hold', 'dead-letter']),
};

const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 5000];

/** One question to a service, through all its tries. */
export interface Call<T> {
  readonly ask: (signal: AbortSignal) => Promise<T>;
  underWay?: Promise<void>;
  outcome?: PromiseSettledResult<T>;
}

/** The answer to a call that has ended. It throws what the call threw. */
export function answerOf<T>(call: Call<T>): T {
  const outcome = call.outcome as PromiseSettledResult<T>;
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** By its code, since a topology may have loaded another copy of the class. */
export function isPermanent(error: unknown): boolean {
  return (error as Partial<PermanentError> | undefined)?.code === 'PERMANENT_ERROR';
}

/** Makes the calls of one step, within its limits. */
export class Caller<T> {
  readonly #slots: Semaphore;
  readonly #timeout: number;
  /** The calls that have met an outage. Only the first of each task is repeated, until one gets through. */
  readonly #held = new Set<Call<T>>();

  constructor(private readonly options: CallOptions) {
    this.#slots = new Semaphore(options.concurrency ?? 16);
    this.#timeout = parseDuration(options.timeout ?? '10s') as number;
  }

  /** Starts a call, unless it is under way or has its outcome. */
  prepare(call: Call<T>): Preparation {
    if (call.outcome) return undefined;
    call.underWay ??= this.#attempt(call, this.#held.delete(call));
    return call.underWay;
  }

  async #attempt(call: Call<T>, isProbe: boolean): Promise<void> {
    const [outcome] = await Promise.allSettled([this.#slots.run(() => this.#withRetries(call), isProbe)]);
    call.underWay = undefined;
    if (outcome.status === 'rejected' && this.options.onError === 'hold' && !isPermanent(outcome.reason)) {
      this.#held.add(call);
      throw new Outage(`A call failed: ${messageOf(outcome.reason).replace(/\.$/, '')}`, { cause: outcome.reason });
    }
    call.outcome = outcome;
    if (!isProbe) return;
    const others = [...this.#held];
    this.#held.clear();
    // Each one's task hears of a failure when it asks.
    for (const other of others) this.prepare(other)?.catch(() => {});
  }

  async #withRetries(call: Call<T>): Promise<T> {
    for (let tried = 0; ; tried++) {
      try {
        return await this.#once(call);
      } catch (error) {
        if (tried >= (this.options.retries ?? 0) || isPermanent(error)) throw error;
      }
      await sleep(Math.min(FIRST_PAUSE * 2 ** tried, LONGEST_PAUSE));
    }
  }

  async #once({ ask }: Call<T>): Promise<T> {
    const controller = new AbortController();
    const late = (): void =>
      controller.abort(new MillraceError('TIMED_OUT', `The call took more than ${this.#timeout} ms. Raise "timeout".`));
    const timer = setTimeout(late, this.#timeout);
    try {
      return await unlessAborted(Promise.resolve(ask(controller.signal)), controller.signal);
    } finally {
      clearTimeout(timer);
    }
  }
}
