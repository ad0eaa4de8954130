import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Item, Items } from '../../topology/keyed-logic.js';
import { IndexedItems, type KeyItems } from './item-index.js';
import { type Sealed, seal } from './state-value.js';
import { StoredItem } from './stored-item.js';

/** What one call does to its key's items. It reads them as they were when the call began. */
export class ItemChanges implements Items<unknown> {
  readonly size: number;
  cleared = false;
  removed: StoredItem[] = [];
  added: { readonly at: number; readonly sealed: Sealed }[] = [];
  /** Why a page could not be read. It is kept, since the callback may catch it. */
  failure: unknown;
  #all: Item<unknown>[] | undefined;
  /** This call's copies of the items that hold bytes. */
  #copies: Map<StoredItem, StoredItem> | undefined;

  constructor(
    private readonly items: KeyItems | undefined,
    private readonly call: { checkUnderWay(): void },
  ) {
    this.size = items?.size ?? 0;
  }

  get changed(): boolean {
    return this.cleared || this.removed.length > 0 || this.added.length > 0;
  }

  get all(): readonly Item<unknown>[] {
    this.#all ??= this.between(-Infinity, Infinity);
    return this.#all;
  }

  between(from: number, to: number): Item<unknown>[] {
    return this.#read((items) => items.between(from, to))?.map((item) => this.#own(item)) ?? [];
  }

  having(text: string, from = -Infinity, to = Infinity): Item<unknown>[] {
    return this.#read((items) => items.between(from, to), text)?.map((item) => this.#own(item)) ?? [];
  }

  after(at: number, having?: string): Item<unknown> | undefined {
    const item = this.#read((items) => items.after(at), having);
    return item && this.#own(item);
  }

  before(at: number, having?: string): Item<unknown> | undefined {
    const item = this.#read((items) => items.before(at), having);
    return item && this.#own(item);
  }

  add(value: unknown, at = 0): void {
    this.call.checkUnderWay();
    if (!Number.isFinite(at)) throw badItem(`An item's place must be a number, but it is ${describe(at)}.`);
    this.added.push({ at, sealed: seal(value) });
  }

  remove(item: Item<unknown>): void {
    this.call.checkUnderWay();
    if (!StoredItem.is(item))
      throw badItem(`Cannot remove ${describe(item)}. Give an item of the list itself, not a copy.`);
    this.removed.push(item);
  }

  clear(): void {
    this.call.checkUnderWay();
    this.cleared = this.size > 0;
    this.removed = [];
    this.added = [];
  }

  #having(text: string): KeyItems | undefined {
    if (this.items instanceof IndexedItems) return this.items.having(text);
    if (this.size > 0) throw badItem('items.having() needs an index. Name its field in "indexItemsBy".');
    return undefined;
  }

  #read<T>(read: (items: KeyItems) => T, having?: string): T | undefined {
    this.call.checkUnderWay();
    const items = having === undefined ? this.items : this.#having(having);
    try {
      return items && read(items);
    } catch (error) {
      // A place that cannot be compared, such as a symbol, is the callback's own fault.
      if (!(error instanceof TypeError)) this.failure ??= error;
      throw error;
    }
  }

  #own(item: StoredItem): StoredItem {
    const own = this.#copies?.get(item) ?? StoredItem.lend(item);
    if (own !== item) this.#copies = (this.#copies ?? new Map()).set(item, own);
    return own;
  }
}

function badItem(message: string): MillraceError {
  return new MillraceError('BAD_ITEM', message);
}
