import type { TaskSnapshot } from '../engine/state/state-reader.js';
import type { Row, Swap, TaskStore } from '../engine/state/store.js';
import type { KeyRange, Rocks } from './rocks.js';

export function snapshotOf(rocks: Rocks, task: string): TaskSnapshot {
  const snapshot = rocks.snapshot();
  return { store: new TaskRows(snapshot, task), close: snapshot.use() };
}

/** One task's part of a database. */
export class TaskRows implements TaskStore {
  readonly range: KeyRange;
  readonly #prefix: string;

  constructor(
    private readonly rocks: TaskStore,
    task: string,
  ) {
    this.#prefix = `rows/${task}/`;
    // "0" is the character after "/".
    this.range = [this.#prefix, `rows/${task}0`];
  }

  get swap(): Swap | undefined {
    return this.rocks.swap;
  }

  get(keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.rocks.get(keys.map((key) => this.#prefix + key));
  }

  async scan(from: string, to: string, limit: number): Promise<[string, string][]> {
    const rows = await this.rocks.scan(this.#prefix + from, this.#prefix + to, limit);
    return rows.map(([key, value]) => [key.slice(this.#prefix.length), value]);
  }

  /** The task's rows under the keys that they have in the database. */
  placed(rows: readonly Row[]): Row[] {
    return rows.map(([key, value]) => [this.#prefix + key, value]);
  }
}
