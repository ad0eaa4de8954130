import { firesBefore, TimerHeap, type TimerPosition } from '../time/timer-heap.js';
import type { ItemChanges } from './item-changes.js';
import { ItemList } from './item-list.js';
import { PagePool } from './item-page.js';
import { KeyEntry } from './key-entry.js';
import { loadLists } from './load-items.js';
import { decodeRow, type KeyRecord, type Lineage, type StepRows } from './rows.js';
import type { Sealed } from './state-value.js';
import { pages, type Row, type TaskStore } from './store.js';

const TIMERS_PER_READ = 256;
/** In look-ups of other keys. */
const LEAST_IDLE = 10_000;

/** What a call leaves for its key. */
export interface KeyChange {
  /** Undefined if the state stays as it is. */
  readonly sealed: Sealed | undefined;
  /** Infinity if there is no timer. */
  readonly deadline: number;
  readonly itemChanges?: ItemChanges;
}

/** The state and timers of one keyed step in one task: a write-back cache in front of the store. */
export class StateCache {
  /** The keys that have state or a timer, here or in the store. */
  openKeys: number;
  /** The memory of what waits for a commit. */
  dirtyBytes = 0;

  readonly #store: TaskStore;
  readonly #rows: StepRows;
  readonly #entries = new Map<string, KeyEntry>();
  /** A list, since a Set would give each entry a hash. */
  #dirty: KeyEntry[] = [];
  readonly #timers = new TimerHeap<KeyEntry>();
  readonly #pages: PagePool;
  #entryBytes = 0;
  #lookUps = 0;
  #cachedOpenKeys = 0;
  /** No timer that is only in the store fires before this. */
  #horizon: TimerPosition = { timer: 0, key: '' };
  #commits = 0;
  #landed = 0;

  constructor(
    rows: StepRows,
    store: TaskStore,
    openKeys: number,
    private readonly indexField?: string,
  ) {
    this.#store = store;
    this.#rows = rows;
    this.#pages = new PagePool(store.swap);
    this.openKeys = openKeys;
  }

  /** An estimate of the memory that it takes. */
  get bytes(): number {
    return this.#entryBytes + this.#pages.bytes;
  }

  /** While every open key is here, a key that is not here is closed, and the store is never read. */
  get complete(): boolean {
    return this.#cachedOpenKeys === this.openKeys;
  }

  /** No timer fires before this time. */
  get nextDeadline(): number {
    return Math.min(this.#timers.first?.timer ?? Infinity, this.complete ? Infinity : this.#horizon.timer);
  }

  /** The entry whose timer is next, or undefined if `loadTimers` must come first. */
  get nextTimer(): KeyEntry | undefined {
    const first = this.#timers.first;
    return first && (this.complete || firesBefore(first, this.#horizon)) ? first : undefined;
  }

  get(key: string): KeyEntry | undefined {
    const entry = this.#entries.get(key);
    this.#lookUps++;
    if (!entry) return undefined;
    entry.used = true;
    entry.usedAt = this.#lookUps;
    return entry;
  }

  /** Changes a key that is cached, or known to be closed. A timer's call has no activity or lineage of its own. */
  change(key: string, cached: KeyEntry | undefined, change: KeyChange, activity?: number, lineage?: Lineage): KeyEntry {
    const entry = cached ?? this.#add(new KeyEntry(key));
    const wasOpen = entry.open;
    this.#entryBytes -= entry.bytes;
    if (entry.dirtyIndex >= 0) this.dirtyBytes -= entry.dirtyBytes;
    else entry.dirtyIndex = this.#dirty.push(entry) - 1;

    if (change.sealed) entry.setState(change.sealed);
    entry.timer = change.deadline;
    if (change.itemChanges?.changed) {
      entry.items ??= new ItemList(this.#pages, this.indexField);
      entry.items.apply(change.itemChanges);
    }
    entry.activity = activity ?? entry.activity;
    entry.lineage = lineage ?? entry.lineage;
    if (entry.timer === Infinity) this.#timers.remove(entry);
    else this.#timers.place(entry);

    const opened = Number(entry.open) - Number(wasOpen);
    this.openKeys += opened;
    this.#cachedOpenKeys += opened;
    this.#entryBytes += entry.bytes;
    // A key that opens and closes between two commits touches neither the disk nor the changelog.
    if (entry.open || entry.stored) this.dirtyBytes += entry.dirtyBytes;
    else this.#clean(entry);
    this.#forgetIfClosed(entry);
    return entry;
  }

  /** Reads the keys that are not cached, all in one batch. */
  async load(wanted: Iterable<string>): Promise<void> {
    const keys = [...wanted].filter((key) => !this.#entries.has(key));
    if (keys.length === 0 || this.complete) return;
    const rows = await this.#store.get(keys.map((key) => this.#rows.state(key)));
    await this.#addAll(keys.map((key, n) => KeyEntry.fromRow(this.#rows, key, rows[n])));
  }

  async #addAll(entries: readonly KeyEntry[]): Promise<void> {
    const holders = entries.filter(({ storedItems }) => storedItems > 0);
    const lists = await loadLists(this.#store, this.#rows, holders, this.#pages, this.indexField);
    for (const [n, holder] of holders.entries()) holder.items = lists[n];
    for (const entry of entries) this.#add(entry);
  }

  /** Reads the keys of the next timers, and moves the horizon past them. */
  async loadTimers(): Promise<void> {
    const from = this.#rows.timer(this.#horizon.timer, this.#horizon.key);
    const rows = await this.#store.scan(from, this.#rows.timersEnd, TIMERS_PER_READ + 1);
    const positions = rows.map(([row]) => this.#rows.positionOfTimer(row));
    await this.load(new Set(positions.slice(0, TIMERS_PER_READ).map(({ key }) => key)));
    this.#horizon = positions[TIMERS_PER_READ] ?? { timer: Infinity, key: '' };
  }

  /** Fills an empty cache from the store, up to about the given size. */
  async warm(bytes: number): Promise<void> {
    if (this.complete || bytes <= 0) return;
    let loaded = 0;
    for await (const page of pages(this.#store, ...this.#rows.states)) {
      const entries = page.map(([row, value]) => KeyEntry.fromRow(this.#rows, this.#rows.keyOfState(row), value));
      // A key with items can be large, so those come one at a time.
      for (const some of entries.some((entry) => entry.storedItems > 0) ? entries.map((entry) => [entry]) : [entries]) {
        await this.#addAll(some);
        for (const entry of some) loaded += entry.bytes + (entry.items?.sorted.fullBytes ?? 0);
        if (loaded > bytes) return;
      }
    }
  }

  /** Every open key, with its last activity. */
  async listOpenKeys(): Promise<{ key: string; activity: number }[]> {
    const open = [...this.#entries.values()].filter((entry) => entry.open);
    const listed = open.map(({ key, activity }) => ({ key, activity }));
    if (this.complete) return listed;
    // A closed entry may be forgotten during the scan, which could then bring its old row back.
    const cached = new Set(this.#entries.keys());
    for await (const page of pages(this.#store, ...this.#rows.states)) {
      for (const [row, value] of page) {
        const key = this.#rows.keyOfState(row);
        if (!cached.has(key)) listed.push({ key, activity: decodeRow<KeyRecord>(value).activity });
      }
    }
    return listed;
  }

  /** Adds the rows that have changed since the last commit. Call the result once they are in the store. */
  takeChanges(rows: Row[]): () => void {
    const commit = ++this.#commits;
    const written = this.#dirty;
    for (const entry of written) {
      entry.writeRows(this.#rows, rows);
      entry.commit = commit;
      entry.dirtyIndex = -1;
    }
    this.#dirty = [];
    this.dirtyBytes = 0;
    return () => {
      this.#landed = commit;
      for (const entry of written) this.#forgetIfClosed(entry);
    };
  }

  /** Evicts down to the given size, as far as it can. Entries used since the last look get a second chance. */
  shrinkTo(bytes: number): void {
    if (this.bytes <= bytes) return;
    this.#pages.shrinkTo((this.#pages.bytes * bytes) / this.bytes);
    for (let pass = 0; pass < 2; pass++) {
      for (const entry of this.#entries.values()) {
        if (this.bytes <= bytes) return;
        if (entry.used) entry.used = false;
        else if (this.#isInStore(entry) && !this.#isPinned(entry)) this.#remove(entry);
      }
    }
    this.#pages.shrinkTo(bytes - this.#entryBytes);
  }

  /** Loading a key reads all its items. So one with many stays, with its pages swapped out, until it has long been idle. */
  #isPinned({ items, usedAt }: KeyEntry): boolean {
    return items?.sorted.isPaged === true && this.#lookUps - usedAt < LEAST_IDLE + items.sorted.size;
  }

  #clean(entry: KeyEntry): void {
    const last = this.#dirty.pop() as KeyEntry;
    if (last !== entry) this.#dirty[entry.dirtyIndex] = last;
    last.dirtyIndex = entry.dirtyIndex;
    entry.dirtyIndex = -1;
  }

  #isInStore(entry: KeyEntry): boolean {
    return entry.commit <= this.#landed && entry.dirtyIndex < 0;
  }

  #forgetIfClosed(entry: KeyEntry): void {
    if (!entry.open && this.complete && this.#isInStore(entry)) this.#remove(entry);
  }

  #add(entry: KeyEntry): KeyEntry {
    this.#entries.set(entry.key, entry);
    entry.usedAt = this.#lookUps;
    this.#entryBytes += entry.bytes;
    if (entry.open) this.#cachedOpenKeys++;
    if (entry.timer !== Infinity) this.#timers.place(entry);
    return entry;
  }

  #remove(entry: KeyEntry): void {
    if (entry.timer !== Infinity && (this.complete || firesBefore(entry, this.#horizon))) {
      this.#horizon = { timer: entry.timer, key: entry.key };
    } else if (this.complete) this.#horizon = { timer: Infinity, key: '' };
    this.#timers.remove(entry);
    this.#entries.delete(entry.key);
    entry.items?.sorted.discard();
    this.#entryBytes -= entry.bytes;
    if (entry.open) this.#cachedOpenKeys--;
  }
}
