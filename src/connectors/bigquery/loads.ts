import { createHash, type Hash } from 'node:crypto';
import { messageOf } from '../../errors.js';
import { stringifyJson } from '../../event/json.js';
import type { SinkBatch } from '../../topology/connector.js';
import type { Api } from './api.js';
import type { BigQueryOptions } from './options.js';
import { type Column, mergeSchemas } from './schema.js';
import { type Destination, TableLoad } from './table-load.js';
import type { Tables } from './tables.js';
import { type Target, targetFinder } from './targets.js';

/** What the first try found. Every later one must judge the rows by the same columns, and ask after the same jobs. */
interface Memo {
  /** Of the rules by which rows and job ids are made. Version 1 did not write it. */
  readonly version?: 2;
  readonly schemas: (readonly Column[])[];
  readonly tables: Record<string, { readonly schema: number; readonly created?: string; readonly location?: string }>;
}

/** Delivers batches as load jobs, one for each table. */
export class Loads {
  readonly #targetOf: ReturnType<typeof targetFinder>;

  constructor(
    private readonly api: Api,
    private readonly tables: Tables,
    private readonly options: BigQueryOptions<unknown>,
  ) {
    this.#targetOf = targetFinder(options);
  }

  async write(batch: SinkBatch<unknown>): Promise<void> {
    const parts = await this.#survey(batch);
    if (parts.length === 0) return;
    const memo: Memo = batch.memo === undefined ? { version: 2, schemas: [], tables: {} } : JSON.parse(batch.memo);
    const unknown = parts.filter(({ target }) => !Object.hasOwn(memo.tables, target.key));
    for (const { target } of unknown) {
      const { schema, creationTime, location } = await batch.retry(() => this.tables.ensure(target, batch.signal));
      const columns = mergeSchemas(schema?.fields);
      const known = memo.schemas.findIndex((each) => JSON.stringify(each) === JSON.stringify(columns));
      memo.tables[target.key] = {
        schema: known < 0 ? memo.schemas.push(columns) - 1 : known,
        created: creationTime,
        location,
      };
    }
    if (unknown.length > 0) await batch.remember(JSON.stringify(memo));

    for (const { target, hash, first, end } of parts) {
      const { schema, created, location } = memo.tables[target.key] as Memo['tables'][string];
      const destination: Destination = {
        target,
        version: memo.version ?? 1,
        location,
        columns: memo.schemas[schema] ?? [],
        // Other records, or a table that has been made anew, are another load.
        jobPrefix: `millrace_${hash.update(`${batch.id} ${target.key} ${created}`).digest('hex').slice(0, 40)}`,
        takes: (event) => this.#tryTarget(event)?.key === target.key,
        ensure: () => this.tables.ensure(target, batch.signal),
      };
      await new TableLoad(this.api, this.options, batch, destination).run(first, end);
    }
  }

  /** The batch may be far larger than the memory, so it is read once for this, and again for each upload. */
  async #survey(batch: SinkBatch<unknown>): Promise<{ target: Target; hash: Hash; first: number; end: number }[]> {
    const parts = new Map<string, { target: Target; hash: Hash; first: number; end: number }>();
    for await (const events of batch.events()) {
      for (const event of events) {
        try {
          const [target, text] = [this.#targetOf(event), stringifyJson(event.record)];
          const part = parts.get(target.key) ?? { target, hash: createHash('sha256'), first: event.serial, end: 0 };
          parts.set(target.key, part);
          part.hash.update(text);
          part.end = event.serial + 1;
        } catch (error) {
          batch.refuse(event, messageOf(error));
        }
      }
    }
    return [...parts.values()];
  }

  #tryTarget(...given: Parameters<ReturnType<typeof targetFinder>>): Target | undefined {
    try {
      return this.#targetOf(...given);
    } catch {
      return undefined;
    }
  }
}
