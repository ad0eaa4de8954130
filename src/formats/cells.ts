import { counted } from '../event/describe.js';

export interface Dialect {
  readonly delimiter: string;
  /** `strict` refuses broken quotes. `lenient` takes such a cell as it stands. With `none`, a quote is like any letter. */
  readonly quotes: 'strict' | 'lenient' | 'none';
  /** What an empty cell with no quotes holds. */
  readonly empty: '' | null;
  /** Whether spaces around a cell with no quotes are only there for the eye. */
  readonly trims?: boolean;
}

const SPACE = 0x20;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** Splits a row of CSV or TSV into cells. */
export function cellsOf(row: string, dialect: Dialect, mayHaveEscapes = true): (string | null)[] {
  const { delimiter, quotes, empty, trims } = dialect;
  const cells: (string | null)[] = [];
  // After one broken quote, looking for more could take time quadratic in the row's length.
  let quoting = quotes !== 'none';
  let unchecked = mayHaveEscapes;
  for (let at = 0, end = 0; at <= row.length; at = end + delimiter.length) {
    const unit = row.charCodeAt(at);
    const opening = !quoting ? -1 : unit === QUOTE ? at : unit === SPACE ? openingQuote(row, at, dialect) : -1;
    if (opening >= 0) {
      const closing = closingQuote(row, opening + 1);
      end = closing < 0 ? -1 : cellEnd(row, closing + 1, dialect);
      const text = row.slice(opening + 1, closing);
      const hasQuotes = text.includes('"');
      if (unchecked && (hasQuotes || row.charCodeAt(closing - 1) === BACKSLASH)) {
        if (usesBackslashes(row, false, dialect)) return cellsOf(withDoubledQuotes(row), dialect, false);
        unchecked = false;
      }
      if (end >= 0) {
        cells.push(hasQuotes ? text.replaceAll('""', '"') : text);
        continue;
      }
      if (quotes === 'strict') {
        const fault = closing >= 0 ? 'has text after its closing quote' : 'opens a quote that is never closed';
        throw new Error(
          `The cell after ${counted(cells.length, 'other')} ${fault}. Within quotes, write a quote twice.`,
        );
      }
      quoting = false;
    }
    end = row.indexOf(delimiter, at);
    if (end < 0) end = row.length;
    if (trims) cells.push(row.slice(at, end).trim() || empty);
    else cells.push(end === at ? empty : row.slice(at, end));
  }
  return cells;
}

/** Whether a line ends within a quoted cell, given whether it begins in one. Undefined if its quotes are broken. */
export function leavesOpen(line: string, open: boolean, dialect: Dialect): boolean | undefined {
  if (!line.includes('"')) return open;
  return endsInQuotes(usesBackslashes(line, open, dialect) ? withDoubledQuotes(line) : line, open, dialect, false);
}

/** With `isExact`, a quote within a cell that has none around it counts as broken. */
function endsInQuotes(line: string, open: boolean, dialect: Dialect, isExact: boolean): boolean | undefined {
  const { delimiter } = dialect;
  for (let at = 0, end = 0; end >= 0 && at <= line.length; at = end + delimiter.length) {
    const resumes = open && at === 0;
    const opening = resumes ? -1 : openingQuote(line, at, dialect);
    if (resumes || opening >= 0) {
      const closing = closingQuote(line, opening + 1);
      if (closing < 0) return true;
      end = cellEnd(line, closing + 1, dialect);
      if (end < 0) return undefined;
    } else {
      end = line.indexOf(delimiter, at);
      if (isExact && line.slice(at, end < 0 ? undefined : end).includes('"')) return undefined;
    }
  }
  return false;
}

/** MySQL and PHP write a quote as `\"`. But `"C:\"` is good CSV, so RFC 4180 comes first wherever it fits. */
function usesBackslashes(line: string, open: boolean, dialect: Dialect): boolean {
  if (!line.includes('\\"')) return false;
  const usual = endsInQuotes(line, open, dialect, true);
  if (usual === false) return false;
  const escaped = endsInQuotes(withDoubledQuotes(line), open, dialect, true);
  return escaped === false || (escaped === true && usual === undefined);
}

function withDoubledQuotes(line: string): string {
  return line.replace(/\\["\\]/g, (pair) => (pair === '\\"' ? '""' : '\\'));
}

/** Where the quote is that opens the cell at a position, or -1. */
function openingQuote(row: string, at: number, dialect: Dialect): number {
  const unit = row.charCodeAt(at);
  if (unit !== SPACE) return unit === QUOTE ? at : -1;
  const next = afterSpaces(row, at, dialect);
  return row.charCodeAt(next) === QUOTE ? next : -1;
}

/** Where the cell ends whose closing quote is before a position, or -1 if text follows that. */
function cellEnd(row: string, at: number, dialect: Dialect): number {
  if (endsCell(row, at, dialect.delimiter)) return at;
  const next = afterSpaces(row, at, dialect);
  return endsCell(row, next, dialect.delimiter) ? next : -1;
}

/** In TSV, a cell needs no quotes to hold one, so spaces beside a quote are text. */
function afterSpaces(row: string, from: number, { delimiter, quotes }: Dialect): number {
  let at = from;
  if (quotes === 'strict') while (row.charCodeAt(at) === SPACE && !row.startsWith(delimiter, at)) at++;
  return at;
}

function closingQuote(row: string, from: number): number {
  let at = row.indexOf('"', from);
  while (at >= 0 && row.charCodeAt(at + 1) === QUOTE) at = row.indexOf('"', at + 2);
  return at;
}

function endsCell(row: string, at: number, delimiter: string): boolean {
  return at === row.length || row.startsWith(delimiter, at);
}
