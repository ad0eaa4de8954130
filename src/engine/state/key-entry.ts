import { ownText } from '../../event/text.js';
import type { HeapItem } from '../time/timer-heap.js';
import type { ItemList } from './item-list.js';
import { type Lineage, type StepRows, TIMER_VALUE } from './rows.js';
import type { Sealed } from './state-value.js';
import type { Row } from './store.js';

/** The objects and map slots of an entry, whatever it holds. */
const OVERHEAD_BYTES = 400;

/** One key in the cache. It may also say that the key is closed, which saves asking the store. */
export class KeyEntry implements HeapItem {
  readonly key: string;
  state: unknown;
  mayHoldBytes = false;
  items: ItemList | undefined;
  /** How many items the store had for it when it was read. */
  storedItems = 0;
  timer = Infinity;
  activity = 0;
  lineage: Lineage | undefined;
  /** Roughly the length of the state's encoding. */
  size = 0;
  heapIndex = -1;
  /** Its place among the entries that wait for a commit, or -1. */
  dirtyIndex = -1;
  /** Whether it has been used since eviction last looked at it. */
  used = false;
  /** Its cache's count of look-ups at its last one. */
  usedAt = 0;
  /** The number of the last commit that holds a change to it. */
  commit = 0;
  #stored = false;
  #storedTimer = Infinity;

  constructor(key: string) {
    this.key = ownText(key);
  }

  static fromRow(names: StepRows, key: string, row: string | undefined): KeyEntry {
    const entry = new KeyEntry(key);
    if (row === undefined) return entry;
    const record = names.decodeKey(key, row);
    entry.setState(names.sealed(row, record.state));
    entry.timer = record.timer;
    entry.activity = record.activity;
    entry.lineage = record.lineage;
    entry.storedItems = record.items ?? 0;
    entry.#stored = true;
    entry.#storedTimer = record.timer;
    return entry;
  }

  setState({ value, size, mayHoldBytes }: Sealed): void {
    this.state = value;
    this.size = size;
    this.mayHoldBytes = mayHoldBytes;
  }

  get open(): boolean {
    return this.state !== undefined || this.timer !== Infinity || (this.items?.sorted.size ?? 0) > 0;
  }

  /** Whether the last commit left rows for it. */
  get stored(): boolean {
    return this.#stored;
  }

  /** An estimate of the memory that it takes, without its items. */
  get bytes(): number {
    return OVERHEAD_BYTES + this.key.length + 2 * this.size;
  }

  /** The memory of what a commit would write. */
  get dirtyBytes(): number {
    return this.bytes + (this.items?.dirtyBytes ?? 0);
  }

  /** Adds the rows that bring the store up to date with this entry. */
  writeRows(names: StepRows, rows: Row[]): void {
    const { key, state, timer, activity, lineage } = this;
    if (timer !== this.#storedTimer) {
      if (this.#storedTimer !== Infinity) rows.push([names.timer(this.#storedTimer, key), undefined]);
      if (timer !== Infinity) rows.push([names.timer(timer, key), TIMER_VALUE]);
    }
    this.items?.writeRows(names, key, rows);
    if (this.open)
      rows.push([
        names.state(key),
        names.encodeKey({ state, timer, activity, lineage: lineage as Lineage }, this.items?.sorted.size ?? 0),
      ]);
    else if (this.#stored) rows.push([names.state(key), undefined]);
    this.#stored = this.open;
    this.#storedTimer = timer;
  }
}
