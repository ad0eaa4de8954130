import { counted } from '../event/describe.js';

export interface Dialect {
  readonly delimiter: string;
  /** `strict` refuses broken quotes. `lenient` takes such a cell as it stands. With `none`, a quote is like any letter. */
  readonly quotes: 'strict' | 'lenient' | 'none';
  /** What an empty cell with no quotes holds. */
  readonly empty: '' | null;
}

const QUOTE = 0x22;

/** Splits a row of CSV or TSV into cells. */
export function cellsOf(row: string, { delimiter, quotes, empty }: Dialect): (string | null)[] {
  const cells: (string | null)[] = [];
  // After one broken quote, looking for more could take time quadratic in the row's length.
  let quoting = quotes !== 'none';
  for (let at = 0, end = 0; at <= row.length; at = end + delimiter.length) {
    if (quoting && row.charCodeAt(at) === QUOTE) {
      end = closingQuote(row, at + 1) + 1;
      if (end > 0 && endsCell(row, end, delimiter)) {
        const text = row.slice(at + 1, end - 1);
        cells.push(text.includes('"') ? text.replaceAll('""', '"') : text);
        continue;
      }
      if (quotes === 'strict') {
        const fault = end > 0 ? 'has text after its closing quote' : 'opens a quote that is never closed';
        throw new Error(
          `The cell after ${counted(cells.length, 'other')} ${fault}. Within quotes, write a quote twice.`,
        );
      }
      quoting = false;
    }
    end = row.indexOf(delimiter, at);
    if (end < 0) end = row.length;
    cells.push(end === at ? empty : row.slice(at, end));
  }
  return cells;
}

/** Whether a line ends within a quoted cell, given whether it begins in one. Undefined if its quotes are broken. */
export function leavesOpen(line: string, open: boolean, delimiter: string): boolean | undefined {
  if (!line.includes('"')) return open;
  for (let at = 0, end = 0; end >= 0 && at <= line.length; at = end + delimiter.length) {
    const resumes = open && at === 0;
    if (resumes || line.charCodeAt(at) === QUOTE) {
      end = closingQuote(line, resumes ? 0 : at + 1) + 1;
      if (end === 0) return true;
      if (!endsCell(line, end, delimiter)) return undefined;
    } else end = line.indexOf(delimiter, at);
  }
  return false;
}

function closingQuote(row: string, from: number): number {
  let at = row.indexOf('"', from);
  while (at >= 0 && row.charCodeAt(at + 1) === QUOTE) at = row.indexOf('"', at + 2);
  return at;
}

function endsCell(row: string, at: number, delimiter: string): boolean {
  return at === row.length || row.startsWith(delimiter, at);
}
