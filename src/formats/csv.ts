import { UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import type { Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { put } from '../event/record.js';
import { aBoolean, aFieldName, escapePattern, listOf, type Rule, rule } from '../options.js';
import { cellsOf, type Dialect } from './cells.js';
import { CsvTable } from './csv-table.js';
import type { Typed } from './field-types.js';
import type { Formatter, Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, lineParser } from './line-parser.js';

interface TableOptions extends AnyFieldOptions {
  /** The fields, in order. To write, they may be paths. Only a file with a header needs none. */
  readonly columns?: readonly string[];
  readonly delimiter?: string;
  /** Whether a file starts with a header, and whether one is printed. By default, one is recognised but not printed. */
  readonly header?: boolean;
  /** Writes an apostrophe before text that a spreadsheet would run as a formula. */
  readonly guardFormulas?: boolean;
}

/** The options of `csv`. */
export interface CsvOptions extends TableOptions {
  /** Writes every cell in quotes, and not only those that need them. */
  readonly quoteAll?: boolean;
}

/** The options of `tsv`. */
export interface TsvOptions extends TableOptions {
  /** Whether cells may be in quotes, as in CSV. By default, only a file's may. */
  readonly quotes?: boolean;
}

type Row<Options> = Record<
  Options extends { columns: readonly (infer Name extends string)[] } ? Name : string,
  string | null
>;

/** A parser, and with `columns` a formatter too. */
type TableFormat<Options> = Parser<Typed<Row<Options>, Options>> &
  (Options extends { columns: readonly string[] } ? Formatter<unknown, string> : unknown);

const aDelimiter = rule(
  'text with no quote or line break',
  (value) => typeof value === 'string' && /^[^"\r\n]+$/.test(value),
);
const TABLE_RULES: Record<string, Rule> = {
  columns: listOf(aFieldName),
  delimiter: aDelimiter,
  header: aBoolean,
  guardFormulas: aBoolean,
};

/** A plain number starts with a sign too, and is harmless. */
const FORMULA = /^(?![+-]?\d+(?:\.\d+)?$)(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r' };

/** Comma-separated values, as RFC 4180 has them. An empty cell is null, and `""` is the empty string. */
export function csv<const Options extends CsvOptions = CsvOptions>(
  options: Options = {} as Options,
): TableFormat<Options> {
  checkFormatOptions('csv', options, { ...TABLE_RULES, quoteAll: aBoolean });
  const { delimiter = ',', quoteAll } = options as CsvOptions;
  const dialect = { delimiter, quotes: 'strict', empty: null } as const;
  const needsQuotes = new RegExp(`["\\r\\n]|^$|[${escapePattern(delimiter)}]`);
  const cellOf = (text: string | null): string =>
    quoteAll || (text !== null && needsQuotes.test(text)) ? quoted(text ?? '') : (text ?? '');
  return tableFormat('csv', options, dialect, dialect, cellOf);
}

/** Tab-separated values. With no quotes, a tab or a line break in a value is written as `\t`, `\n` or `\r`. */
export function tsv<const Options extends TsvOptions = TsvOptions>(
  options: Options = {} as Options,
): TableFormat<Options> {
  checkFormatOptions('tsv', options, { ...TABLE_RULES, quotes: aBoolean });
  const { delimiter = '\t', quotes } = options as TsvOptions;
  const dialect = (quoting: boolean): Dialect => ({ delimiter, quotes: quoting ? 'lenient' : 'none', empty: '' });
  const unfit = new RegExp(`[\\r\\n${escapePattern(delimiter)}]`, 'g');
  function cellOf(text: string | null): string {
    if (text === null || (text.search(unfit) < 0 && !(quotes && text.startsWith('"')))) return text ?? '';
    if (quotes) return quoted(text);
    return text.replace(unfit, (unit) => ESCAPES[unit] ?? `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  }
  return tableFormat('tsv', options, dialect(quotes ?? false), dialect(quotes ?? true), cellOf);
}

function quoted(text: string): string {
  return `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`;
}

function tableFormat(
  name: string,
  options: TableOptions,
  dialect: Dialect,
  inFiles: Dialect,
  cellOf: (text: string | null) => string,
): never {
  const { columns, header, guardFormulas, delimiter } = options;
  if (!columns && header === false)
    throw new UsageError('BAD_OPTION', `${name}(): with no header, give the "columns".`);
  const parserOf = (names: readonly string[] | undefined, spoken: Dialect, named: boolean): Parser<never> =>
    lineParser(name, options, (row) => recordOf(cellsOf(row, spoken), names, spoken, named));
  const settings = {
    columns,
    header,
    dialect: inFiles,
    findsDelimiter: delimiter === undefined,
    parserOf,
  };
  const parser = {
    ...parserOf(columns, dialect, false),
    file: { blankLines: 'skip', table: () => new CsvTable(settings) },
  };
  if (!columns) return parser as never;

  const readers = columns.map((column) => fieldPath(column).get);
  function format(record: unknown): string {
    let row = '';
    for (let n = 0; n < readers.length; n++) {
      const value = (readers[n] as (record: unknown) => unknown)(record);
      const text = value === undefined || value === null ? null : textOf(value);
      const isFormula = guardFormulas && typeof value !== 'number' && FORMULA.test(text ?? '');
      row += (n === 0 ? '' : dialect.delimiter) + cellOf(isFormula ? `'${text}` : text);
    }
    return row;
  }
  return { ...parser, format, header: header ? columns.map(cellOf).join(dialect.delimiter) : undefined } as never;
}

/** `named` says that the columns come from a header, so that a cell with no name is a fault in the file. */
function recordOf(
  cells: (string | null)[],
  columns: readonly string[] | undefined,
  dialect: Dialect,
  named: boolean,
): Fields {
  if (!columns) throw new Error('Only a file has its header row read. Give the "columns".');
  const stray = named ? cells.findIndex((cell, n) => cell && !columns[n]) : -1;
  if (stray >= 0) {
    throw new Error(
      `Cell ${stray + 1} has no name in the header, which has ${counted(columns.length, 'column')}. ` +
        'Quote cells that hold the delimiter, and start the file with its header.',
    );
  }
  // TSV cannot quote a tab, so its last column takes the rest of the line.
  if (!named && dialect.empty === '' && cells.length > columns.length)
    cells.push(cells.splice(columns.length - 1).join(dialect.delimiter));
  const record: Fields = {};
  for (let n = 0; n < columns.length; n++) if (columns[n]) put(record, columns[n] as string, cells[n] ?? null);
  return record;
}
