import type { Slot, Swap } from '../state/store.js';
import { type HeapItem, TimerHeap, type TimerPosition } from '../time/timer-heap.js';
import { type Upstream, upstreamAt } from './upstream.js';

/** An event's place in the order of a merge. */
interface Place {
  readonly stamp: number;
  readonly from: Upstream;
  readonly offset: number;
}

export interface Queued extends Place {
  readonly text: string;
}

/** Fewer are not worth packing. Nor are those that soon go on, so one may stay loose for each so many bytes of room. */
const [LEAST_PACKED, ROOM_PER_LOOSE] = [32, 512];
const [CHUNK_EVENTS, CHUNK_LENGTH] = [128, 16 * 1024];
/** So that a sender which never pauses for a release cannot pile objects up. */
const MOST_LOOSE = 8192;

/** Some events in their order, as one piece of bytes in memory or in the swap file. */
interface Chunk extends HeapItem {
  readonly first: Place;
  readonly lowestOffset: number;
  /** The index has four numbers for each event: its stamp, its sender, its offset and its length. */
  readonly content: { readonly index: readonly number[]; readonly bytes: Buffer } | Slot;
}

/**
 * The events that wait in a merge. Those that pile up are packed, since objects that live long cost the
 * garbage collector more than all their other work.
 */
export class Waiting {
  /** The earliest is last, once they are sorted. */
  #loose: Queued[] = [];
  #isSorted = true;
  readonly #chunks = new Set<Chunk>();
  readonly #heap = new TimerHeap<Chunk>();
  #bytes = 0;

  constructor(
    private readonly swap: Swap | undefined,
    /** How many bytes may wait in memory. */
    private readonly room: number,
  ) {}

  get first(): Place | undefined {
    const [loose, packed] = [this.#sorted().at(-1), this.#heap.first?.first];
    return loose && packed && compare(packed, loose) < 0 ? packed : (loose ?? packed);
  }

  get lowestOffset(): number {
    let lowest = Infinity;
    for (const { offset } of this.#loose) lowest = Math.min(lowest, offset);
    for (const { lowestOffset } of this.#chunks) lowest = Math.min(lowest, lowestOffset);
    return lowest;
  }

  add(event: Queued): void {
    this.#isSorted = false;
    if (this.#loose.push(event) > MOST_LOOSE) this.#pack();
  }

  /** Up to `max` events, in order, that do not lie beyond a watermark. */
  take(max: number, watermark: TimerPosition): Queued[] {
    const taken: Queued[] = [];
    while (taken.length < max) {
      const loose = this.#sorted();
      const chunk = this.#heap.first;
      const next = loose[loose.length - 1];
      if (chunk && (!next || compare(chunk.first, next) < 0) && isDue(chunk.first, watermark)) this.#unpack(chunk);
      else if (next && isDue(next, watermark)) taken.push(loose.pop() as Queued);
      else {
        if (loose.length >= Math.max(LEAST_PACKED, this.room / ROOM_PER_LOOSE)) this.#pack();
        break;
      }
    }
    return taken;
  }

  #sorted(): Queued[] {
    if (!this.#isSorted) this.#loose.sort((a, b) => compare(b, a));
    this.#isSorted = true;
    return this.#loose;
  }

  #pack(): void {
    const loose = this.#sorted();
    while (loose.length > 0) {
      const { stamp, from, offset } = loose.at(-1) as Queued;
      const index: number[] = [];
      const texts: string[] = [];
      let lowestOffset = offset;
      for (let length = 0; loose.length > 0 && texts.length < CHUNK_EVENTS && length < CHUNK_LENGTH; ) {
        const event = loose.pop() as Queued;
        index.push(event.stamp, event.from.id, event.offset, event.text.length);
        texts.push(event.text);
        length += event.text.length;
        lowestOffset = Math.min(lowestOffset, event.offset);
      }
      const key = `${from.key}\0${String(offset).padStart(16, '0')}`;
      const content = this.#store(index, texts.join(''));
      const chunk = { timer: stamp, key, heapIndex: -1, first: { stamp, from, offset }, lowestOffset, content };
      this.#chunks.add(chunk);
      this.#heap.place(chunk);
    }
  }

  #store(index: readonly number[], text: string): Chunk['content'] {
    if (this.swap && this.#bytes + text.length > this.room) return this.swap.put(`${index}\n${text}`);
    const bytes = Buffer.from(text);
    this.#bytes += bytes.length;
    return { index, bytes };
  }

  #unpack(chunk: Chunk): void {
    this.#chunks.delete(chunk);
    this.#heap.remove(chunk);
    const [index, text] = this.#load(chunk.content);
    for (let n = index.length - 4, end = text.length; n >= 0; n -= 4) {
      const start = end - (index[n + 3] as number);
      const from = upstreamAt(index[n + 1] as number);
      this.#loose.push({
        stamp: index[n] as number,
        from,
        offset: index[n + 2] as number,
        text: text.slice(start, end),
      });
      end = start;
    }
    this.#isSorted = 4 * this.#loose.length === index.length;
  }

  #load(content: Chunk['content']): [index: readonly number[], text: string] {
    if ('bytes' in content) {
      this.#bytes -= content.bytes.length;
      return [content.index, content.bytes.toString()];
    }
    const stored = content.read();
    content.free();
    const cut = stored.indexOf('\n');
    return [stored.slice(0, cut).split(',').map(Number), stored.slice(cut + 1)];
  }
}

function compare(a: Place, b: Place): number {
  if (a.stamp !== b.stamp) return a.stamp < b.stamp ? -1 : 1;
  if (a.from !== b.from) return a.from.key < b.from.key ? -1 : 1;
  return a.offset < b.offset ? -1 : 1;
}

export function isDue({ stamp, from }: Place, { timer, key }: TimerPosition): boolean {
  return stamp < timer || (stamp === timer && from.key <= key);
}
