import { isFields } from '../../event/record.js';
import type { PagePool } from './item-page.js';
import { SortedItems } from './sorted-items.js';
import { StoredItem } from './stored-item.js';

const { byPlace } = StoredItem;

export type KeyItems = SortedItems | IndexedItems;

/** An empty list, with an index if the step names a field for one. */
export function newItems(pool: PagePool, indexField: string | undefined): KeyItems {
  return indexField === undefined ? new SortedItems(pool) : new IndexedItems(pool, indexField);
}

/** One key's items, in a list for each text that a field of their values has. The stored rows know nothing of it. */
export class IndexedItems {
  size = 0;
  /** None is empty. Items with no such text are under undefined. */
  readonly #lists = new Map<string | undefined, SortedItems>();

  constructor(
    private readonly pool: PagePool,
    private readonly field: string,
  ) {}

  get isPaged(): boolean {
    return this.#each((list) => list.isPaged).includes(true);
  }

  get fullBytes(): number {
    return this.#each((list) => list.fullBytes).reduce((a, b) => a + b, 0);
  }

  having(text: string): SortedItems | undefined {
    return this.#lists.get(text);
  }

  between(from: number, to: number): StoredItem[] {
    return this.#inOrder((list) => list.between(from, to));
  }

  after(at: number): StoredItem | undefined {
    return this.#inOrder((list) => list.after(at) ?? [])[0];
  }

  before(at: number): StoredItem | undefined {
    return this.#inOrder((list) => list.before(at) ?? []).at(-1);
  }

  insert(item: StoredItem): void {
    const text = this.#textOf(item);
    const list = this.#lists.get(text) ?? new SortedItems(this.pool);
    if (list.size === 0) this.#lists.set(text, list);
    list.insert(item);
    this.size++;
  }

  delete(item: StoredItem): boolean {
    const text = this.#textOf(item);
    const list = this.#lists.get(text);
    if (!list?.delete(item)) return false;
    this.size--;
    if (list.size === 0) {
      list.discard();
      this.#lists.delete(text);
    }
    return true;
  }

  swapOutFullPage(): void {
    for (const list of this.#lists.values()) list.swapOutFullPage();
  }

  /** In no particular order. */
  *drain(): Generator<StoredItem, undefined> {
    for (const list of this.#lists.values()) yield* list.drain();
  }

  discard(): void {
    for (const list of this.#lists.values()) list.discard();
  }

  #textOf({ value }: StoredItem): string | undefined {
    const text = isFields(value) ? value[this.field] : undefined;
    return typeof text === 'string' ? text : undefined;
  }

  #each<T>(read: (list: SortedItems) => T): T[] {
    return [...this.#lists.values()].map(read);
  }

  #inOrder(read: (list: SortedItems) => StoredItem | StoredItem[]): StoredItem[] {
    let found: StoredItem[] = [];
    for (const list of this.#lists.values()) found = found.concat(read(list));
    return found.length > 1 && this.#lists.size > 1 ? found.sort(byPlace) : found;
  }
}
