export interface TimerPosition {
  readonly timer: number;
  readonly key: string;
}

export interface HeapItem extends TimerPosition {
  /** Kept by the heap: the item's place in it, or -1. */
  heapIndex: number;
}

export function firesBefore(a: TimerPosition, b: TimerPosition): boolean {
  return a.timer < b.timer || (a.timer === b.timer && a.key < b.key);
}

/** A binary heap whose items know their place, so that a timer can move in O(log n) with every line. */
export class TimerHeap<T extends HeapItem> {
  readonly #items: T[] = [];

  get first(): T | undefined {
    return this.#items[0];
  }

  /** In no useful order. */
  get items(): readonly T[] {
    return this.#items;
  }

  /** Adds the item, or moves it after its timer has changed. */
  place(item: T): void {
    if (item.heapIndex < 0) item.heapIndex = this.#items.push(item) - 1;
    this.#sift(item);
  }

  /** Gives the item this timer, and adds it if it is new. */
  move(item: T & { timer: number }, timer: number): void {
    if (timer === item.timer && item.heapIndex >= 0) return;
    item.timer = timer;
    this.place(item);
  }

  remove(item: T): void {
    if (item.heapIndex < 0) return;
    const last = this.#items.pop() as T;
    if (last !== item) {
      last.heapIndex = item.heapIndex;
      this.#sift(last);
    }
    item.heapIndex = -1;
  }

  #sift(item: T): void {
    const items = this.#items;
    let at = item.heapIndex;
    while (at > 0 && firesBefore(item, items[(at - 1) >> 1] as T)) at = this.#pull((at - 1) >> 1, at);
    for (let child = 2 * at + 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && firesBefore(items[child + 1] as T, items[child] as T)) child++;
      if (!firesBefore(items[child] as T, item)) break;
      at = this.#pull(child, at);
    }
    items[at] = item;
    item.heapIndex = at;
  }

  /** Moves an item into the gap, and gives the new gap. */
  #pull(from: number, gap: number): number {
    const moved = this.#items[from] as T;
    this.#items[gap] = moved;
    moved.heapIndex = gap;
    return from;
  }
}
