import { setTimeout as sleep } from 'node:timers/promises';
import type { Meters } from '../../engine/meters.js';
import { messageOf } from '../../errors.js';
import type { Logger } from '../../log.js';

const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 5000];

export interface RetryContext {
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly meters?: Meters;
}

/** Repeats the calls of one connector. However many of them fail, it logs one line for an outage, and one at its end. */
export class Retrier {
  #failing = 0;

  constructor(
    private readonly step: string,
    private readonly context: RetryContext,
  ) {}

  async run<T>(call: () => Promise<T>, isFatal = (_error: unknown): boolean => false): Promise<T> {
    const { step } = this;
    const { log, signal, meters } = this.context;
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
        if (pause === FIRST_PAUSE && this.#failing++ === 0)
          log.warn(
            { step },
            `Step "${step}" is held up: ${messageOf(error).replace(/\.$/, '')}. Nothing is lost, and retries go on.`,
          );
      }
      await sleep(pause, undefined, { signal }).catch(() => signal.throwIfAborted());
    }
  }
}
