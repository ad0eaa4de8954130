import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Item, Items } from '../../topology/keyed-logic.js';
import type { StepRows } from './rows.js';
import { type Sealed, seal } from './state-value.js';
import type { Row } from './store.js';
import { StoredItem } from './stored-item.js';

const { serialOf, bytesOf, lend } = StoredItem;

/** The index of the first item that lies after a place, or after a serial at that place. */
function indexAfter(items: readonly StoredItem[], at: number, serial: number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const item = items[middle] as StoredItem;
    if (item.at < at || (item.at === at && serialOf(item) <= serial)) low = middle + 1;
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
    items.sort((a, b) => a.at - b.at || serialOf(a) - serialOf(b));
    for (const item of items) {
      this.bytes += bytesOf(item);
      this.#nextSerial = Math.max(this.#nextSerial, serialOf(item) + 1);
    }
  }

  apply({ cleared, removed, added }: ItemChanges): void {
    for (const item of cleared ? this.items.splice(0) : this.#takeOut(removed)) {
      this.bytes -= bytesOf(item);
      if (this.#added.delete(item)) this.dirtyBytes -= bytesOf(item);
      else this.#removed.push(serialOf(item));
    }
    for (const { at, sealed } of added) {
      const item = new StoredItem(at, this.#nextSerial++, sealed);
      if (at >= (this.items.at(-1)?.at ?? -Infinity)) this.items.push(item);
      else this.items.splice(indexAfter(this.items, at, Infinity), 0, item);
      this.#added.add(item);
      this.bytes += bytesOf(item);
      this.dirtyBytes += bytesOf(item);
    }
  }

  writeRows(names: StepRows, key: string, rows: Row[]): void {
    for (const serial of this.#removed) rows.push([names.item(key, serial), undefined]);
    for (const item of this.#added) rows.push([names.item(key, serialOf(item)), names.encode(item)]);
    this.#removed = [];
    this.#added.clear();
    this.dirtyBytes = 0;
  }

  #takeOut(removed: readonly StoredItem[]): StoredItem[] {
    const { items } = this;
    // The usual case is the oldest few, which one move takes out.
    if (removed.every((item, n) => item === items[n])) return items.splice(0, removed.length);
    return removed.flatMap((item) => {
      const index = indexAfter(items, item.at, serialOf(item)) - 1;
      return items[index] && serialOf(items[index]) === serialOf(item) ? items.splice(index, 1) : [];
    });
  }
}

/** What one call does to its key's items. It reads them as they were when the call began. */
export class ItemChanges implements Items<unknown> {
  cleared = false;
  removed: StoredItem[] = [];
  added: { readonly at: number; readonly sealed: Sealed }[] = [];
  #all: Item<unknown>[] | undefined;

  constructor(
    private readonly items: readonly StoredItem[],
    private readonly call: { checkUnderWay(): void },
  ) {}

  get changed(): boolean {
    return this.cleared || this.removed.length > 0 || this.added.length > 0;
  }

  get all(): readonly Item<unknown>[] {
    this.#all ??= this.between(-Infinity, Infinity);
    return this.#all;
  }

  between(from: number, to: number): Item<unknown>[] {
    this.call.checkUnderWay();
    return this.items.slice(indexAfter(this.items, from, -1), indexAfter(this.items, to, Infinity)).map(lend);
  }

  after(at: number): Item<unknown> | undefined {
    this.call.checkUnderWay();
    const item = this.items[indexAfter(this.items, at, Infinity)];
    return item && lend(item);
  }

  add(value: unknown, at = 0): void {
    this.call.checkUnderWay();
    if (!Number.isFinite(at))
      throw new MillraceError('BAD_ITEM', `An item's place must be a number, but it is ${describe(at)}.`);
    this.added.push({ at, sealed: seal(value) });
  }

  remove(item: Item<unknown>): void {
    this.call.checkUnderWay();
    if (!StoredItem.is(item))
      throw new MillraceError(
        'BAD_ITEM',
        `Cannot remove ${describe(item)}. Give an item of the list itself, not a copy.`,
      );
    this.removed.push(item);
  }

  clear(): void {
    this.call.checkUnderWay();
    this.cleared = this.items.length > 0;
    this.removed = [];
    this.added = [];
  }
}
