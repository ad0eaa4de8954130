import type { Row, TaskStore } from '../engine/state/store.js';

/** A task's rows in memory. They are encoded as on disk, so a restart in a test decodes them as a real one does. */
export class MemoryStore implements TaskStore {
  readonly #rows = new Map<string, string>();

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    return keys.map((key) => this.#rows.get(key));
  }

  async scan(from: string, to: string, limit: number): Promise<[string, string][]> {
    const rows = [...this.#rows].filter(([key]) => key >= from && key < to);
    return rows.sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, limit);
  }

  write(rows: readonly Row[]): void {
    for (const [key, value] of rows) {
      if (value === undefined) this.#rows.delete(key);
      else this.#rows.set(key, value);
    }
  }
}
