import type { Fields } from '../../event/event.js';
import type { SinkConnector } from '../../topology/connector.js';
import { delayOf } from '../timer.js';
import { type Credentials, serviceAccountOf } from './credentials.js';
import { type BigQueryOptions, checkBigQueryOptions, type TableSettings } from './options.js';
import { type Column, readSchema } from './schema.js';

export type { BigQueryOptions, Column, Credentials, TableSettings };

/** This makes 960 loads a day, of the 1,500 that a table may have. */
const LOAD_EVERY = '90s';
const ROWS_PER_LOAD = 1_000_000;

type Writer = Pick<SinkConnector<unknown>, 'write'>;

/** Sends records to BigQuery as rows. A row that it refuses is a dead letter. */
export function bigQuery<R = Fields>(given: BigQueryOptions<R>): SinkConnector<R> {
  checkBigQueryOptions(given as BigQueryOptions<never>);
  const options = given as BigQueryOptions<unknown>;
  const { project, method = 'insert', timeout = '1m', maxRows, concurrency = 4 } = options;
  // As in Google's other clients, an emulator gets no credentials.
  const emulator = process.env.BIGQUERY_EMULATOR_HOST?.replace(/^(?!https?:|$)/, 'http://') || undefined;
  const { credentials = 'default', endpoint } = emulator
    ? ({ credentials: 'none', endpoint: emulator } as const)
    : options;
  let writer: Writer | undefined;

  // Google's libraries take a third of a second to load.
  async function open(): Promise<Writer> {
    const [{ Api }, { Tables }] = await Promise.all([import('./api.js'), import('./tables.js')]);
    const Delivery = method === 'load' ? (await import('./loads.js')).Loads : (await import('./inserts.js')).Inserts;
    const api = await Api.open(project, credentials, endpoint, delayOf(timeout));
    return new Delivery(api, new Tables(api, options), options);
  }

  return {
    name: 'bigquery',
    every: options.every ?? (method === 'load' ? LOAD_EVERY : 0),
    // BigQuery remembers an insert's ids for only a minute, so a batch is kept short.
    maxEvents: method === 'load' ? (maxRows ?? ROWS_PER_LOAD) : Math.min((maxRows ?? 500) * concurrency, 50_000),
    // A table's quota of loads is a day's worth for one writer.
    parallel: method !== 'load',
    check() {
      serviceAccountOf(credentials);
      if (options.schemaFile !== undefined) readSchema(options.schemaFile);
    },
    async write(batch) {
      writer ??= await open();
      await writer.write(batch as never);
    },
  };
}
