import { createHash } from 'node:crypto';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { SinkEvent } from '../../topology/connector.js';
import { templateOf } from '../template.js';
import type { TableName } from './api.js';
import type { BigQueryOptions } from './options.js';

/** Where a row goes. */
export interface Target extends TableName {
  /** The template suffix, or nothing. */
  readonly suffix: string;
  /** A partition such as `$20260101`, or nothing. */
  readonly decorator: string;
  /** The table whose schema is fetched. */
  readonly model: string;
  /** Equal for equal targets. */
  readonly key: string;
}

/** Neighbours go to the same shard, which keeps requests full. */
const RUN_LENGTH = 500;

/** Gives a function that finds an event's target, or throws. A row with an id of its own always meets its repeats. */
export function targetFinder(options: BigQueryOptions<unknown>): (event: SinkEvent<unknown>, ownId?: string) => Target {
  const compile = (text: string): ((event: SinkEvent<unknown>) => string) =>
    templateOf(text, options.zone ?? 'UTC', fitted);
  const [datasetOf, tables] = [compile(options.dataset), [options.table].flat().map(compile)];
  const suffixOf = compile(options.templateSuffix ?? '');
  const modelOf = typeof options.fetchSchema === 'string' ? compile(options.fetchSchema) : undefined;
  let latest: Target | undefined;

  return (event, ownId) => {
    const turn =
      ownId === undefined || tables.length === 1
        ? Math.floor(event.serial / RUN_LENGTH)
        : createHash('sha256').update(ownId).digest().readUInt32BE();
    const [dataset, name, suffix, model] = [
      datasetOf(event),
      tables[turn % tables.length]?.(event) ?? '',
      suffixOf(event),
      modelOf?.(event),
    ];
    const key = `${dataset}/${name}/${suffix}/${model ?? ''}`;
    if (key === latest?.key) return latest;
    const [, table, decorator = ''] = /^([\p{L}\p{M}\p{N}_ -]+)(\$\d+)?$/u.exec(name) ?? [];
    if (
      table === undefined ||
      !/^\w{1,1024}$/.test(dataset) ||
      !/^\w*$/.test(suffix) ||
      Buffer.byteLength(name + suffix) > 1024
    )
      throw new MillraceError(
        'BAD_TABLE',
        `BigQuery takes no table named ${describe(`${dataset}.${name}${suffix}`)}. Use up to 1,024 letters, digits and "_".`,
      );
    latest = { dataset, table, suffix, decorator, model: model ?? table, key };
    return latest;
  };
}

const PARTITIONINGS: Readonly<Record<number, string>> = { 4: 'YEAR', 6: 'MONTH', 8: 'DAY', 10: 'HOUR' };

/** The unit of time that a decorator such as `$20260101` names, if it names a time. */
export function partitioningOf(decorator: string): string | undefined {
  const digits = decorator.slice(1);
  const hour = (digits + '010100'.slice(digits.length - 4)).replace(/^(\d{4})(\d\d)(\d\d)/, '$1-$2-$3T');
  return new Date(`${hour}:00Z`).toJSON()?.startsWith(hour) ? PARTITIONINGS[digits.length] : undefined;
}

/** Tags are full of dots and dashes. Anything else could name another dataset or a partition. */
function fitted(value: string): string {
  if (/^[\w.-]+$/.test(value)) return value.replace(/[.-]/g, '_');
  throw new MillraceError(
    'BAD_TABLE',
    `${describe(value)} cannot be part of a table's name. Keep to letters, digits, "_", "." and "-".`,
  );
}
