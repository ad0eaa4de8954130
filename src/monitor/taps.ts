import { setTimeout as sleep } from 'node:timers/promises';
import type { Observed, Sample } from './observed.js';

const ROUND = 1000;
/** For each side of a step, in one round. */
const MAX_SAMPLES = 10;
export const MAX_TAPS = 8;

/** Bounds what tapping costs the pipeline: a step's viewers share a round, and a round lasts a second however soon it fills. */
export class Taps {
  readonly #rounds = new Map<string, Promise<Sample[]>>();

  constructor(private readonly observed: Observed) {}

  /** Undefined if too many other steps are being tapped. */
  round(step: string): Promise<Sample[]> | undefined {
    if (!this.#rounds.has(step) && this.#rounds.size < MAX_TAPS) {
      const round = this.#take(step).finally(() => this.#rounds.delete(step));
      this.#rounds.set(step, round);
    }
    return this.#rounds.get(step);
  }

  async #take(step: string): Promise<Sample[]> {
    const [samples] = await Promise.all([
      this.observed.sample(step, MAX_SAMPLES, ROUND),
      sleep(ROUND, undefined, { ref: false }),
    ]);
    return samples;
  }
}
