export const GENERATED = '<!-- Made from the source by "npm run reference". Change the source, and not this page. -->';

export function table(heading: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(heading), `|${'---|'.repeat(heading.length)}`, ...rows.map(line)].join('\n');
}

/** A link from docs/reference to a page of the manual, given as `writing/joining-lines`. */
export function link(page: string): string {
  return `[${page.replace(/.*\//, '').replaceAll('-', ' ')}](../${page}.md)`;
}
