/** The cells of a row, by the delimiter that another row shows. */
export type Splitter = (row: string, like: string) => readonly string[];

/** A header is looked for among this many lines. */
const MAX_TITLE_LINES = 12;

const filled = (cells: readonly string[]): number => cells.filter(Boolean).length;

/**
 * How many of a table's first lines are a title above its header, or undefined if it takes more lines to tell. A line of
 * a title has one cell, or else is narrower than the header and has an empty line below it.
 */
export function titleLength(
  lines: readonly string[],
  isAll: boolean,
  split: Splitter,
  isHeader: (cells: readonly string[]) => boolean,
): number | undefined {
  for (const [n, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const widths = lines.map((each) => filled(split(each, line)));
    const width = widths[n] as number;
    if (width < 2) continue;
    const next = lines.find((_, m) => m > n && widths[m] !== 0);
    if (next === undefined) break;
    const gap = widths.lastIndexOf(0, n);
    const isTitle = widths.slice(0, n).every((each, m) => each <= 1 || (m < gap && each < width));
    const nextWidth = split(next, line).length;
    // Rows as wide as this one follow, so the table has begun.
    if (nextWidth === split(line, line).length || (nextWidth > 1 && widths[n + 1] !== 0))
      return isTitle && isHeader(split(line, line)) ? n : 0;
  }
  return isAll || lines.length > MAX_TITLE_LINES ? 0 : undefined;
}
