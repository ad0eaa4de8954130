import type { Swap } from '../state/store.js';
import { TimerHeap, type TimerPosition } from '../time/timer-heap.js';
import { BLOCK_BYTES, type Block, blockFor, type Queued, Run, recycle } from './run.js';
import type { Upstream } from './upstream.js';

/** However little room there is. With fewer, runs whose stamps interleave would push each other out at every event. */
const LEAST_BLOCKS = 8;

/**
 * The events that wait in a merge. They are kept as bytes, since objects that live long cost the garbage collector more
 * than all their other work.
 */
export class Waiting {
  readonly #runs = new TimerHeap<Run>();
  readonly #inMemory = new Set<Run>();
  #bytes = 0;
  /** The run that new events go to, and whether it has had any since it was sorted. */
  #open: Run | undefined = undefined;
  #hasGrown = false;
  /** Blocks that the events which were taken last may lie in. */
  readonly #spent: Block[] = [];

  constructor(
    private readonly swap: Swap | undefined,
    /** How many bytes may wait in memory. */
    private readonly room: number,
  ) {}

  /** The stamp of the first event, or Infinity. */
  get firstStamp(): number {
    return this.#first()?.timer ?? Infinity;
  }

  get lowestOffset(): number {
    this.#first();
    return this.#runs.items.reduce((lowest, run) => Math.min(lowest, run.lowestOffset), Infinity);
  }

  /** Whether there is an event that does not lie beyond a watermark. */
  hasDue({ timer, key }: TimerPosition): boolean {
    const run = this.#first();
    return run !== undefined && (run.timer < timer || (run.timer === timer && (run.from as Upstream).key <= key));
  }

  add(stamp: number, from: Upstream, offset: number, message: Uint8Array): void {
    if (!this.#open?.add(stamp, from, offset, message)) {
      this.#first();
      const run = new Run(blockFor(message.length));
      run.add(stamp, from, offset, message);
      this.#open = run;
      this.#admit(run);
    }
    this.#hasGrown = true;
  }

  /** Up to `max` such events, in order. */
  take(max: number, watermark: TimerPosition): Queued[] {
    while (this.#spent.length > 0) recycle(this.#spent.pop() as Block);
    const taken: Queued[] = [];
    while (taken.length < max && this.hasDue(watermark)) {
      const run = this.#runs.first as Run;
      if (!run.block) {
        run.swapIn();
        this.#admit(run);
      }
      taken.push(run.take());
      if (!run.isEmpty) this.#runs.place(run);
      else {
        this.#runs.remove(run);
        this.#spent.push(this.#release(run));
      }
    }
    return taken;
  }

  #first(): Run | undefined {
    if (this.#hasGrown && this.#open) {
      this.#open.sort();
      this.#runs.place(this.#open);
    }
    this.#hasGrown = false;
    return this.#runs.first;
  }

  /** Counts a run that has got a block, and makes room by swapping out those that are needed last. */
  #admit(run: Run): void {
    const room = Math.max(this.room, LEAST_BLOCKS * BLOCK_BYTES);
    this.#bytes += (run.block as Block).bytes.length;
    while (this.swap && this.#bytes > room && this.#inMemory.size > 0) {
      let last: Run | undefined;
      for (const each of this.#inMemory) if (!last || each.timer >= last.timer) last = each;
      // Events that are being processed may lie in the block, so it is not used again.
      this.#release(last as Run);
      last?.swapOut(this.swap);
    }
    this.#inMemory.add(run);
  }

  #release(run: Run): Block {
    const block = run.block as Block;
    this.#inMemory.delete(run);
    this.#bytes -= block.bytes.length;
    if (run === this.#open) this.#open = undefined;
    return block;
  }
}
