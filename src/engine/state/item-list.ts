import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Item, Items } from '../../topology/keyed-logic.js';
import type { StepRows } from './rows.js';
import { seal } from './state-value.js';
import type { Row } from './store.js';

export interface StoredItem extends Item<unknown> {
  /** Names its row, and orders the items of one place. */
  readonly serial: number;
  readonly size: number;
}

const OVERHEAD_BYTES = 120;
const bytesOf = ({ size }: StoredItem): number => OVERHEAD_BYTES + 2 * size;

/** The index of the first item that lies after a place, or after a serial at that place. */
function indexAfter(items: readonly StoredItem[], at: number, serial: number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const item = items[middle] as StoredItem;
    if (item.at < at || (item.at === at && item.serial <= serial)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** One key's items in the cache. A commit writes only those that came or went, so a long list costs no more. */
export class ItemList {
  bytes = 0;
  /** The part of `bytes` that waits for a commit. */
  dirtyBytes = 0;
  #nextSerial = 0;
  readonly #added = new Set<StoredItem>();
  #removed: number[] = [];

  constructor(readonly items: StoredItem[] = []) {
    items.sort((a, b) => a.at - b.at || a.serial - b.serial);
    for (const item of items) {
      this.bytes += bytesOf(item);
      this.#nextSerial = Math.max(this.#nextSerial, item.serial + 1);
    }
  }

  apply({ cleared, removed, added }: ItemChanges): void {
    for (const item of cleared ? this.items.splice(0) : this.#takeOut(removed)) {
      this.bytes -= bytesOf(item);
      if (this.#added.delete(item)) this.dirtyBytes -= bytesOf(item);
      else this.#removed.push(item.serial);
    }
    for (const { at, value, size } of added) {
      const item = { at, value, size, serial: this.#nextSerial++ };
      if (at >= (this.items.at(-1)?.at ?? -Infinity)) this.items.push(item);
      else this.items.splice(indexAfter(this.items, at, Infinity), 0, item);
      this.#added.add(item);
      this.bytes += bytesOf(item);
      this.dirtyBytes += bytesOf(item);
    }
  }

  writeRows(names: StepRows, key: string, rows: Row[]): void {
    for (const serial of this.#removed) rows.push([names.item(key, serial), undefined]);
    for (const { serial, at, value } of this.#added) rows.push([names.item(key, serial), names.encode({ at, value })]);
    this.#removed = [];
    this.#added.clear();
    this.dirtyBytes = 0;
  }

  #takeOut(removed: readonly StoredItem[]): StoredItem[] {
    const { items } = this;
    // The usual case is the oldest few, which one move takes out.
    if (removed.every((item, n) => item === items[n])) return items.splice(0, removed.length);
    return removed.flatMap((item) => {
      const index = indexAfter(items, item.at, item.serial) - 1;
      return items[index] === item ? items.splice(index, 1) : [];
    });
  }
}

/** What one call does to its key's items. It reads them as they were when the call began. */
export class ItemChanges implements Items<unknown> {
  cleared = false;
  removed: StoredItem[] = [];
  added: Omit<StoredItem, 'serial'>[] = [];

  constructor(readonly all: readonly StoredItem[]) {}

  get changed(): boolean {
    return this.cleared || this.removed.length > 0 || this.added.length > 0;
  }

  between(from: number, to: number): Item<unknown>[] {
    return this.all.slice(indexAfter(this.all, from, -1), indexAfter(this.all, to, Infinity));
  }

  after(at: number): Item<unknown> | undefined {
    return this.all[indexAfter(this.all, at, Infinity)];
  }

  add(value: unknown, at = 0): void {
    if (!Number.isFinite(at))
      throw new MillraceError('BAD_ITEM', `An item's place must be a number, but it is ${describe(at)}.`);
    this.added.push({ at, ...seal(value) });
  }

  remove(item: Item<unknown>): void {
    this.removed.push(item as StoredItem);
  }

  clear(): void {
    this.cleared = this.all.length > 0;
    this.removed = [];
    this.added = [];
  }
}
