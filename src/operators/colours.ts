// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours start with the escape character.
const COLOURS = /\x1b\[[\d;]*m/g;

/** Takes a terminal's colour codes out. Node's own function for this differs from one version to the next. */
export function withoutColours(text: string): string {
  return text.includes('\x1b') ? text.replace(COLOURS, '') : text;
}
