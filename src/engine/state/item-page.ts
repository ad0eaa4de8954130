import { decodeValue, encodeValue } from './state-value.js';
import type { Slot, Swap } from './store.js';
import { StoredItem } from './stored-item.js';

const { serialOf, sealedOf, bytesOf } = StoredItem;

/** What a page takes even while it is swapped out. */
const OVERHEAD_BYTES = 300;

/** For a store that is in memory itself. */
const IN_MEMORY: Swap = { put: (bytes) => ({ read: () => Buffer.from(bytes), free() {} }) };

/** The pages of all of one cache's lists. */
export class PagePool {
  /** The memory that they take. */
  bytes = 0;
  /** Those that are in memory and may be swapped out, in the order in which eviction looks at them. */
  readonly swappable = new Set<ItemPage>();

  constructor(readonly swap: Swap = IN_MEMORY) {}

  /** Never within a call, which must get the same object each time that it reads an item. */
  shrinkTo(bytes: number): void {
    for (const page of this.swappable) {
      if (this.bytes <= bytes) return;
      if (page.used) {
        page.used = false;
        this.swappable.delete(page);
        this.swappable.add(page);
      } else page.swapOut();
    }
  }
}

/** Some neighbouring items of a list, in memory or swapped out. */
export class ItemPage {
  count = 0;
  /** What its items take while they are in memory. */
  bytes = 0;
  /** Gives it a second chance. Moving it in the Set at each use would leave holes there that every look-up must pass. */
  used = false;
  #items: StoredItem[] | undefined = [];
  /** Holds the same as `#items`, if there are both. */
  #slot: Slot | undefined;
  #maySwap = false;

  constructor(
    private readonly pool: PagePool,
    /** The least place and serial that belong here. */
    readonly at: number,
    readonly serial: number,
  ) {
    pool.bytes += OVERHEAD_BYTES;
  }

  get items(): readonly StoredItem[] {
    this.used = true;
    return this.#items ?? this.#swapIn();
  }

  /** A list of one page leaves the cache with its key instead. */
  allowSwap(): void {
    this.#maySwap = true;
    if (this.#items) this.pool.swappable.add(this);
  }

  insert(index: number, item: StoredItem): void {
    const items = this.#toChange();
    if (index === items.length) items.push(item);
    else items.splice(index, 0, item);
    this.#count(item, 1);
  }

  takeOut(index: number, count: number): StoredItem[] {
    const taken = this.#toChange().splice(index, count);
    for (const item of taken) this.#count(item, -1);
    return taken;
  }

  /** Moves its items from an index on to the end of another page. */
  moveTo(other: ItemPage, index: number): void {
    for (const item of this.takeOut(index, Infinity)) other.insert(other.count, item);
  }

  swapOut(): void {
    if (!this.#items) return;
    this.#slot ??= this.pool.swap.put(Buffer.from(encodeValue(this.#items.map(toSwapped))));
    this.#leaveMemory();
  }

  discard(): void {
    this.#slot?.free();
    if (this.#items) this.#leaveMemory();
    this.pool.bytes -= OVERHEAD_BYTES;
  }

  #leaveMemory(): void {
    this.#items = undefined;
    this.pool.bytes -= this.bytes;
    if (this.#maySwap) this.pool.swappable.delete(this);
  }

  #swapIn(): StoredItem[] {
    this.#items = (decodeValue((this.#slot as Slot).read().toString()) as Swapped[]).map(fromSwapped);
    this.pool.bytes += this.bytes;
    if (this.#maySwap) this.pool.swappable.add(this);
    return this.#items;
  }

  #toChange(): StoredItem[] {
    const items = this.items as StoredItem[];
    this.#slot?.free();
    this.#slot = undefined;
    return items;
  }

  #count(item: StoredItem, sign: 1 | -1): void {
    this.count += sign;
    this.bytes += sign * bytesOf(item);
    this.pool.bytes += sign * bytesOf(item);
  }
}

type Swapped = readonly [at: number, serial: number, value: unknown, size: number, mayHoldBytes: boolean];

function toSwapped(item: StoredItem): Swapped {
  const { value, size, mayHoldBytes } = sealedOf(item);
  return [item.at, serialOf(item), value, size, mayHoldBytes];
}

function fromSwapped([at, serial, value, size, mayHoldBytes]: Swapped): StoredItem {
  return new StoredItem(at, serial, { value, size, mayHoldBytes });
}
