import type { WriteStream } from 'node:tty';
import { counted } from '../event/describe.js';

const REDRAW_MS = 200;
const ERASE_LINE = '\r\x1b[K';

/** One line on a terminal that shows how far a run has got. */
export class Progress {
  readonly #started = performance.now();
  #drawn = this.#started;
  #visible = false;

  constructor(
    private readonly terminal: WriteStream,
    /** Undefined if an input is a pipe. */
    private readonly totalBytes: number | undefined,
  ) {}

  show(bytes: number, lines: number): void {
    const now = performance.now();
    if (now - this.#drawn < REDRAW_MS) return;
    const seconds = (now - this.#started) / 1000;
    const parts = [counted(lines, 'line'), `${Math.round(lines / seconds).toLocaleString('en-US')}/s`];
    if (this.totalBytes && bytes > 0) {
      const share = Math.min(1, bytes / this.totalBytes);
      parts.unshift(`${Math.floor(share * 100)}%`);
      parts.push(`${Math.ceil(seconds / share - seconds)} s left`);
    }
    this.terminal.write(ERASE_LINE + parts.join('  '));
    this.#drawn = now;
    this.#visible = true;
  }

  /** Makes way for a line of the log. */
  hide(): void {
    if (this.#visible) this.terminal.write(ERASE_LINE);
    this.#visible = false;
  }
}
