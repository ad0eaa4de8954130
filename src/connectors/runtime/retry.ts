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
  ) {}

  async run<T>(call: () => Promise<T>, isFatal = (_error: unknown): boolean => false): Promise<T> {
    const { step } = this;
    const { log, signal, meters } = this.context;
    let asked = 0;
    for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      try {
        const result = await call();
        if (pause > FIRST_PAUSE && --this.#failing === 0)
          log.info({ step }, `Step "${step}" works again, and catches up.`);
        return result;
      } catch (error) {
        signal.throwIfAborted();
        if (isFatal(error)) throw error;
        if (meters) meters.of(step).retries++;
        if (pause === FIRST_PAUSE && this.#failing++ === 0) this.#told.clear();
        const code = error instanceof MillraceError ? error.code : '';
        asked = Math.min(Number((error as { retryAfter?: unknown } | null)?.retryAfter) || 0, LONGEST_ASKED);
        const isNews = this.#told.size === 0 || (code !== '' && !this.#told.has(code));
        this.#told.add(code);
        if (isNews)
          log.warn(
            { step },
            `Step "${step}" is held up: ${messageOf(error).replace(/\.$/, '')}. Nothing is lost, and retries go on.`,
          );
      }
      await sleep(Math.max(pause, asked), undefined, { signal }).catch(() => signal.throwIfAborted());
    }
  }
}
