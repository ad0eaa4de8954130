import { MillraceError } from '../errors.js';
import { cellsOf, type Dialect, leavesOpen } from './cells.js';
import type { Parser, Table } from './format.js';

export interface TableSettings {
  readonly columns: readonly string[] | undefined;
  /** Undefined means that a first row is a header if it holds the columns' names, or if there are no columns. */
  readonly header: boolean | undefined;
  readonly dialect: Dialect;
  /** Whether the header may show that the delimiter is another. */
  readonly findsDelimiter: boolean;
  parserOf(columns: readonly string[] | undefined, dialect: Dialect, named: boolean): Parser<unknown>;
}

const OTHER_DELIMITERS = [';', '\t', '|', ','];

/** One CSV or TSV file: its header, and the parser for the rows under that. */
export class CsvTable implements Table {
  parser: Parser<unknown>;
  #dialect: Dialect;
  #findsDelimiter: boolean;
  #header: string | undefined;
  #atStart = true;

  constructor(private readonly settings: TableSettings) {
    this.#dialect = settings.dialect;
    this.#findsDelimiter = settings.findsDelimiter;
    this.parser = settings.parserOf(settings.columns, settings.dialect, false);
  }

  leavesOpen(line: string, open: boolean): boolean | undefined {
    return this.#dialect.quotes !== 'none' && leavesOpen(line, open, this.#dialect.delimiter);
  }

  takesAsHeader(row: string | undefined): boolean {
    if (row === undefined) {
      if (!this.#atStart || this.settings.columns) return false;
      throw new MillraceError(
        'BAD_HEADER',
        'Its header is not valid text. Name its encoding, as in --encoding windows-1252.',
      );
    }
    // Files that were joined repeat their header, and spreadsheets save an empty row as its delimiters.
    if (row === this.#header || (row.startsWith(this.#dialect.delimiter) && this.#isEmpty(row))) return true;
    if (!this.#atStart) return false;
    // Exports put comments above the header.
    if (row.startsWith('# ') && this.settings.header !== false && !this.settings.columns) return true;
    // Excel's own way to name the delimiter.
    const named = /^"?sep=(.)"?$/.exec(row)?.[1];
    if (named !== undefined) {
      this.#findsDelimiter = false;
      this.#use(this.settings.columns, { ...this.#dialect, delimiter: named }, false);
      return true;
    }
    this.#atStart = false;
    return this.#readHeader(row);
  }

  #isEmpty(row: string): boolean {
    return row.replaceAll(this.#dialect.delimiter, '') === '';
  }

  #readHeader(row: string): boolean {
    const { columns, header } = this.settings;
    if (header === false) return false;
    const dialect = { ...this.#dialect, delimiter: this.#delimiterOf(row) };
    const names = cellsOf(row, { ...dialect, quotes: dialect.quotes === 'none' ? 'none' : 'lenient' }).map(
      (name) => name?.trim() ?? '',
    );
    const fits = columns?.every((column) => names.includes(column)) ?? true;
    if (!fits && !header) return false;
    this.#header = row;
    // A header that names the columns says where they are. Any other is only skipped.
    if (fits) this.#use(checkedNames(names), dialect, true);
    return true;
  }

  #delimiterOf(header: string): string {
    const { delimiter } = this.#dialect;
    const bare = header.replace(/"[^"]*"/g, '');
    if (!this.#findsDelimiter || bare.includes(delimiter)) return delimiter;
    return OTHER_DELIMITERS.find((other) => bare.includes(other)) ?? delimiter;
  }

  #use(columns: readonly string[] | undefined, dialect: Dialect, named: boolean): void {
    this.#dialect = dialect;
    this.parser = this.settings.parserOf(columns, dialect, named);
  }
}

function checkedNames(names: readonly string[]): readonly string[] {
  const seen = new Set<string>();
  for (const name of names) {
    if (name !== '' && seen.has(name))
      throw new MillraceError(
        'BAD_HEADER',
        `The header has two columns named "${name}". Rename one, or give "columns".`,
      );
    if (name.includes('\r'))
      throw new MillraceError('BAD_HEADER', 'Its lines end in a carriage return alone. Save it with LF or CRLF.');
    seen.add(name);
  }
  return names;
}
