import { MillraceError } from '../errors.js';
import { cellsOf, type Dialect, leavesOpen } from './cells.js';
import { titleLength } from './csv-title.js';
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
/** Excel's own way to name the delimiter. */
const SEPARATOR = /^"?sep=(.)"?$/;
/** The W3C's extended logs, as of IIS and CloudFront, and Zeek's logs describe themselves in such lines. */
const DIRECTIVE = /^#(?:[A-Z][\w-]*: |(?:(?:set_)?separator|(?:empty|unset)_field|path|open|close|fields|types)\s)/;
const FIELDS = /^#fields:?\s+(.*)$/is;
/** A number, a date or a time, which no column is named. */
const VALUE = /^[+-]?\d[\d\s.,:/TZ+-]*$/;

/** One CSV or TSV file: its header, and the parser for the rows under that. */
export class CsvTable implements Table {
  parser: Parser<unknown>;
  #dialect: Dialect;
  #findsDelimiter: boolean;
  #header: string | undefined;
  #atStart = true;
  #title: readonly string[] = [];
  #hasDirectives = false;

  constructor(private readonly settings: TableSettings) {
    this.#dialect = settings.dialect;
    this.#findsDelimiter = settings.findsDelimiter;
    this.parser = settings.parserOf(settings.columns, settings.dialect, false);
  }

  preview(lines: readonly string[], isAll: boolean): boolean {
    const { columns, header } = this.settings;
    if (header === false || columns?.length === 1 || lines.some((line) => FIELDS.test(line))) return true;
    const rows = lines.filter((line) => !this.#isComment(line) && !SEPARATOR.test(line));
    const named = lines.map((line) => SEPARATOR.exec(line)?.[1]).find(Boolean);
    const split = (row: string, like: string): string[] =>
      namesOf(row, { ...this.#dialect, delimiter: named ?? this.#delimiterOf(like) });
    const isHeader = (cells: readonly string[]): boolean =>
      columns && !header ? columns.every((name) => cells.includes(name)) : !cells.some((cell) => VALUE.test(cell));
    const length = titleLength(rows, isAll, split, isHeader);
    this.#title = rows.slice(0, length ?? 0);
    return length !== undefined;
  }

  leavesOpen(line: string, open: boolean): boolean | undefined {
    return this.#dialect.quotes !== 'none' && leavesOpen(line, open, this.#dialect);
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
    if (!this.#atStart && !this.#hasDirectives) return false;
    if (this.#isDirective(row)) return this.#readDirective(row);
    if (!this.#atStart) return false;
    if (this.#isComment(row) || this.#title.includes(row)) return true;
    const named = SEPARATOR.exec(row)?.[1];
    if (named !== undefined) {
      this.#findsDelimiter = false;
      this.#use(this.settings.columns, { ...this.#dialect, delimiter: named }, false);
      return true;
    }
    this.#atStart = false;
    return this.#readHeader(row);
  }

  /** Exports put comments above the header. */
  #isComment(row: string): boolean {
    return row.startsWith('# ') && this.settings.header !== false && !this.settings.columns;
  }

  /** With columns, the first row may be data, so it takes a directive that is known by its name. */
  #isDirective(row: string): boolean {
    const { header, columns } = this.settings;
    if (header === false || !DIRECTIVE.test(row)) return false;
    return (
      !columns || this.#hasDirectives || /^#(?:[a-z]|(?:Software|Version|Log-type|Remark|Fields|[\w-]*Date):)/.test(row)
    );
  }

  /** A server that starts again writes its directives again, perhaps with other fields. */
  #readDirective(row: string): boolean {
    const list = FIELDS.exec(row)?.[1]?.trim();
    if (list === undefined) return true;
    const shown = this.#delimiterOf(list);
    const isSpaced = !list.includes(shown);
    // CloudFront puts spaces between the names, and tabs between the cells.
    const delimiter = isSpaced && this.#findsDelimiter && shown === ',' ? ' ' : shown;
    const names = list.split(isSpaced ? /\s+/ : shown).map((name) => name.trim());
    const { columns } = this.settings;
    const fits = columns?.every((column) => names.includes(column)) ?? true;
    this.#use(fits ? checkedNames(names) : columns, { ...this.#dialect, delimiter }, fits);
    [this.#atStart, this.#hasDirectives] = [false, true];
    return true;
  }

  #isEmpty(row: string): boolean {
    return row.replaceAll(this.#dialect.delimiter, '') === '';
  }

  #readHeader(row: string): boolean {
    const { columns, header } = this.settings;
    if (header === false) return false;
    const delimiter = this.#delimiterOf(row);
    // Whoever puts a space after each delimiter of the header does so in the rows too.
    const parts = row.replace(/"[^"]*"/g, '_').split(delimiter);
    const trims = parts.length > 1 && parts.slice(1).every((part) => part.startsWith(' '));
    const dialect = { ...this.#dialect, delimiter, trims };
    const names = namesOf(row, dialect);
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

function namesOf(row: string, dialect: Dialect): string[] {
  try {
    return cellsOf(row, dialect).map((name) => name?.trim() ?? '');
  } catch {
    return namesOf(row, { ...dialect, quotes: 'lenient' });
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
