import { ItemPage, type PagePool } from './item-page.js';
import { StoredItem } from './stored-item.js';

const { serialOf } = StoredItem;

/** A page is split once it has more than either. */
const [PAGE_ITEMS, PAGE_BYTES] = [64, 128 * 1024];

/** The index of the first element that lies after a place, or after a serial at that place. */
function indexAfter<T extends { readonly at: number }>(
  sorted: readonly T[],
  serialIn: (element: T) => number,
  at: number,
  serial: number,
): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const element = sorted[middle] as T;
    if (element.at < at || (element.at === at && serialIn(element) <= serial)) low = middle + 1;
    else high = middle;
  }
  return low;
}

const serialOfPage = ({ serial }: ItemPage): number => serial;

/** Items in the order of their places and serials, in pages of which none is empty unless it is the only one. */
export class SortedItems {
  size = 0;
  #pages: ItemPage[];

  constructor(private readonly pool: PagePool) {
    this.#pages = [new ItemPage(pool, -Infinity, 0)];
  }

  get isPaged(): boolean {
    return this.#pages.length > 1;
  }

  /** The memory that they would take if none were swapped out. */
  get fullBytes(): number {
    return this.#pages.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  between(from: number, to: number): StoredItem[] {
    const found: StoredItem[] = [];
    for (let n = this.#pageOf(from, -1), last = this.#pageOf(to, Infinity); n <= last; n++) {
      const { items } = this.#pages[n] as ItemPage;
      const end = indexAfter(items, serialOf, to, Infinity);
      for (let index = indexAfter(items, serialOf, from, -1); index < end; index++)
        found.push(items[index] as StoredItem);
    }
    return found;
  }

  after(at: number): StoredItem | undefined {
    const n = this.#pageOf(at, Infinity);
    const { items } = this.#pages[n] as ItemPage;
    return items[indexAfter(items, serialOf, at, Infinity)] ?? this.#pages[n + 1]?.items[0];
  }

  before(at: number): StoredItem | undefined {
    const n = this.#pageOf(at, -1);
    const { items } = this.#pages[n] as ItemPage;
    return items[indexAfter(items, serialOf, at, -1) - 1] ?? this.#pages[n - 1]?.items.at(-1);
  }

  insert(item: StoredItem): void {
    const n = this.#pageOf(item.at, serialOf(item));
    const page = this.#pages[n] as ItemPage;
    const index = indexAfter(page.items, serialOf, item.at, serialOf(item));
    page.insert(index, item);
    this.size++;
    if (page.count <= PAGE_ITEMS && (page.bytes <= PAGE_BYTES || page.count === 1)) return;
    // Most lists grow at their end, and then leave full pages behind.
    const cut = n === this.#pages.length - 1 && index === page.count - 1 ? index : page.count >> 1;
    const first = page.items[cut] as StoredItem;
    const next = new ItemPage(this.pool, first.at, serialOf(first));
    page.moveTo(next, cut);
    page.allowSwap();
    next.allowSwap();
    this.#pages.splice(n + 1, 0, next);
  }

  /** Gives whether it was there. */
  delete(item: StoredItem): boolean {
    const n = this.#pageOf(item.at, serialOf(item));
    const page = this.#pages[n] as ItemPage;
    const index = indexAfter(page.items, serialOf, item.at, serialOf(item)) - 1;
    const found = page.items[index];
    if (!found || serialOf(found) !== serialOf(item)) return false;
    page.takeOut(index, 1);
    this.size--;
    if (page.count === 0 && this.isPaged) this.#drop(n);
    else if (!this.#join(n)) this.#join(n + 1);
    return true;
  }

  /** For a list that is being filled in order: swaps out the page before the last. */
  swapOutFullPage(): void {
    this.#pages.at(-2)?.swapOut();
  }

  /** Gives every item, with one page in memory at a time. Like `discard`, it ends the use of this. */
  *drain(): Generator<StoredItem, undefined> {
    for (const page of this.#pages.splice(0)) {
      yield* page.items;
      page.discard();
    }
  }

  discard(): void {
    for (const page of this.#pages.splice(0)) page.discard();
  }

  #pageOf(at: number, serial: number): number {
    return this.isPaged ? Math.max(0, indexAfter(this.#pages, serialOfPage, at, serial) - 1) : 0;
  }

  /** Joins a page to the one before it, if the two would fill no more than half of one. */
  #join(n: number): boolean {
    const [left, right] = n > 0 ? [this.#pages[n - 1], this.#pages[n]] : [];
    if (!left || !right || left.count + right.count > PAGE_ITEMS / 2 || left.bytes + right.bytes > PAGE_BYTES / 2)
      return false;
    right.moveTo(left, 0);
    this.#drop(n);
    return true;
  }

  #drop(n: number): void {
    this.#pages.splice(n, 1)[0]?.discard();
  }
}
