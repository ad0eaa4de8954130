import { printable } from '../event/printable.js';

/** Text that is safe for a terminal, and no wider than this. */
export function clipped(text: string, width: number): string {
  const shown = printable(text.slice(0, width + 1));
  return shown.length > width ? `${shown.slice(0, width - 1)}…` : shown;
}
