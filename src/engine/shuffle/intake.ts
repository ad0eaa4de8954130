import type { Intake } from '../task/intake.js';
import type { Receiver } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';
import type { Merge } from './merge.js';
import { decodeEvent } from './message.js';
import type { Queued } from './run.js';

/** The intake of a task after a repartition. Its clock is the stamp of the last event, and never the wall's. */
export class MergeIntake implements Intake<Queued> {
  #batch: readonly Queued[] = [];
  #done = 0;

  constructor(
    readonly merge: Merge,
    private readonly receive: Receiver,
    private readonly runtime: Runtime,
  ) {}

  /** The lowest offset of an event that has not been processed. */
  get lowestOffset(): number {
    let lowest = this.merge.lowestOffset;
    for (let n = this.#done; n < this.#batch.length; n++) lowest = Math.min(lowest, (this.#batch[n] as Queued).offset);
    return lowest;
  }

  take(max: number): readonly Queued[] {
    this.#done = 0;
    this.#batch = this.merge.take(max);
    return this.#batch;
  }

  targetOf({ stamp }: Queued): number {
    const { clock, counts } = this.runtime;
    if (stamp < clock.now) counts.outsideSlack++;
    return Math.max(stamp, clock.now);
  }

  admit({ bytes, start, end }: Queued): void {
    this.runtime.counts.merged--;
    this.receive(decodeEvent(bytes, start, end));
  }

  done(event: Queued): void {
    this.merge.done(event);
    this.#done++;
  }
}
