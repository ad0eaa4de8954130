/** A key with its value, or with undefined to delete it. Keys are ASCII, so every store sorts them alike. */
export type Row = readonly [key: string, value: string | undefined];

/** Keeps bytes out of memory for as long as the process runs. Unlike rows, they can be read in the middle of a call. */
export interface Swap {
  put(bytes: Uint8Array): Slot;
}

export interface Slot {
  read(): Buffer;
  free(): void;
}

/** The committed rows of one task. */
export interface TaskStore {
  /** For the pages of long lists of items. A store that is in memory needs none. */
  readonly swap?: Swap;
  get(keys: readonly string[]): Promise<(string | undefined)[]>;
  /** Up to `limit` rows in key order, from `from` on and before `to`. */
  scan(from: string, to: string, limit: number): Promise<[key: string, value: string][]>;
}

const PAGE = 512;

/** All rows of a range, a page at a time. */
export async function* pages(store: TaskStore, from: string, to: string): AsyncGenerator<[string, string][]> {
  for (let next = from; ; ) {
    const page = await store.scan(next, to, PAGE);
    const last = page.at(-1);
    if (last) yield page;
    if (!last || page.length < PAGE) return;
    next = `${last[0]}\0`;
  }
}
