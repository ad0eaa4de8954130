import { addAbortSignal } from 'node:stream';
import type { Input } from '../engine/host.js';
import { codeOf, MillraceError, messageOf } from '../errors.js';
import { counted } from '../event/describe.js';
import { NO_HEADERS } from '../event/event.js';
import { parseEventLine } from '../formats/event-lines.js';
import { type InputFormat, requireText } from '../formats/input-formats.js';
import { utf8Chunks } from './bytes.js';
import type { InputFile } from './inputs.js';
import { type Line, LineSplitter, LongLine } from './lines.js';

export type FileFormat = InputFormat | 'events';

/** Reads one file as a stream, and gives its lines as a task's input. */
export class FileReader {
  /** Before any decompression. */
  bytesRead = 0;
  /** Why the file ended early, if it did. */
  failure: MillraceError | undefined;
  #line = 0;
  /** The time of the latest event line, which a line that cannot be read borrows. */
  #timestamp: number;
  readonly #dropsBlankLines: boolean;

  constructor(
    private readonly file: InputFile,
    private readonly format: FileFormat | undefined,
  ) {
    this.#timestamp = format === 'events' ? 0 : file.modified;
    this.#dropsBlankLines = file.sources.every((source) => ['json', 'events'].includes(format ?? source.format ?? ''));
  }

  /** Ends early, with all that has been read, if the signal aborts or the file fails. */
  async *batches(signal: AbortSignal): AsyncGenerator<Input[]> {
    const splitter = new LineSplitter();
    try {
      for await (const chunk of utf8Chunks(this.#chunks(signal))) {
        yield splitter.push(chunk).map((line) => this.#inputOf(line));
      }
    } catch (error) {
      if (!signal.aborted) this.failure = this.#explain(error);
    }
    yield splitter.end().map((line) => this.#inputOf(line));
  }

  async *#chunks(signal: AbortSignal): AsyncGenerator<Buffer> {
    for await (const chunk of addAbortSignal(signal, this.file.open())) {
      const bytes = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
      this.bytesRead += bytes.length;
      yield bytes;
    }
  }

  #inputOf(line: Line): Input {
    const input = { offset: ++this.#line, timestamp: this.#timestamp, key: null, headers: NO_HEADERS };
    if (line instanceof LongLine) {
      const message = `The line has ${counted(line.bytes, 'byte')}, and the limit is 16 MiB. Split it where it is written.`;
      const error = new MillraceError('LINE_TOO_LONG', message);
      return { ...input, value: line.start, decoded: { error, truncated: 'Only the start of the line is here.' } };
    }
    const value = this.#dropsBlankLines && typeof line === 'string' && line.trim() === '' ? null : line;
    if (this.format !== 'events' || value === null) {
      return { offset: input.offset, timestamp: input.timestamp, key: null, headers: NO_HEADERS, value };
    }
    try {
      const event = parseEventLine(requireText(value));
      this.#timestamp = event.time;
      return { ...input, timestamp: event.time, value, carried: event, decoded: event };
    } catch (error) {
      return { ...input, value, decoded: { error } };
    }
  }

  #explain(error: unknown): MillraceError {
    const remedy = codeOf(error)?.startsWith('Z_')
      ? 'The gzip data is damaged or cut short: get a whole copy.'
      : 'Check that the file can be read.';
    const message = `Reading ${this.file.name} failed after ${counted(this.#line, 'line')}: ${messageOf(error)}. ${remedy}`;
    return new MillraceError('READ_FAILED', message, { cause: error });
  }
}
