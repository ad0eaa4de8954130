import type { HeapItem } from '../timer-heap.js';

/** Keeps text on a local disk. What `put` gives reads it back, once. */
export interface Spill {
  /** How much a merge may hold in memory before it spills. */
  readonly after: number;
  put(text: string): () => string;
}

export interface Queued {
  readonly offset: number;
  readonly stamp: number;
  readonly text: string;
  readonly from: OriginQueue;
}

/** How much goes to disk at a time. With very many origins it is less, since each keeps two chunks in memory. */
const [LEAST_CHUNK, LARGEST_CHUNK] = [1024, 32 * 1024];

/** What the queues of one merge have in common. */
export interface Held {
  /** Of what all of them hold in memory. */
  length: number;
  queues: number;
}

/** The events of one upstream task that wait for their turn. The middle of a long queue lies on disk. */
export class OriginQueue implements HeapItem {
  /** No event of this origin that is still to come has a smaller stamp. It is the queue's place in the heap. */
  timer = -Infinity;
  heapIndex = -1;
  /** Breaks ties: by topic, and then by partition. */
  readonly key: string;
  promise = -Infinity;
  retired = false;
  #head: (Queued | undefined)[] = [];
  #taken = 0;
  readonly #spilled: (() => string)[] = [];
  #tail: Queued[] = [];
  #tailLength = 0;

  constructor(
    readonly name: string,
    /** All its events below this offset have been processed. */
    public position: number,
    private readonly spill: Spill,
    private readonly held: Held,
  ) {
    held.queues++;
    this.key = name.replace(/\d+$/, (partition) => partition.padStart(10, '0'));
  }

  get first(): Queued | undefined {
    return this.#head[this.#taken];
  }

  get bound(): number {
    return this.first?.stamp ?? (this.retired ? Infinity : this.promise);
  }

  push(item: Queued): void {
    this.#tail.push(item);
    this.#tailLength += item.text.length;
    this.held.length += item.text.length;
    if (!this.first) this.#refill();
    else if (this.held.length > this.spill.after && this.#tailLength > this.#chunk) {
      const tail = this.#takeTail();
      for (const { text } of tail) this.held.length -= text.length;
      this.#spilled.push(
        this.spill.put(tail.map(({ offset, stamp, text }) => `${offset} ${stamp} ${text}`).join('\n')),
      );
    }
  }

  shift(): Queued {
    const item = this.#head[this.#taken] as Queued;
    // Or the head would keep what has been released in memory, until its end.
    this.#head[this.#taken++] = undefined;
    this.held.length -= item.text.length;
    if (!this.first) this.#refill();
    return item;
  }

  get #chunk(): number {
    return Math.max(LEAST_CHUNK, Math.min(LARGEST_CHUNK, this.spill.after / this.held.queues));
  }

  #refill(): void {
    const lines = this.#spilled.shift()?.().split('\n');
    this.#taken = 0;
    this.#head =
      lines?.map((line) => {
        const [offset = '', stamp = ''] = line.split(' ', 2);
        const text = line.slice(offset.length + stamp.length + 2);
        this.held.length += text.length;
        return { offset: Number(offset), stamp: Number(stamp), text, from: this };
      }) ?? this.#takeTail();
  }

  #takeTail(): Queued[] {
    const tail = this.#tail;
    this.#tail = [];
    this.#tailLength = 0;
    return tail;
  }
}
