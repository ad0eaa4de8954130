import { setImmediate as nextTurn } from 'node:timers/promises';
import { type KeyItems, newItems } from './item-index.js';
import { ItemList } from './item-list.js';
import type { PagePool } from './item-page.js';
import type { StepRows } from './rows.js';
import { SortedItems } from './sorted-items.js';
import { pages, type TaskStore } from './store.js';
import { StoredItem } from './stored-item.js';

const { serialOf, bytesOf, byPlace } = StoredItem;

/** How much is sorted in memory at a time. */
const RUN_BYTES = 4 * 1024 * 1024;

type Run = Iterator<StoredItem, undefined> & Iterable<StoredItem>;

/** A scan costs more than reading so many rows by their names. */
const FEW_ITEMS = 8;

/** Reads the items of several keys. Those of a key that has few, and has removed none, come in one batch for all. */
export async function loadLists(
  store: TaskStore,
  names: StepRows,
  holders: readonly { readonly key: string; readonly storedItems: number }[],
  pool: PagePool,
  indexField: string | undefined,
): Promise<ItemList[]> {
  const guesses = holders.map(({ key, storedItems: count }) =>
    Array.from({ length: count <= FEW_ITEMS ? count : 0 }, (_, serial) => names.item(key, serial)),
  );
  const wanted = guesses.flat();
  const found = (wanted.length > 0 ? await store.get(wanted) : []).values();
  return Promise.all(
    holders.map(({ key, storedItems }, n) => {
      const texts = (guesses[n] as string[]).map(() => found.next().value).filter((text) => text !== undefined);
      if (texts.length < storedItems) return loadItems(store, names, key, pool, indexField);
      const items = newItems(pool, indexField);
      for (const [serial, text] of texts.entries()) items.insert(itemOf(names, key, serial, text));
      return new ItemList(pool, indexField, items, storedItems);
    }),
  );
}

/** Reads a key's items. Their rows are not in the order of their places, so many take an external merge sort. */
export async function loadItems(
  store: TaskStore,
  names: StepRows,
  key: string,
  pool: PagePool,
  indexField: string | undefined,
): Promise<ItemList> {
  const [from, to] = names.items(key);
  const runs: Run[] = [];
  let unsorted: StoredItem[] = [];
  let bytes = 0;
  let nextSerial = 0;
  for await (const page of pages(store, from, to)) {
    for (const [row, text] of page) {
      const item = itemOf(names, key, Number(row.slice(from.length)), text);
      nextSerial = Math.max(nextSerial, serialOf(item) + 1);
      unsorted.push(item);
      bytes += bytesOf(item);
      if (bytes < RUN_BYTES) continue;
      runs.push((await paged(unsorted.sort(byPlace), new SortedItems(pool), true)).drain());
      [unsorted, bytes] = [[], 0];
    }
  }
  const sorted = merged([...runs, unsorted.sort(byPlace).values()]);
  return new ItemList(pool, indexField, await paged(sorted, newItems(pool, indexField), runs.length > 0), nextSerial);
}

function itemOf(names: StepRows, key: string, serial: number, text: string): StoredItem {
  const { at, value } = names.decodeItem(key, text);
  return new StoredItem(at, serial, names.sealed(text, value));
}

async function paged(sorted: Iterable<StoredItem>, items: KeyItems, swapsOut: boolean): Promise<KeyItems> {
  for (const item of sorted) {
    items.insert(item);
    if (swapsOut) items.swapOutFullPage();
    // A long merge must not keep the heartbeats waiting.
    if (items.size % 16_384 === 0) await nextTurn();
  }
  return items;
}

function merged(runs: readonly Run[]): Run {
  const half = runs.length >> 1;
  return half === 0 ? (runs[0] as Run) : mergedPair(merged(runs.slice(0, half)), merged(runs.slice(half)));
}

function* mergedPair(left: Run, right: Run): Run {
  let other = right.next().value;
  for (const item of left) {
    for (; other && byPlace(other, item) < 0; other = right.next().value) yield other;
    yield item;
  }
  if (other) yield other;
  yield* right;
}
