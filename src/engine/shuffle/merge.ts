import type { Input } from '../task/host.js';
import { firesBefore, TimerHeap } from '../time/timer-heap.js';
import { decodeMessage } from './message.js';
import { type Held, OriginQueue, type Queued, type Spill } from './origin-queue.js';
import { type Roster, UNKNOWN_WATERMARK, type Watermark, Watermarks } from './watermarks.js';

/** What a merge needs in order to go on from a committed offset. */
export interface MergeRecord {
  /** An origin's events below its position have been processed. */
  readonly positions: readonly (readonly [origin: string, offset: number])[];
  readonly roster?: Roster;
}

/** Puts the events of several upstream tasks in the order of their stamps, however fast each of those runs. */
export class Merge {
  /** Of the origins that have events waiting, or a position that a restart would need. */
  readonly #queues = new Map<string, OriginQueue>();
  /** Those that have events waiting. */
  readonly #heap = new TimerHeap<OriginQueue>();
  readonly #held: Held;
  readonly #watermarks: Watermarks;
  #watermark = UNKNOWN_WATERMARK;
  #latestClock = 0;

  constructor(spill: Spill, restored?: MergeRecord) {
    this.#held = { spill, length: 0, queues: 0 };
    this.#watermarks = new Watermarks(restored?.roster);
    for (const [origin, position] of restored?.positions ?? []) this.#queueOf(origin).position = position;
  }

  /** No event that is still to come has a smaller stamp. */
  get frontier(): number {
    return Math.min(this.#watermark.timer, this.#heap.first?.timer ?? Infinity);
  }

  /** The origin that everything is waiting for, if one is. */
  get awaited(): string | undefined {
    return this.#due ? undefined : this.#watermark.origin;
  }

  /** How far the clock may go, once all that can be released has been. */
  get clock(): number {
    return Math.min(this.frontier, this.#latestClock);
  }

  /** Whether no event waits. */
  get isEmpty(): boolean {
    return this.#heap.first === undefined;
  }

  /** The lowest offset of an event that has not been released. */
  get lowestOffset(): number {
    let lowest = Infinity;
    for (const { first } of this.#queues.values()) lowest = Math.min(lowest, first?.offset ?? Infinity);
    return lowest;
  }

  /** For a commit at the offset `from`. Nothing below that is read again, so positions down there are forgotten. */
  takeRecord(from: number): MergeRecord {
    const positions: [string, number][] = [];
    for (const { name, position, isIdle } of this.#queues.values()) {
      if (position > from) positions.push([name, position]);
      else if (isIdle) this.#queues.delete(name);
    }
    this.#held.queues = this.#queues.size;
    const { roster } = this.#watermarks;
    return roster.length > 0 ? { positions, roster } : { positions };
  }

  /** Takes messages in the order of their topic. */
  add(inputs: readonly Pick<Input, 'offset' | 'timestamp' | 'value'>[]): void {
    let from: OriginQueue | undefined;
    for (const { offset, timestamp, value } of inputs) {
      const message = decodeMessage(value);
      if ('roster' in message) {
        this.follow(this.#watermarks.take(message, timestamp), message.clock);
        continue;
      }
      // Events come in runs, and comparing a name costs less than hashing it.
      if (from?.name !== message.from) from = this.#queueOf(message.from);
      // After a restart, what was processed out of the topic's order is read again.
      if (offset < from.position) continue;
      from.push(offset, message.stamp, value as string);
      if (from.heapIndex < 0) this.#heap.move(from, message.stamp);
    }
  }

  /** Says how far all origins together have got, and the latest of their clocks. */
  follow(watermark: Watermark, clock: number): void {
    this.#watermark = watermark;
    this.#latestClock = Math.max(this.#latestClock, clock);
  }

  /** Up to `max` events whose turn has come. */
  take(max: number): Queued[] {
    const taken: Queued[] = [];
    for (let queue = this.#due; queue && taken.length < max; queue = this.#due) {
      taken.push(queue.shift());
      if (queue.first) this.#heap.move(queue, queue.first.stamp);
      else this.#heap.remove(queue);
    }
    return taken;
  }

  get #due(): OriginQueue | undefined {
    const queue = this.#heap.first;
    return queue && !firesBefore(this.#watermark, queue) ? queue : undefined;
  }

  #queueOf(name: string): OriginQueue {
    let queue = this.#queues.get(name);
    if (!queue) {
      queue = new OriginQueue(name, this.#held);
      this.#queues.set(queue.name, queue);
    }
    return queue;
  }
}
