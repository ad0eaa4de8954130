import type { Counts } from '../../engine/counts.js';
import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Meters } from '../../engine/meters.js';

/** What one try of a batch has made of its events. */
export class Outcome {
  events = 0;
  /** By serial. */
  readonly refused = new Map<number, DeadLetter>();
  readonly dropped = new Set<number>();

  /** In the order of their events. */
  get letters(): DeadLetter[] {
    return [...this.refused].sort(([a], [b]) => a - b).map(([, letter]) => letter);
  }

  /** In its queue, an event counts as held. */
  addTo(counts: Counts): void {
    counts.merged -= this.events;
    counts.deadLetters += this.refused.size;
    counts.dropped += this.dropped.size;
    counts.written += this.#written;
  }

  showIn(meters: Meters, step: string): void {
    meters.of(step).written += this.#written;
    meters.of(step).dropped += this.dropped.size;
    // As if they were spread over the batch, or a few in a large one would look like a run of failures.
    const gap = this.events / this.refused.size;
    for (const [n, letter] of this.letters.entries())
      meters.noteDeadLetter(letter, (gap - 1) * (this.refused.size - 1 - n));
  }

  get #written(): number {
    return this.events - this.refused.size - this.dropped.size;
  }
}
