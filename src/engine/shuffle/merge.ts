import type { Swap } from '../state/store.js';
import type { Input } from '../task/host.js';
import { bytesOf, decodeMessage } from './message.js';
import type { Queued } from './run.js';
import { type Upstream, upstreamAt, upstreamNamed } from './upstream.js';
import { Waiting } from './waiting.js';
import { type Roster, UNKNOWN_WATERMARK, type Watermark, Watermarks } from './watermarks.js';

/** What a merge needs in order to go on from a committed offset. */
export interface MergeRecord {
  /** An origin's events below its position have been processed. */
  readonly positions: readonly (readonly [origin: string, offset: number])[];
  readonly roster?: Roster;
}

/** Puts the events of several upstream tasks in the order of their stamps, however fast each of those runs. */
export class Merge {
  readonly #waiting: Waiting;
  readonly #watermarks: Watermarks;
  /** By upstream task: the offset after its last processed event, and its last stamp. */
  readonly #positions: number[] = [];
  readonly #stamps: number[] = [];
  #watermark = UNKNOWN_WATERMARK;
  #latestClock = 0;

  /** What waits beyond `room` bytes goes to the swap file. */
  constructor(swap: Swap | undefined, room: number, restored?: MergeRecord) {
    this.#waiting = new Waiting(swap, room);
    this.#watermarks = new Watermarks(restored?.roster);
    for (const [origin, position] of restored?.positions ?? []) this.#positions[upstreamNamed(origin).id] = position;
  }

  /** No event that is still to come has a smaller stamp. */
  get frontier(): number {
    return Math.min(this.#watermark.timer, this.#waiting.firstStamp);
  }

  /** The origin that everything is waiting for, if one is. */
  get awaited(): string | undefined {
    return this.#waiting.hasDue(this.#watermark) ? undefined : this.#watermark.origin;
  }

  /** How far the clock may go, once all that can be released has been. */
  get clock(): number {
    return Math.min(this.frontier, this.#latestClock);
  }

  /** Whether no event waits. */
  get isEmpty(): boolean {
    return this.#waiting.firstStamp === Infinity;
  }

  /** The lowest offset of an event that has not been released. */
  get lowestOffset(): number {
    return this.#waiting.lowestOffset;
  }

  /** For a commit at the offset `from`. Nothing below that is read again, so positions down there are left out. */
  recordFrom(from: number): MergeRecord {
    const positions: [string, number][] = [];
    this.#positions.forEach((position, id) => {
      if (position > from) positions.push([upstreamAt(id).name, position]);
    });
    const { roster } = this.#watermarks;
    return roster.length > 0 ? { positions, roster } : { positions };
  }

  /** Takes messages in the order of their topic. */
  add(inputs: readonly Pick<Input, 'offset' | 'timestamp' | 'bytes' | 'value'>[]): void {
    let from: Upstream | undefined;
    for (const input of inputs) {
      const { offset, timestamp } = input;
      const bytes = input.bytes ?? bytesOf(input.value);
      const message = decodeMessage(bytes);
      if ('roster' in message) {
        this.follow(this.#watermarks.take(message, timestamp), message.clock);
        continue;
      }
      // Events come in runs, and comparing a name costs less than hashing it.
      if (from?.name !== message.from) from = upstreamNamed(message.from);
      // After a restart, what was processed out of the topic's order is read again.
      if (offset < (this.#positions[from.id] ?? 0)) continue;
      // A task's stamps go back only if it has lost its changelog. Its events must keep their order even then.
      const stamp = Math.max(message.stamp, this.#stamps[from.id] ?? -Infinity);
      this.#stamps[from.id] = stamp;
      this.#waiting.add(stamp, from, offset, bytes);
    }
  }

  /** Says how far all origins together have got, and the latest of their clocks. */
  follow(watermark: Watermark, clock: number): void {
    this.#watermark = watermark;
    this.#latestClock = Math.max(this.#latestClock, clock);
  }

  /** Up to `max` events whose turn has come. Their messages last until the next call. */
  take(max: number): Queued[] {
    return this.#waiting.take(max, this.#watermark);
  }

  /** Notes that an event which was taken has been processed. */
  done({ from, offset }: Queued): void {
    this.#positions[from.id] = offset + 1;
  }
}
