import type { ItemChanges } from './item-changes.js';
import { newItems } from './item-index.js';
import type { PagePool } from './item-page.js';
import type { StepRows } from './rows.js';
import type { Row } from './store.js';
import { StoredItem } from './stored-item.js';

const { serialOf, bytesOf } = StoredItem;

/** One key's items in the cache. A commit writes only those that came or went, so a long list costs no more. */
export class ItemList {
  /** The memory of the items that wait for a commit. */
  dirtyBytes = 0;
  /** By serial. */
  readonly #added = new Map<number, StoredItem>();
  #removed: number[] = [];

  constructor(
    private readonly pool: PagePool,
    private readonly indexField: string | undefined,
    public sorted = newItems(pool, indexField),
    private nextSerial = 0,
  ) {}

  /** It reads every page. */
  get items(): StoredItem[] {
    return this.sorted.between(-Infinity, Infinity);
  }

  apply({ cleared, removed, added }: ItemChanges): void {
    if (cleared) {
      for (const item of this.sorted.drain()) this.#noteGone(item);
      this.sorted = newItems(this.pool, this.indexField);
    } else for (const item of removed) if (this.sorted.delete(item)) this.#noteGone(item);
    for (const { at, sealed } of added) {
      const item = new StoredItem(at, this.nextSerial++, sealed);
      this.sorted.insert(item);
      this.#added.set(serialOf(item), item);
      this.dirtyBytes += bytesOf(item);
    }
  }

  writeRows(names: StepRows, key: string, rows: Row[]): void {
    for (const serial of this.#removed) rows.push([names.item(key, serial), undefined]);
    for (const [serial, item] of this.#added) rows.push([names.item(key, serial), names.encodeItem(item)]);
    this.#removed = [];
    this.#added.clear();
    this.dirtyBytes = 0;
  }

  #noteGone(item: StoredItem): void {
    if (this.#added.delete(serialOf(item))) this.dirtyBytes -= bytesOf(item);
    else this.#removed.push(serialOf(item));
  }
}
