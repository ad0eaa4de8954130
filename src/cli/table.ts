import { printable } from '../event/printable.js';

type Cell = string | number | undefined;

/** Lines with their columns aligned, and numbers to the right. The first row has the headings. */
export function tableLines(rows: readonly (readonly Cell[])[]): string[] {
  const textOf = (cell: Cell): string =>
    typeof cell === 'number' ? cell.toLocaleString('en-US') : printable(cell ?? '-');
  const columns = (rows[0] ?? []).map((_, n) => ({
    width: rows.reduce((most, row) => Math.max(most, textOf(row[n]).length), 0),
    pad: rows.some((row) => typeof row[n] === 'number') ? ('padStart' as const) : ('padEnd' as const),
  }));
  const lineOf = (row: readonly Cell[]): string =>
    columns.map(({ width, pad }, n) => textOf(row[n])[pad](width)).join('  ');
  return rows.map((row) => lineOf(row).trimEnd());
}

/** The same as one text. */
export function table(rows: readonly (readonly Cell[])[]): string {
  return `${tableLines(rows).join('\n')}\n`;
}
