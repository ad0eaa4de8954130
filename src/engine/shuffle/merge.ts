import type { Input } from '../task/host.js';
import { TimerHeap } from '../time/timer-heap.js';
import { type Clocks, decodeMessage, type Progress } from './message.js';
import { type Held, OriginQueue, type Queued, type Spill } from './origin-queue.js';

export type Positions = readonly (readonly [origin: string, offset: number])[];

/** Puts the events of several upstream tasks in the order of their stamps, however fast each of those runs. */
export class Merge {
  readonly #queues = new Map<string, OriginQueue>();
  readonly #heap = new TimerHeap<OriginQueue>();
  readonly #held: Held;
  /** Until the origins are known, any event might be out of turn. */
  #roster: string | undefined;
  /** The same, as the last clock message gave it. */
  #topics: string | undefined;
  #latestClock = 0;

  constructor(
    spill: Spill,
    private restored: Positions = [],
  ) {
    this.#held = { spill, length: 0, queues: 0 };
  }

  /** No event that is still to come has a smaller stamp. */
  get frontier(): number {
    return this.#roster === undefined ? -Infinity : (this.#heap.first?.timer ?? Infinity);
  }

  /** The origin that everything is waiting for, if one has nothing queued. */
  get awaited(): string | undefined {
    const queue = this.#heap.first;
    return queue && !queue.first && !queue.retired ? queue.name : undefined;
  }

  /** How far the clock may go, once all that can be released has been. */
  get clock(): number {
    return Math.min(this.frontier, this.#latestClock);
  }

  /** Whether no event waits. A queue that has any keeps its first in memory. */
  get isEmpty(): boolean {
    return this.#held.length === 0;
  }

  /** The lowest offset of an event that has not been released. */
  get lowestOffset(): number {
    let lowest = Infinity;
    for (const { first } of this.#queues.values()) lowest = Math.min(lowest, first?.offset ?? Infinity);
    return lowest;
  }

  /** Those at or below `from` need not be kept, since nothing below that is read again. */
  positionsAbove(from: number): Positions {
    const positions = this.restored.filter(([name, offset]) => offset > from && !this.#queues.has(name));
    for (const { name, position } of this.#queues.values()) if (position > from) positions.push([name, position]);
    return positions;
  }

  /** For a topic that was made again, whose offsets start anew. */
  forgetPositions(): void {
    this.restored = [];
  }

  /** Takes messages in the order of their topic. */
  add(inputs: readonly Pick<Input, 'offset' | 'value'>[]): void {
    let from: OriginQueue | undefined;
    for (const { offset, value } of inputs) {
      const message = decodeMessage(value);
      if ('roster' in message) {
        this.#takeRoster(message.roster);
        for (const [task, clock, watermark] of message.tasks) this.report(task, { clock, watermark });
        continue;
      }
      const { stamp } = message;
      // Events come in runs, and comparing a name costs less than hashing it.
      if (from?.name !== message.from) from = this.#queueOf(message.from);
      const wasEmpty = !from.first;
      from.watermark = stamp;
      // After a restart, what was processed out of the topic's order is read again.
      if (offset >= from.position) from.push(offset, stamp, value as string);
      if (wasEmpty) this.#place(from);
    }
  }

  /** Says which origins there are. What a retired one has sent is still released, but none waits for it. */
  announce(origins: readonly string[]): void {
    const roster = origins.join();
    if (roster === this.#roster) return;
    this.#roster = roster;
    const current = new Set(origins.map((name) => this.#queueOf(name)));
    for (const queue of this.#queues.values()) {
      queue.retired = !current.has(queue);
      this.#place(queue);
    }
  }

  report(origin: string, { clock, watermark }: Progress): void {
    const queue = this.#queueOf(origin);
    queue.watermark = watermark;
    this.#place(queue);
    this.#latestClock = Math.max(this.#latestClock, clock);
  }

  /** Up to `max` events whose turn has come. */
  take(max: number): Queued[] {
    const taken: Queued[] = [];
    for (
      let queue = this.#heap.first;
      this.#roster !== undefined && queue?.first && taken.length < max;
      queue = this.#heap.first
    ) {
      taken.push(queue.shift());
      this.#place(queue);
    }
    return taken;
  }

  #takeRoster(topics: Clocks['roster']): void {
    const text = topics.join();
    if (text === this.#topics) return;
    this.announce(topics.flatMap(([topic, count]) => Array.from({ length: count }, (_, n) => `${topic}/${n}`)));
    this.#topics = text;
  }

  #queueOf(name: string): OriginQueue {
    let queue = this.#queues.get(name);
    if (!queue) {
      const position = this.restored.find(([origin]) => origin === name)?.[1] ?? 0;
      queue = new OriginQueue(name, position, this.#held);
      queue.retired = this.#roster !== undefined;
      this.#queues.set(queue.name, queue);
    }
    return queue;
  }

  #place(queue: OriginQueue): void {
    this.#heap.move(queue, queue.bound);
  }
}
