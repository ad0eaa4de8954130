import { createRequire } from 'node:module';
import { sep } from 'node:path';
import type { Row } from '../engine/state/store.js';
import { MillraceError, messageOf } from '../errors.js';
import { putText } from '../event/text.js';
import { SharedSnapshot } from './shared-snapshot.js';
import { SwapFile } from './swap-file.js';

// The only file that knows the RocksDB binding, which ships no types.

interface Batch {
  get(key: string): Promise<Buffer | null>;
  tryPut(key: Buffer, value: Buffer): void;
  tryDelete(key: Buffer): void;
  tryDeleteRange(from: string, to: string): void;
  flush(): Promise<void>;
  destroy(): void;
}

interface Database {
  ready(): Promise<void>;
  read(options: { capacity: number }): Batch;
  write(options: { capacity: number }): Batch;
  iterator(range: {
    gte: string;
    lt: string;
    limit: number;
    capacity: number;
  }): AsyncIterable<Record<'key' | 'value', Buffer>>;
  snapshot(): Database;
  flush(): Promise<void>;
  close(): Promise<void>;
}

type DatabaseClass = new (path: string, options: object) => Database;

export type KeyRange = readonly [from: string, to: string];

/** Two write buffers of this size, the block cache and the state cache are all the memory that state takes. */
const OPTIONS = { writeBufferSize: 16 * 1024 * 1024, maxBackgroundJobs: 2, maxOpenFiles: 512 };

/** The binding has one code for every failure. A file's name is no sign of damage, since a full disk gives it too. */
const DAMAGE = /corrupt|checksum|magic number|CURRENT file|existing log file|(MANIFEST-\d+|\.sst): No such file/i;

/** Reads a database, or a snapshot of one. */
export class RocksReader {
  constructor(
    protected readonly folder: string,
    protected readonly db: Database,
    /** It lies beside the database, and closes with it. */
    readonly swap: SwapFile,
  ) {}

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    const batch = this.db.read({ capacity: keys.length });
    try {
      const reads = Promise.all(keys.map((key) => batch.get(key)));
      const [values] = await Promise.all([reads, batch.flush()]);
      return values.map((value) => value?.toString());
    } catch (error) {
      throw failure(this.folder, error);
    } finally {
      batch.destroy();
    }
  }

  async scan(from: string, to: string, limit: number): Promise<[string, string][]> {
    const rows: [string, string][] = [];
    try {
      for await (const { key, value } of this.db.iterator({ gte: from, lt: to, limit, capacity: limit + 1 })) {
        rows.push([key.toString(), value.toString()]);
      }
    } catch (error) {
      throw failure(this.folder, error);
    }
    return rows;
  }

  close(): Promise<void> {
    return this.db.close();
  }
}

/** One RocksDB database of text keys and text values. */
export class Rocks extends RocksReader {
  #writes: Promise<void> = Promise.resolve();
  /** Shared until this turn of the event loop ends, or a write lands. */
  #snapshot: SharedSnapshot | undefined;
  /** For the rows of the batch in flight. Only the part that has been used takes memory. */
  readonly #scratch = Buffer.allocUnsafeSlow(8 * 1024 * 1024);

  static async open(folder: string): Promise<Rocks> {
    const db = new (loadBinding())(folder, OPTIONS);
    try {
      await db.ready();
    } catch (error) {
      throw failure(folder, error);
    }
    return new Rocks(folder, db, new SwapFile(folder));
  }

  /** Reads the database as it is now, whatever is written later. Call its `use` at once. */
  snapshot(): SharedSnapshot {
    if (this.#snapshot) return this.#snapshot;
    const snapshot = new SharedSnapshot(new RocksReader(this.folder, this.db.snapshot(), this.swap));
    const release = snapshot.use();
    setImmediate(() => {
      this.#snapshot = undefined;
      release();
    });
    this.#snapshot = snapshot;
    return snapshot;
  }

  /**
   * Clears a range and writes rows, atomically. Batches go one at a time, because two in flight can land out of order.
   * After one has failed, all later ones fail too: they would build on rows that are not there.
   */
  write(rows: readonly Row[], cleared?: KeyRange): Promise<void> {
    this.#writes = this.#writes.then(async () => {
      const batch = this.db.write({ capacity: rows.length + 1 });
      try {
        if (cleared) batch.tryDeleteRange(...cleared);
        let at = 0;
        const bytesOf = (text: string): Buffer => {
          // The binding would make a buffer for each, which lives long enough to wait for a full collection.
          if (at + 3 * text.length > this.#scratch.length) return Buffer.from(text);
          const start = at;
          at = putText(this.#scratch, start, text);
          return this.#scratch.subarray(start, at);
        };
        for (const [key, value] of rows) {
          if (value === undefined) batch.tryDelete(bytesOf(key));
          else batch.tryPut(bytesOf(key), bytesOf(value));
        }
        await batch.flush();
      } catch (error) {
        throw failure(this.folder, error);
      } finally {
        this.#snapshot = undefined;
        batch.destroy();
      }
    });
    return this.#writes;
  }

  /** Makes what has been written outlast a loss of power. The binding has no fsync but this. */
  async sync(): Promise<void> {
    await this.db.flush().catch((error: unknown) => Promise.reject(failure(this.folder, error)));
  }

  override async close(): Promise<void> {
    await this.#writes.catch(() => {});
    this.swap.close();
    await this.db.close();
  }
}

/** Loaded on first use, since most runs on files never need it. */
function loadBinding(): DatabaseClass {
  try {
    return createRequire(import.meta.url)('rocksdb-native');
  } catch (error) {
    throw new MillraceError(
      'NO_ROCKSDB',
      `RocksDB cannot be loaded (${messageOf(error).split('\n')[0]}). ` +
        'It needs glibc and libatomic: on Debian, install libatomic1. Alpine is not supported.',
      { cause: error },
    );
  }
}

function failure(folder: string, error: unknown): MillraceError {
  const inner = error instanceof AggregateError ? error.errors.find(Boolean) : (error as Error).cause;
  const cause = messageOf(inner ?? error);
  if (/\block\b.*LOCK|lock file/i.test(cause)) {
    return new MillraceError(
      'STATE_IN_USE',
      `The state folder ${folder} is in use by another process. Stop that one, or give each its own --state-dir.`,
    );
  }
  const damaged = DAMAGE.test(cause.replaceAll(folder + sep, ''));
  const remedy = damaged
    ? 'Delete the folder. On Kafka, it is then rebuilt.'
    : 'Check that the disk has room and that the folder can be written.';
  return new MillraceError(
    damaged ? 'STATE_DAMAGED' : 'STATE_FAILED',
    `RocksDB failed in ${folder}: ${cause}. ${remedy}`,
    {
      cause: error,
    },
  );
}
