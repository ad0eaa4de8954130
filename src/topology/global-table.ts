import type { Fields } from '../event/event.js';
import type { Field } from '../event/field.js';
import { csv, tsv } from '../formats/csv.js';
import { anEncoding } from '../formats/encoding.js';
import type { AnyParser } from '../formats/format.js';
import { aField, anObject, check, checkOptions, oneOf, required, someText } from '../options.js';
import { type TableOptions, tableSettings } from './ends.js';
import type { SourceStep } from './graph.js';

/** The options of `t.globalTable` for a topic. */
export interface GlobalTableOptions<R = Fields> extends TableOptions<R> {
  /** With `cidr`, the keys are networks such as `10.0.0.0/8`, and an address finds the row of the smallest that has it. */
  readonly match?: 'cidr';
}

/** A local file of rows, which is read again when it changes. */
export interface TableFile {
  /** Its path. By default it is read as CSV or TSV if its name ends so, and otherwise as JSON lines. */
  readonly file: string;
  /** Of text that is not UTF-8, such as `windows-1252`. A byte-order mark wins over it. */
  readonly encoding?: string;
}

/** The options of `t.globalTable` for a file. */
export interface FileTableOptions<R = Fields> extends Omit<GlobalTableOptions<R>, 'key'> {
  /** The field that holds each row's key. */
  readonly by: Field<NoInfer<R>>;
}

export function globalTableSettings(
  label: string,
  given: TableFile | undefined,
  options: GlobalTableOptions<never>,
): ReturnType<typeof tableSettings> {
  check(label, 'its options', options, anObject);
  const { match, ...others } = options;
  if (match !== undefined) check(label, 'the option "match"', match, oneOf(['cidr']));
  if (given) {
    checkOptions(label, given, { file: required(someText), encoding: anEncoding });
    check(label, 'the option "by", which names the key of each row,', options.by, aField);
  }
  const settings = tableSettings(label, given ? { format: formatOf(given.file), ...others } : others, true);
  const file = given && { path: given.file, encoding: given.encoding };
  return { ...settings, table: { ...(settings.table as NonNullable<SourceStep['table']>), file, match } };
}

function formatOf(path: string): AnyParser<never> | 'json' {
  const ending = /\.([ct]sv)(\.gz)?$/i.exec(path)?.[1]?.toLowerCase();
  return ending === undefined ? 'json' : ((ending === 'csv' ? csv() : tsv()) as AnyParser<never>);
}
