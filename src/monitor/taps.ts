import { setTimeout as sleep } from 'node:timers/promises';
import type { Observed, Sample } from './observed.js';
import type { Round } from './protocol.js';

const ROUND = 1000;
/** For each side of a step, in one second. */
const MAX_SAMPLES = 10;
export const MAX_TAPS = 8;
/** A viewer that comes back within this time gets the rounds that it has missed. */
const KEPT_FOR = 5000;

type Taken = Pick<Round, 'samples' | 'cursor'>;

/** Bounds what tapping costs the pipeline: the viewers of a step with the same conditions share each round of a second. */
export class Taps {
  readonly #underWay = new Map<string, Promise<Taken>>();
  /** Oldest first. */
  readonly #past = new Set<{ readonly key: string; readonly cursor: number; readonly samples: readonly Sample[] }>();
  #cursor = 0;

  constructor(private readonly observed: Observed) {}

  /** What has come after the round with that cursor, or else the next round. Undefined if there are too many other taps. */
  round(step: string, where: readonly string[] = [], after = Infinity): Promise<Taken> | undefined {
    const key = JSON.stringify([step, where]);
    const missed = [...this.#past].filter((round) => round.key === key && round.cursor > after);
    if (missed.length > 0)
      return Promise.resolve({ samples: missed.flatMap(({ samples }) => samples), cursor: this.#cursor });
    if (!this.#underWay.has(key) && this.#underWay.size < MAX_TAPS)
      this.#underWay.set(key, this.#take(key, step, where));
    return this.#underWay.get(key);
  }

  async #take(key: string, step: string, where: readonly string[]): Promise<Taken> {
    const [samples] = await Promise.all([
      this.observed.sample(step, MAX_SAMPLES, ROUND, where),
      sleep(ROUND, undefined, { ref: false }),
    ]).finally(() => this.#underWay.delete(key));
    const round = { key, cursor: ++this.#cursor, samples };
    this.#past.add(round);
    setTimeout(() => this.#past.delete(round), KEPT_FOR).unref();
    return { samples, cursor: round.cursor };
  }
}
