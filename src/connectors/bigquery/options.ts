import { UsageError } from '../../errors.js';
import type { Duration } from '../../event/duration.js';
import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import {
  aBoolean,
  aDuration,
  aField,
  anObject,
  checkOptions,
  either,
  listOf,
  oneOf,
  required,
  rule,
  secret,
  someText,
  wholeNumber,
} from '../../options.js';
import { aTemplate } from '../template.js';
import { type Credentials, checkCredentials } from './credentials.js';
import { aSchema, type Column } from './schema.js';

/** How a table that `bigQuery` creates is partitioned and clustered. */
export interface TableSettings {
  readonly partitioning?: {
    readonly type: 'hour' | 'day' | 'month' | 'year';
    /** The default is the time of arrival. */
    readonly field?: string;
    readonly expiry?: Duration;
    readonly requireFilter?: boolean;
  };
  readonly clustering?: readonly string[];
}

/** The options of `bigQuery`. */
export interface BigQueryOptions<R = Fields> {
  readonly project: string;
  /** It and the table may hold `%Y` and the like for the event's time, `{tag}`, `{tag[0]}` and `{$.field}`. */
  readonly dataset: string;
  /** With a list, rows are spread over the tables. */
  readonly table: string | readonly string[];
  /** Is added to the table's name. That table is made from the first one's schema. */
  readonly templateSuffix?: string;
  /** Of the times in names. The default is UTC. */
  readonly zone?: string;
  /** Streaming inserts, which are the default, or load jobs. */
  readonly method?: 'insert' | 'load';
  /** The default is `default`, which is Google's application default. */
  readonly credentials?: Credentials;
  /** Of an emulator or a private endpoint. */
  readonly endpoint?: string;

  /** Says how values are converted, and what a new table holds. These columns go over those of the next two. */
  readonly schema?: readonly Column[];
  /** As `bq show --schema` prints it. */
  readonly schemaFile?: string;
  /** Asks the table itself, or the one that is named here. This is the default if no schema is given. */
  readonly fetchSchema?: boolean | string;
  /** How long a fetched schema is kept. The default is 10 minutes. */
  readonly schemaExpiry?: Duration;
  /** Creates a table that is missing. */
  readonly createTable?: boolean | TableSettings;

  /** The default is an id made from the event's origin. */
  readonly insertId?: Field<R>;
  /** A field that gets the time of the insert. */
  readonly insertTimeField?: string;
  /** Saves sending the neighbours of a refused row again. */
  readonly skipInvalidRows?: boolean;
  /** Drops a field that has no column. By default its row is a dead letter. */
  readonly ignoreUnknownValues?: boolean;
  /** How text becomes a BYTES value: as its UTF-8, which is the default, or by decoding it as base64. */
  readonly bytesFrom?: 'utf8' | 'base64';
  /** How many rows a load may skip. Those that BigQuery names become dead letters. */
  readonly maxBadRecords?: number;

  /** The least time between batches. The default is none for inserts, and 90 s for loads. */
  readonly every?: Duration;
  /** The most rows in one insert, by default 500, or in one load, by default a million. */
  readonly maxRows?: number;
  /** How many inserts are under way at once. The default is 4. */
  readonly concurrency?: number;
  /** How long a request may make no progress. The default is a minute. */
  readonly timeout?: Duration;
}

const LABEL = 'bigQuery()';
const aProject = rule("a project's id", (value) => typeof value === 'string' && /^\w[\w.:-]*$/.test(value));
const aUrl = rule('an http or https URL', (value) => typeof value === 'string' && /^https?:\/\/[^@\s]+$/.test(value));

export function checkBigQueryOptions(options: BigQueryOptions<never>): void {
  checkOptions(LABEL, options, {
    project: required(aProject),
    dataset: required(aTemplate),
    table: required(either(aTemplate, { ...listOf(aTemplate), wanted: 'a list' })),
    templateSuffix: aTemplate,
    zone: TIME_WRITING_RULES.zone,
    method: oneOf(['insert', 'load']),
    credentials: secret(either(oneOf(['default', 'compute-engine', 'none']), anObject)),
    endpoint: secret(aUrl),
    schema: aSchema,
    schemaFile: someText,
    fetchSchema: either(aBoolean, aTemplate),
    schemaExpiry: aDuration,
    createTable: either(aBoolean, anObject),
    insertId: aField,
    insertTimeField: someText,
    skipInvalidRows: aBoolean,
    ignoreUnknownValues: aBoolean,
    bytesFrom: oneOf(['utf8', 'base64']),
    maxBadRecords: wholeNumber(0),
    every: aDuration,
    maxRows: wholeNumber(1, options?.method === 'load' ? undefined : 50_000),
    concurrency: wholeNumber(1, 256),
    timeout: aDuration,
  });
  const { credentials, createTable, schema, schemaFile, fetchSchema } = options;
  checkCredentials(`${LABEL}, in "credentials"`, credentials);
  if (createTable && !schema && !schemaFile && typeof fetchSchema !== 'string')
    throw new UsageError(
      'BAD_OPTION',
      `${LABEL}: a table cannot be created with no schema. Give one, or name a table to fetch it from.`,
    );
  if (typeof createTable !== 'object') return;
  checkOptions(`${LABEL}, in "createTable"`, createTable, { partitioning: anObject, clustering: listOf(someText) });
  if (createTable.partitioning)
    checkOptions(`${LABEL}, in "partitioning"`, createTable.partitioning, {
      type: required(oneOf(['hour', 'day', 'month', 'year'])),
      field: someText,
      expiry: aDuration,
      requireFilter: aBoolean,
    });
}
