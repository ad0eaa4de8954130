import { setTimeout as sleep } from 'node:timers/promises';
import type { Meters } from '../../engine/meters.js';
import { MillraceError, messageOf } from '../../errors.js';
import type { Logger } from '../../log.js';

const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 5000];
/** Of those that a service asks for. */
const LONGEST_ASKED = 300_000;

export interface RetryContext {
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly meters?: Meters;
}

/**
 * Repeats the calls of one connector. However many of them fail, it logs one line for an outage, and one at its end.
 * Only a MillraceError with another code gets a line too, since that needs a person.
 */
export class Retrier {
  #failing = 0;
  /** The codes that have been logged in this outage. */
  readonly #told = new Set<string>();

  constructor(
    private readonly step: string,
    private readonly context: RetryContext,
    /** Set for calls that last for as long as they work, as a source's does. One counts as working once it has lasted a while. */
    private readonly isEndless = false,
  ) {}

  async run<T>(call: () => Promise<T>, isFatal = (_error: unknown): boolean => false): Promise<T> {
    const { step } = this;
    const { log, signal, meters } = this.context;
    const self = {};
    const endHoldUp = (): void => meters?.endHoldUp(self);
    let hasFailed = false;
    try {
      for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
        const lasting = hasFailed && this.isEndless ? setTimeout(endHoldUp, LONGEST_PAUSE).unref() : undefined;
        try {
          const result = await call();
          if (hasFailed && this.#failing === 1) log.info({ step }, `Step "${step}" works again, and catches up.`);
          return result;
        } catch (error) {
          clearTimeout(lasting);
          signal.throwIfAborted();
          if (isFatal(error)) throw error;
          if (meters) meters.of(step).retries++;
          meters?.noteHoldUp(self, step, error);
          if (!hasFailed) this.#failing++;
          hasFailed = true;
          this.#tell(error);
          await sleep(Math.max(pause, pauseAskedBy(error)), undefined, { signal }).catch(() => signal.throwIfAborted());
        }
      }
    } finally {
      endHoldUp();
      if (hasFailed && --this.#failing === 0) this.#told.clear();
    }
  }

  #tell(error: unknown): void {
    const { step } = this;
    const code = error instanceof MillraceError ? error.code : '';
    if (code === '' ? this.#told.size > 0 : this.#told.has(code)) return;
    this.#told.add(code);
    const cause = messageOf(error).replace(/\.$/, '');
    this.context.log.warn({ step }, `Step "${step}" is held up: ${cause}. Nothing is lost, and retries go on.`);
  }
}

function pauseAskedBy(error: unknown): number {
  return Math.min(Number((error as { retryAfter?: unknown } | null)?.retryAfter) || 0, LONGEST_ASKED);
}
