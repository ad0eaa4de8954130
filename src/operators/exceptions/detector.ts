import type { Event } from '../../event/event.js';
import type { LineStream } from '../line-stream.js';
import type { Matcher, Positions } from './matcher.js';

/** What one stream holds while a trace may be under way. */
export interface Trace<R> {
  readonly positions: Positions;
  /** Set once a line has proven the trace. */
  readonly language: string | undefined;
  /** The event of the first line. */
  readonly first: Event<R>;
  /** What the proven lines add to the first one. */
  readonly rest: string;
  /** The later lines, which wait for proof. They are kept whole, since they may be handed back. */
  readonly waiting: readonly Event<R>[];
  /** Of the proven lines and the waiting ones together. */
  readonly lines: number;
  readonly bytes: number;
  /** Whether the last proven line ends with a line break. */
  readonly broken: boolean;
}

/** A trace that has ended. */
export interface Found<R> {
  readonly first: Event<R>;
  readonly text: string;
  /** The text without a logger's line that was joined to it. */
  readonly ownText: string;
  readonly lines: number;
  readonly language: string;
}

export interface Output<R> {
  /** Takes an event that is no part of a trace. */
  line(event: Event<R>): void;
  trace(found: Found<R>): void;
}

/** Gathers the lines of traces, and lets all others through in their order. It keeps no state of its own. */
export class Detector<R> {
  constructor(
    private readonly matcher: Matcher,
    private readonly stream: LineStream<R>,
    private readonly addLineBreaks: boolean,
  ) {}

  /** Takes the next event of a stream, and gives what the stream holds afterwards. */
  feed(held: Trace<R> | undefined, event: Event<R>, output: Output<R>): Trace<R> | undefined {
    const line = this.stream.lineOf(event);
    if (line === undefined) {
      this.flush(held, output);
      output.line(event);
      return undefined;
    }
    for (let trace = held; trace; trace = this.#release(trace, output)) {
      const longer = this.#extend(trace, event, line);
      if (longer) return this.#unlessFull(longer, output);
    }
    const match = this.matcher.start(line);
    if (!match) {
      output.line(event);
      return undefined;
    }
    const { positions, language } = match;
    const bytes = Buffer.byteLength(line);
    const opened = {
      positions,
      language,
      first: event,
      rest: '',
      waiting: [],
      lines: 1,
      bytes,
      broken: line.endsWith('\n'),
    };
    return this.#unlessFull(opened, output);
  }

  /** Emits all that a stream holds. */
  flush(held: Trace<R> | undefined, output: Output<R>): void {
    for (let trace = held; trace; ) trace = this.#release(trace, output);
  }

  #extend(trace: Trace<R>, event: Event<R>, line: string): Trace<R> | undefined {
    const { first, waiting } = trace;
    const match = this.matcher.next(trace.positions, line, waiting.length);
    if (!match) return undefined;
    let { rest, broken } = trace;
    for (const held of waiting) {
      const text = this.stream.lineOf(held) as string;
      rest += this.#breakUnless(broken) + text;
      broken = text.endsWith('\n');
    }
    const added = this.#breakUnless(broken) + line;
    const bytes = trace.bytes + added.length - line.length + Buffer.byteLength(line);
    if (bytes > this.stream.maxBytes) return undefined;
    const { positions, language } = match;
    const lines = trace.lines + 1;
    return language
      ? { positions, language, first, rest: rest + added, waiting: [], lines, bytes, broken: line.endsWith('\n') }
      : {
          positions,
          language: trace.language,
          first,
          rest: trace.rest,
          waiting: [...waiting, event],
          lines,
          bytes,
          broken: trace.broken,
        };
  }

  /** Emits the proven part. The lines that were waiting are read again, and may hold the start of another trace. */
  #release({ language, first, rest, waiting, lines }: Trace<R>, output: Output<R>): Trace<R> | undefined {
    const text = this.stream.lineOf(first) + rest;
    if (language === undefined) output.line(first);
    else output.trace({ first, text, ownText: text, lines: lines - waiting.length, language });
    let held: Trace<R> | undefined;
    for (const event of waiting) held = this.feed(held, event, output);
    return held;
  }

  #unlessFull(trace: Trace<R>, output: Output<R>): Trace<R> | undefined {
    if (trace.lines < this.stream.maxLines && trace.bytes < this.stream.maxBytes) return trace;
    this.flush(trace, output);
    return undefined;
  }

  #breakUnless(broken: boolean): string {
    return this.addLineBreaks && !broken ? '\n' : '';
  }
}
