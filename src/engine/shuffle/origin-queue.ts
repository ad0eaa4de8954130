import type { HeapItem } from '../time/timer-heap.js';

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
  /** A member can have 65,536 queues, most with an event or two. An array for each would take more than those do. */
  next: Queued | undefined;
}

/** How much goes to disk at a time. With very many origins it is less, since each keeps two chunks in memory. */
const [LEAST_CHUNK, LARGEST_CHUNK] = [1024, 32 * 1024];

/** What the queues of one merge have in common. */
export interface Held {
  readonly spill: Spill;
  /** Of what all of them hold in memory. */
  length: number;
  queues: number;
}

/** All merges share one copy of each origin's names. */
const NAMES = new Map<string, readonly [name: string, key: string]>();

function namesOf(given: string): readonly [name: string, key: string] {
  const known = NAMES.get(given);
  if (known) return known;
  // A copy, since a slice would keep its message in memory.
  const name = structuredClone(given);
  const names = [name, name.replace(/\d+$/, (partition) => partition.padStart(10, '0'))] as const;
  NAMES.set(name, names);
  return names;
}

/** Origins with equal stamps go by topic, and then by partition. */
export function sortKeyOf(origin: string): string {
  return namesOf(origin)[1];
}

/** The events of one upstream task that wait for their turn: a head, what lies on disk, and a tail. */
export class OriginQueue implements HeapItem {
  readonly name: string;
  /** The stamp of its first event, which is the queue's place in the heap. */
  timer = -Infinity;
  heapIndex = -1;
  readonly key: string;
  /** All its events below this offset have been processed. */
  position = 0;
  first: Queued | undefined;
  #spilled: (() => string)[] | undefined;
  #tail: Queued | undefined;
  #last: Queued | undefined;
  #tailLength = 0;
  #lastOffset = -1;

  constructor(
    name: string,
    private readonly held: Held,
  ) {
    held.queues++;
    [this.name, this.key] = namesOf(name);
  }

  /** Whether every event that it was given has been processed. */
  get isIdle(): boolean {
    return this.position > this.#lastOffset;
  }

  push(offset: number, stamp: number, text: string): void {
    const { held } = this;
    const item = { offset, stamp, text, from: this, next: undefined };
    held.length += text.length;
    this.#lastOffset = offset;
    if (!this.first) {
      this.first = item;
      return;
    }
    if (this.#last) this.#last.next = item;
    else this.#tail = item;
    this.#last = item;
    this.#tailLength += text.length;
    if (held.length > held.spill.after && this.#tailLength > this.#chunk) this.#spillTail();
  }

  shift(): Queued {
    const item = this.first as Queued;
    this.first = item.next ?? this.#readBack() ?? this.#takeTail();
    // Or an event that has grown old would keep all later ones alive, until a full collection.
    item.next = undefined;
    this.held.length -= item.text.length;
    return item;
  }

  get #chunk(): number {
    return Math.max(LEAST_CHUNK, Math.min(LARGEST_CHUNK, this.held.spill.after / this.held.queues));
  }

  #spillTail(): void {
    const lines: string[] = [];
    this.held.length -= this.#tailLength;
    for (let item = this.#takeTail(); item; item = item.next) lines.push(`${item.offset} ${item.stamp} ${item.text}`);
    this.#spilled ??= [];
    this.#spilled.push(this.held.spill.put(lines.join('\n')));
  }

  #readBack(): Queued | undefined {
    const lines = this.#spilled?.shift()?.().split('\n');
    return lines?.reduceRight<Queued | undefined>((next, line) => {
      const [offset = '', stamp = ''] = line.split(' ', 2);
      const text = line.slice(offset.length + stamp.length + 2);
      this.held.length += text.length;
      return { offset: Number(offset), stamp: Number(stamp), text, from: this, next };
    }, undefined);
  }

  #takeTail(): Queued | undefined {
    const tail = this.#tail;
    this.#tail = this.#last = undefined;
    this.#tailLength = 0;
    return tail;
  }
}
