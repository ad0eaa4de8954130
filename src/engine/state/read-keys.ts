import { requireSync } from '../../async/synchronous.js';
import { MillraceError, messageOf } from '../../errors.js';
import { counted, describe } from '../../event/describe.js';
import type { KeyedStep } from '../../topology/graph.js';
import type { Item } from '../../topology/keyed-logic.js';
import { ItemChanges } from './item-changes.js';
import type { ItemList } from './item-list.js';
import { PagePool } from './item-page.js';
import { loadItems } from './load-items.js';
import { decodeRow, type ItemRecord, type KeyRecord, type StepRows } from './rows.js';
import { seal } from './state-value.js';
import { pages, type TaskStore } from './store.js';

// Committed state, read straight from a store. It touches no task and no cache.

/** A key's items are read whole to answer for it. */
const MAX_ITEMS = 20_000;

/** A key as it is stored. */
export interface StoredKey {
  readonly state: unknown;
  readonly items?: readonly Item<unknown>[];
  readonly timer: number | undefined;
  /** How many of the step's migrations the stored value has had. */
  readonly migrated?: number;
}

export async function readStored(store: TaskStore, names: StepRows, key: string, row: string): Promise<StoredKey> {
  const { state, timer, items: count, migrated } = decodeRow<KeyRecord>(row);
  const stored = { state, timer: timer === Infinity ? undefined : timer, migrated };
  if (count === undefined) return stored;
  const [from, to] = names.items(key);
  const items: (ItemRecord & { serial: number })[] = [];
  for await (const page of pages(store, from, to))
    for (const [name, item] of page)
      items.push({ ...decodeRow<ItemRecord>(item), serial: Number(name.slice(from.length)) });
  items.sort((a, b) => a.at - b.at || a.serial - b.serial);
  return { ...stored, items: items.map(({ at, value }) => ({ at, value })) };
}

export function checkItemCount(key: string, { items = 0 }: KeyRecord): void {
  if (items <= MAX_ITEMS) return;
  throw new MillraceError(
    'TOO_MANY_ITEMS',
    `The key ${describe(key)} holds ${counted(items, 'item')}, and a query reads at most ${counted(MAX_ITEMS, 'item')}. ` +
      'Read it with millrace state.',
  );
}

/** What the step makes of a key for a query, or undefined for nothing. */
export async function readValue(
  store: TaskStore,
  names: StepRows,
  { logic, name }: KeyedStep,
  key: string,
  row: string,
): Promise<unknown> {
  const record = names.decodeKey(key, row);
  if (!logic.onQuery) return record.state ?? null;
  let readsItems = false;
  function view(list?: ItemList): { value: unknown } | { error: unknown } {
    const items = new ItemChanges(list?.sorted, { checkUnderWay(): void {} });
    const held = {
      key,
      state: record.state,
      timer: record.timer === Infinity ? undefined : record.timer,
      get items(): ItemChanges {
        readsItems = true;
        return items;
      },
    };
    try {
      return { value: seal(requireSync(logic.onQuery?.(held))).value };
    } catch (error) {
      return { error };
    }
  }
  // A key may have many items that its value does not need, so they are read only if a first call asks for them.
  let outcome = view();
  if (readsItems && record.items) {
    checkItemCount(key, record);
    outcome = view(await loadItems(store, names, key, new PagePool(), logic.indexItemsBy));
  }
  if ('value' in outcome) return outcome.value;
  throw new MillraceError(
    'QUERY_FAILED',
    `Step "${name}" failed on the key ${describe(key)}: ${messageOf(outcome.error)}`,
  );
}
