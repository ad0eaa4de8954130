import { parseDuration } from '../../event/duration.js';
import { type Api, fullNameOf, type TableInfo, type TableName } from './api.js';
import type { BigQueryOptions } from './options.js';
import { type Column, mergeSchemas, readSchema } from './schema.js';
import { partitioningOf, type Target } from './targets.js';

const MAX_CACHED = 10_000;

/** Knows the schemas of a sink's tables, and creates those that are missing. */
export class Tables {
  readonly #fromFile: readonly Column[] | undefined;
  readonly #cached = new Map<string, { readonly columns: readonly Column[]; readonly until: number }>();

  constructor(
    private readonly api: Api,
    private readonly options: BigQueryOptions<unknown>,
  ) {
    this.#fromFile = options.schemaFile === undefined ? undefined : readSchema(options.schemaFile);
  }

  /** The columns that the options give, over those that are fetched. The result is the same object until it expires. */
  async columnsOf({ dataset, model }: Target, signal: AbortSignal): Promise<readonly Column[]> {
    const { schema, schemaFile, fetchSchema = !schema && !schemaFile, schemaExpiry = '10m' } = this.options;
    const name = { dataset, table: model };
    const cached = this.#cached.get(fullNameOf(name));
    if (cached && Date.now() < cached.until) return cached.columns;
    const fetched = fetchSchema ? await this.api.table(name, signal) : {};
    const canCreate = this.options.createTable && typeof fetchSchema !== 'string';
    if (!fetched && !canCreate) throw missing(name);
    const columns = mergeSchemas(fetched?.schema?.fields, this.#fromFile, schema);
    if (this.#cached.size >= MAX_CACHED) this.#cached.clear();
    this.#cached.set(fullNameOf(name), { columns, until: Date.now() + (parseDuration(schemaExpiry) as number) });
    return columns;
  }

  /** Creates the table with no suffix, if the options allow that. */
  async createBase(target: Target, signal: AbortSignal): Promise<void> {
    const { createTable } = this.options;
    if (!createTable) throw missing(target);
    const { partitioning, clustering } = createTable === true ? {} : createTable;
    const expirationMs = partitioning?.expiry === undefined ? undefined : `${parseDuration(partitioning.expiry)}`;
    // Only a partitioned table takes a decorator.
    const implied = target.decorator === '' ? undefined : { type: partitioningOf(target.decorator) ?? 'DAY' };
    const info = {
      schema: { fields: await this.columnsOf(target, signal) },
      timePartitioning: partitioning
        ? { type: partitioning.type.toUpperCase(), field: partitioning.field, expirationMs }
        : implied,
      requirePartitionFilter: partitioning?.requireFilter,
      clustering: clustering && { fields: clustering },
    };
    await this.api.createTable(target, info, signal);
  }

  /** The table that a load goes to. Only inserts know of suffixes, so this does their work. */
  async ensure(target: Target, signal: AbortSignal): Promise<TableInfo> {
    const name = { dataset: target.dataset, table: target.table + target.suffix };
    const found = await this.api.table(name, signal);
    if (found) return found;
    if (target.suffix === '') await this.createBase(target, signal);
    else {
      const { schema, timePartitioning, requirePartitionFilter, clustering } = await this.ensure(
        { ...target, suffix: '' },
        signal,
      );
      await this.api.createTable(name, { schema, timePartitioning, requirePartitionFilter, clustering }, signal);
    }
    return (await this.api.table(name, signal)) ?? Promise.reject(missing(name));
  }
}

function missing(name: TableName): Error {
  return new Error(`the table ${fullNameOf(name)} does not exist. Create it, or let the sink do so`);
}
