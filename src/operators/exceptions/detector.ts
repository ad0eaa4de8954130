import type { Event } from '../../event/event.js';
import type { LineStream } from '../line-stream.js';
import type { Matcher, Positions } from './matcher.js';

/** What one stream holds while a trace may be under way. This is detectExceptions' stored state. */
export interface Trace<R> {
  readonly positions: Positions;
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

export interface Output<R> {
  emit(record: R, like: Event<R>): void;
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
    const line = this.#lineOf(event);
    if (line === undefined) {
      this.flush(held, output);
      output.emit(event.record, event);
      return undefined;
    }
    for (let trace = held; trace; trace = this.#release(trace, output)) {
      const longer = this.#extend(trace, event, line);
      if (longer) return this.#unlessFull(longer, output);
    }
    const match = this.matcher.start(line);
    if (!match) {
      output.emit(event.record, event);
      return undefined;
    }
    const { positions } = match;
    const bytes = Buffer.byteLength(line);
    const opened = { positions, first: event, rest: '', waiting: [], lines: 1, bytes, broken: line.endsWith('\n') };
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
      const text = this.#lineOf(held) as string;
      rest += this.#breakUnless(broken) + text;
      broken = text.endsWith('\n');
    }
    const added = this.#breakUnless(broken) + line;
    const bytes = trace.bytes + added.length - line.length + Buffer.byteLength(line);
    if (bytes > this.stream.maxBytes) return undefined;
    const { positions } = match;
    const lines = trace.lines + 1;
    return match.proven
      ? { positions, first, rest: rest + added, waiting: [], lines, bytes, broken: line.endsWith('\n') }
      : { positions, first, rest: trace.rest, waiting: [...waiting, event], lines, bytes, broken: trace.broken };
  }

  /** Emits the proven part. The lines that were waiting are read again, and may hold the start of another trace. */
  #release({ first, rest, waiting }: Trace<R>, output: Output<R>): Trace<R> | undefined {
    if (rest === '') output.emit(first.record, first);
    else output.emit(this.stream.fieldOf(first.record).set(first.record, this.#lineOf(first) + rest), first);
    let held: Trace<R> | undefined;
    for (const event of waiting) held = this.feed(held, event, output);
    return held;
  }

  #unlessFull(trace: Trace<R>, output: Output<R>): Trace<R> | undefined {
    if (trace.lines < this.stream.maxLines && trace.bytes < this.stream.maxBytes) return trace;
    this.flush(trace, output);
    return undefined;
  }

  #lineOf({ record }: Event<R>): string | undefined {
    const line = this.stream.fieldOf(record).get(record);
    return typeof line === 'string' ? line : undefined;
  }

  #breakUnless(broken: boolean): string {
    return this.addLineBreaks && !broken ? '\n' : '';
  }
}
