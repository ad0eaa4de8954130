import type { Slot, Swap } from '../state/store.js';
import type { HeapItem } from '../time/timer-heap.js';
import { type Upstream, upstreamAt } from './upstream.js';

/** An event of a merge. Its message lasts until more events are taken. */
export interface Queued {
  readonly stamp: number;
  readonly from: Upstream;
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly start: number;
  readonly end: number;
}

/** Memory for a run. Each event has these numbers at these places, and then its message. */
export interface Block {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

const [STAMP, OFFSET, SENDER, LENGTH, MESSAGE] = [0, 8, 16, 20, 24];
/** In place of the sender of an event that has been taken. */
const TAKEN = -1;

export const BLOCK_BYTES = 16 * 1024;
const MOST_FREE = 256;
/** A block that outlives two young collections is freed only by a full one, so they are used again. */
const free: Block[] = [];

/** With room for a message of this length. */
export function blockFor(length: number): Block {
  const size = Math.max(BLOCK_BYTES, MESSAGE + length);
  const used = size === BLOCK_BYTES ? free.pop() : undefined;
  if (used) return used;
  const memory = new ArrayBuffer(size);
  return { bytes: new Uint8Array(memory), view: new DataView(memory) };
}

export function recycle(block: Block): void {
  if (block.bytes.length === BLOCK_BYTES && free.length < MOST_FREE) free.push(block);
}

let runs = 0;

/** Events that arrived one after another, as a piece of bytes in memory or in the swap file. They leave in their order. */
export class Run implements HeapItem {
  /** Of its first event: the stamp, the sender, and a key that breaks ties by sender and then by arrival. */
  timer = 0;
  from: Upstream | undefined = undefined;
  key = '';
  heapIndex = -1;
  readonly #serial = `\0${String(runs++).padStart(16, '0')}`;
  #end = 0;
  /** Where the events that are left start. The first is last, once they are sorted. */
  #order: number[] = [];
  #swapped: { readonly slot: Slot; readonly lowestOffset: number } | undefined = undefined;

  /** It has no block while it is in the swap file. */
  constructor(public block: Block | undefined) {}

  get isEmpty(): boolean {
    return this.#order.length === 0 && !this.#swapped;
  }

  get lowestOffset(): number {
    if (!this.block) return this.#swapped?.lowestOffset ?? Infinity;
    const oldest = this.#order.reduce((least, at) => Math.min(least, at), Infinity);
    return oldest === Infinity ? oldest : this.block.view.getFloat64(oldest + OFFSET, true);
  }

  /** Gives false if there is no room. `sort` must follow before anything is taken. */
  add(stamp: number, from: Upstream, offset: number, message: Uint8Array): boolean {
    const { bytes, view } = this.block as Block;
    const at = this.#end;
    if (at + MESSAGE + message.length > bytes.length) return false;
    view.setFloat64(at + STAMP, stamp, true);
    view.setFloat64(at + OFFSET, offset, true);
    view.setInt32(at + SENDER, from.id, true);
    view.setInt32(at + LENGTH, message.length, true);
    bytes.set(message, at + MESSAGE);
    this.#end = at + MESSAGE + message.length;
    this.#order.push(at);
    return true;
  }

  sort(): void {
    const { view } = this.block as Block;
    this.#order.sort((a, b) => compare(view, b, a));
    this.#noteFirst();
  }

  take(): Queued {
    const { bytes, view } = this.block as Block;
    const at = this.#order.pop() as number;
    const start = at + MESSAGE;
    const [offset, end] = [view.getFloat64(at + OFFSET, true), start + view.getInt32(at + LENGTH, true)];
    const event = { stamp: this.timer, from: this.from as Upstream, offset, bytes, start, end };
    view.setInt32(at + SENDER, TAKEN, true);
    if (this.#order.length > 0) this.#noteFirst();
    return event;
  }

  swapOut(swap: Swap): void {
    const { lowestOffset } = this;
    this.#swapped = { slot: swap.put((this.block as Block).bytes.subarray(0, this.#end)), lowestOffset };
    this.block = undefined;
    this.#order = [];
  }

  swapIn(): void {
    const { slot } = this.#swapped as { slot: Slot };
    const stored = slot.read();
    slot.free();
    this.#swapped = undefined;
    this.block = blockFor(stored.length - MESSAGE);
    const { bytes, view } = this.block;
    bytes.set(stored);
    for (let at = 0; at < this.#end; at += MESSAGE + view.getInt32(at + LENGTH, true))
      if (view.getInt32(at + SENDER, true) !== TAKEN) this.#order.push(at);
    this.sort();
  }

  #noteFirst(): void {
    const { view } = this.block as Block;
    const at = this.#order[this.#order.length - 1] as number;
    const from = upstreamAt(view.getInt32(at + SENDER, true));
    this.timer = view.getFloat64(at + STAMP, true);
    if (from !== this.from) this.key = from.key + this.#serial;
    this.from = from;
  }
}

function compare(view: DataView, a: number, b: number): number {
  const later = view.getFloat64(a + STAMP, true) - view.getFloat64(b + STAMP, true);
  if (later !== 0) return later < 0 ? -1 : 1;
  const [first, second] = [view.getInt32(a + SENDER, true), view.getInt32(b + SENDER, true)];
  if (first === second) return a - b;
  return upstreamAt(first).key < upstreamAt(second).key ? -1 : 1;
}
