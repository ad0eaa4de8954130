import { type Column, mergeSchemas } from '../../connectors/bigquery/schema.js';
import { call } from '../code/code.js';
import { bracketed, plain } from '../code/expression.js';
import { chain, connected, type Link, pipe } from '../flow.js';
import type { Plugin } from '../plugin.js';
import { BadValue } from '../problems.js';
import { patternAndReplacement } from '../ruby-regexp.js';
import { bufferIn, sliceZoneIn, withPlaceholders } from '../sections/buffer.js';
import { injectionIn } from '../sections/inject.js';
import { duration, timeAsText } from '../sections/time.js';
import { checkedPath, type Settings } from '../settings.js';

type Method = 'insert' | 'load';

/** A table takes 1,500 loads a day. */
const SHORTEST_LOAD_INTERVAL = 58_000;
const FIELD_TYPES = ['string', 'integer', 'float', 'boolean', 'timestamp'];

/** With no method of its own it is the older plugin, which has a parameter for that. */
export const bigQuery =
  (fixed: Method | undefined): Plugin =>
  (settings, { stateName }) => {
    settings.require('project', 'dataset');
    // Loads are never repeated, refused rows are never lost, and the upload is always JSON.
    settings.accept(
      /^(?:prevent_duplicate_load|allow_retry_insert_errors|use_delayed_commit|wait_job_interval|source_format|<format>|(?:load|row)_size_limit|location)$/,
    );
    const method = fixed ?? settings.choice('method', ['insert', 'load']) ?? 'insert';
    const named = (text: string): string => withPlaceholders(text, settings.text('time_slice_format'));
    const [table, tables] = [settings.read('table', named), settings.list('tables', named)];
    if (settings.has('table') === settings.has('tables'))
      settings.refuse('it needs either "table" or "tables". Give one.');
    const fetchSchema = settings.read('fetch_schema_table', named);
    const idField = settings.read('insert_id_field', (text) => (fixed ? checkedPath(text) : dottedPath(text)));
    const waits = ['request_timeout_sec', 'request_open_timeout_sec'].map((name) => settings.time(name) ?? 0);
    const connector = call('bigQuery', {
      project: settings.live('project'),
      dataset: settings.read('dataset', named),
      table: table ?? tables,
      templateSuffix: settings.read('template_suffix', named),
      zone: sliceZoneIn(settings),
      method: method === 'load' ? method : undefined,
      credentials: credentialsIn(settings),
      endpoint: settings.live('endpoint'),
      schema: columnsIn(settings),
      schemaFile: settings.live('schema_path'),
      fetchSchema: settings.flag('fetch_schema') ? (fetchSchema ?? true) : undefined,
      schemaExpiry: duration(settings.time('schema_cache_expire') || undefined),
      createTable: creationIn(settings),
      insertId: idField,
      insertTimeField: settings.text('add_insert_timestamp'),
      skipInvalidRows: settings.flag('skip_invalid_rows'),
      ignoreUnknownValues: settings.flag('ignore_unknown_values'),
      maxBadRecords: settings.count('max_bad_records'),
      ...paceOf(settings, method),
      timeout: duration(Math.max(...waits) || undefined),
    });
    return { links: [...reshapingIn(settings), connected('to', connector, stateName())] };
  };

function credentialsIn(settings: Settings): unknown {
  const methods = ['private_key', 'json_key', 'compute_engine', 'application_default', 'none'] as const;
  // Half of an account must not fall back on the machine's own credentials.
  const namesAccount = settings.has('email') || settings.has('private_key_path');
  const method =
    settings.choice('auth_method', methods) ??
    (settings.has('json_key') ? 'json_key' : namesAccount ? 'private_key' : undefined);
  const [email, privateKeyFile, passphrase, key] = [
    'email',
    'private_key_path',
    'private_key_passphrase',
    'json_key',
  ].map((name) => settings.live(name));
  if (method === 'private_key')
    return settings.require('email', 'private_key_path') ? { email, privateKeyFile, passphrase } : undefined;
  if (method !== 'json_key')
    return method === 'compute_engine' ? 'compute-engine' : method === 'none' ? method : undefined;
  const text = typeof key === 'string' ? key : key?.value;
  return settings.require('json_key')
    ? { [text?.trimStart().startsWith('{') ? 'jsonKey' : 'jsonKeyFile']: key }
    : undefined;
}

function columnsIn(settings: Settings): Column[] | undefined {
  const columnOf = (type: string, [name = '', ...deeper]: string[]): Column =>
    deeper.length === 0 ? { name, type } : { name, type: 'RECORD', fields: [columnOf(type, deeper)] };
  const listed = FIELD_TYPES.flatMap(
    (type) => settings.list(`field_${type}`, (name) => columnOf(type, name.split('.', 20))) ?? [],
  );
  const inline = settings.read('schema', (text): Column[] => {
    try {
      return JSON.parse(text).map((column: Column) => column);
    } catch {
      throw new BadValue('write a JSON list of columns, each with a name and a type.');
    }
  });
  const columns = [...(inline ?? []), ...mergeSchemas(listed)];
  return columns.length > 0 ? columns : undefined;
}

function creationIn(settings: Settings): object | true | undefined {
  const own = {
    field: settings.text('time_partitioning_field'),
    expiry: duration(settings.time('time_partitioning_expiration') || undefined),
    requireFilter:
      settings.flag('require_partition_filter') ?? settings.flag('time_partitioning_require_partition_filter'),
  };
  const [type, clustering] = [
    settings.choice('time_partitioning_type', ['hour', 'day', 'month', 'year']),
    settings.list('clustering_fields'),
  ];
  if (!settings.flag('auto_create_table')) return undefined;
  return type || clustering ? { partitioning: type && { type, ...own }, clustering } : true;
}

function paceOf(settings: Settings, method: Method): object {
  const buffer = bufferIn(settings);
  const maxRows = buffer?.count('chunk_limit_records') ?? settings.count('buffer_chunk_records_limit');
  const threads = buffer?.count('flush_thread_count') ?? settings.count('num_threads');
  if (method === 'insert')
    return { maxRows: maxRows && Math.min(maxRows, 50_000), concurrency: threads && Math.min(threads, 256) };
  const every = buffer?.time('flush_interval') ?? settings.time('flush_interval');
  if (every !== undefined && every < SHORTEST_LOAD_INTERVAL)
    settings.warn("loads this frequent can use up a table's quota of 1,500 a day.");
  return { maxRows, every: every && duration(every) };
}

function reshapingIn(settings: Settings): Link[] {
  const rules = Array.from(
    { length: 10 },
    (_, n) => settings.read(`replace_record_key_regexp${n + 1}`, patternAndReplacement) ?? [],
  );
  const renames = settings.flag('replace_record_key') ? [...rules.flat(), { match: /\W/, to: '' }] : [];
  const field = settings.read('time_field', dottedPath);
  return chain(
    ...renames.map((rule) => pipe('renameKeys', { replace: [rule], deep: false })),
    field && pipe('inject', { time: { field, ...timeAsText(settings) } }),
    ...injectionIn(settings),
  );
}

/** The older plugin goes into a record at each dot. */
function dottedPath(text: string): string {
  const names = text.split('.');
  return names.length === 1 ? plain(text) : `$${names.map(bracketed).join('')}`;
}
