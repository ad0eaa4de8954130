import { MillraceError, UsageError } from '../../errors.js';
import type { Server } from './server.js';

/** The types of a table's columns of integers, by name. */
export type Integers = readonly (readonly [column: string, type: string])[];

const EXPIRY = 60_000;
const INTEGER = /^(?:(?:LowCardinality|Nullable|Array)\()*(U?Int\d+)\)*$/;

/** Checks tables, and keeps what it has found for a minute. */
export class Tables {
  readonly #found = new Map<string, Integers>();
  #foundAt = 0;

  constructor(
    private readonly server: Server,
    private readonly exactlyOnce: boolean,
  ) {}

  /** Throws if the table is missing, and a UsageError if it cannot keep the guarantee. */
  async inspect(table: string, signal: AbortSignal): Promise<Integers> {
    if (Date.now() - this.#foundAt > EXPIRY) {
      this.#found.clear();
      this.#foundAt = Date.now();
    }
    const integers = this.#found.get(table) ?? (await this.#ask(table, signal));
    this.#found.set(table, integers);
    return integers;
  }

  async #ask(table: string, signal: AbortSignal): Promise<Integers> {
    const { server } = this;
    const [name, database] = table.split('.').reverse();
    const within = `database = ${database ? `'${database}'` : 'currentDatabase()'}`;
    const [found] = await server.select<{ engine: string; engine_full: string }>(
      `SELECT engine, engine_full FROM system.tables WHERE ${within} AND name = '${name}'`,
      signal,
    );
    if (!found)
      throw new MillraceError(
        'NO_TABLE',
        `ClickHouse has no table "${table}" that this user can see. Create it, or grant INSERT on it.`,
      );
    if (this.exactlyOnce) await this.#requireWindow(table, found.engine, found.engine_full, signal);
    const columns = await server.select<{ name: string; type: string }>(
      `SELECT name, type FROM system.columns WHERE ${within} AND table = '${name}'`,
      signal,
    );
    return columns.flatMap(({ name, type }) => {
      const integer = INTEGER.exec(type)?.[1];
      return integer ? [[name, integer] as const] : [];
    });
  }

  /** A table with no window ignores tokens in silence. */
  async #requireWindow(table: string, engine: string, definition: string, signal: AbortSignal): Promise<void> {
    const refuse = (cause: string, remedy: string): never => {
      throw new UsageError(
        'NO_DEDUPLICATION',
        `ClickHouse would store a retry to "${table}" twice, since ${cause}. ${remedy}, or accept that with exactlyOnce: false.`,
      );
    };
    if (!(await this.server.hasTokens(signal))) refuse(`the server has no insert_deduplication_token`, 'Upgrade it');
    if (!engine.endsWith('MergeTree')) refuse(`its engine is ${engine}`, 'Write to a MergeTree table');
    const setting = `${/^(?:Replicated|Shared)/.test(engine) ? '' : 'non_'}replicated_deduplication_window`;
    const byDefault = `SELECT value FROM system.merge_tree_settings WHERE name = '${setting}'`;
    const window =
      new RegExp(`\\b${setting} = '?(\\d+)`).exec(definition)?.[1] ??
      (await this.server.select<{ value: string }>(byDefault, signal))[0]?.value;
    if (!(Number(window) > 0))
      refuse('it has no deduplication window', `Run ALTER TABLE ${table} MODIFY SETTING ${setting} = 10000`);
  }
}
