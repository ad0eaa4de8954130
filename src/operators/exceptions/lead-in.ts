import type { Event } from '../../event/event.js';
import type { LineStream } from '../line-stream.js';
import type { Found, Output } from './detector.js';
import { visiblePart } from './matcher.js';

/** A line at the level of a warning or above, as the usual loggers write it. */
export const WARNING_LINE =
  /\b(?:WARN|WARNING|ERROR|ERR|WRN|FTL|SEVERE|CRIT|CRITICAL|FATAL)\b|\[(?:warn|warning|error|critical)\]|(?:^| )(?:warn|error|fail|crit): |level="?(?:warn|error|fatal)|^[WEF]\d{4} /;

/** Some loggers indent their message under a first line. */
const MAX_LINES = 4;

/** Stands behind the detector. It holds a logger's line back, and joins it to a trace that comes next. */
export class LeadIn<R> implements Output<R> {
  constructor(
    /** The logger's line and its message, which wait. */
    public held: readonly Event<R>[],
    private readonly pattern: RegExp,
    private readonly stream: LineStream<R>,
    private readonly addLineBreaks: boolean,
    private readonly output: Output<R>,
  ) {}

  line(event: Event<R>): void {
    const line = this.stream.lineOf(event);
    const text = line === undefined ? undefined : visiblePart(line);
    const goesOn = this.held.length > 0 && this.held.length < MAX_LINES && /^\s+\S/.test(text ?? '');
    if (!goesOn) this.flush();
    const fits = line !== undefined && Buffer.byteLength(this.#textBefore(line)) <= this.stream.maxBytes;
    if (fits && (goesOn || this.pattern.test(text as string))) this.held = [...this.held, event];
    else {
      this.flush();
      this.output.line(event);
    }
  }

  trace(found: Found<R>): void {
    const [first] = this.held;
    const text = this.#textBefore(found.text);
    if (
      first &&
      this.held.length + found.lines <= this.stream.maxLines &&
      Buffer.byteLength(text) <= this.stream.maxBytes
    ) {
      this.held = [];
      this.output.trace({ ...found, first, text });
    } else {
      this.flush();
      this.output.trace(found);
    }
  }

  flush(): void {
    for (const event of this.held) this.output.line(event);
    this.held = [];
  }

  #textBefore(rest: string): string {
    const lines = this.held.map((event) => this.stream.lineOf(event) as string);
    return lines.map((line) => (this.addLineBreaks && !line.endsWith('\n') ? `${line}\n` : line)).join('') + rest;
  }
}
