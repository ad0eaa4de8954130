import type { WriteStream } from 'node:tty';
import { counted } from '../../event/describe.js';
import type { Logger } from '../../log.js';

const [REDRAW_MS, LOG_MS] = [200, 10_000];
const ERASE_LINE = '\r\x1b[K';

/** Shows how far a run has got: in one line on a terminal, or else now and then in a log. */
export class Progress {
  readonly #started = performance.now();
  #shown = this.#started;
  #visible = false;

  constructor(
    /** What it counts. */
    private readonly noun: string,
    private readonly terminal: WriteStream | undefined,
    private readonly log?: Logger,
  ) {}

  /** `share` is the part that is done, or NaN if the whole is not known. */
  show(count: number, share: number): void {
    const now = performance.now();
    if (now - this.#shown < (this.terminal ? REDRAW_MS : LOG_MS)) return;
    this.#shown = now;
    const parts = describeProgress(counted(count, this.noun), count, share, (now - this.#started) / 1000);
    if (this.terminal) this.terminal.write(ERASE_LINE + parts.join('  '));
    else this.log?.info({ count, share }, `${parts.join(', ')}.`);
    this.#visible = true;
  }

  hide(): void {
    if (this.#visible) this.terminal?.write(ERASE_LINE);
    this.#visible = false;
  }

  /** A logger for whose lines the progress makes way. */
  around(log: Logger): Logger {
    const at =
      (level: keyof Logger) =>
      (fields: object, message: string): void => {
        this.hide();
        log[level](fields, message);
      };
    return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  }
}

function describeProgress(done: string, count: number, share: number, seconds: number): string[] {
  const parts = [done, `${Math.round(count / seconds).toLocaleString('en-US')}/s`];
  if (!(share > 0)) return parts;
  const left = Math.ceil(seconds / Math.min(1, share) - seconds);
  const time =
    left < 120 ? `${left} s` : left < 7200 ? `${Math.round(left / 60)} min` : `${(left / 3600).toFixed(1)} h`;
  return [`${Math.floor(Math.min(1, share) * 100)}%`, ...parts, `${time} left`];
}
