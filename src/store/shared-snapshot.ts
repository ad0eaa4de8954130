import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Swap, TaskStore } from '../engine/state/store.js';

type Values = (string | undefined)[];

/**
 * The database at one moment, for all the queries that come in one turn of the event loop. A read's trip to RocksDB's
 * threads costs more than the rest of a query, so their reads go in one batch.
 */
export class SharedSnapshot implements TaskStore {
  readonly swap: Swap | undefined;
  #users = 0;
  #batch: { readonly keys: string[]; readonly values: Promise<Values> } | undefined;

  constructor(private readonly reader: TaskStore & { close(): Promise<void> }) {
    this.swap = reader.swap;
  }

  /** It closes once every call has been undone by the function that it gives. */
  use(): () => void {
    this.#users++;
    return () => {
      if (--this.#users === 0) void this.reader.close();
    };
  }

  async get(wanted: readonly string[]): Promise<Values> {
    this.#batch ??= this.#nextBatch();
    const { keys, values } = this.#batch;
    const end = keys.push(...wanted);
    return (await values).slice(end - wanted.length, end);
  }

  scan(from: string, to: string, limit: number): ReturnType<TaskStore['scan']> {
    return this.reader.scan(from, to, limit);
  }

  #nextBatch(): { keys: string[]; values: Promise<Values> } {
    const keys: string[] = [];
    const values = nextTurn().then(() => {
      this.#batch = undefined;
      return this.reader.get(keys);
    });
    return { keys, values };
  }
}
