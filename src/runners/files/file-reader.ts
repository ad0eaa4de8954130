import { addAbortSignal } from 'node:stream';
import type { Input } from '../../engine/task/host.js';
import { codeOf, MillraceError, messageOf, UsageError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { NO_HEADERS } from '../../event/event.js';
import { decoderOf, requireText, wrongEncoding } from '../../formats/encoding.js';
import { parseEventLine } from '../../formats/event-lines.js';
import { textOf } from '../../formats/file-text.js';
import type { FileLayout } from '../../formats/format.js';
import { type InputFormat, NAMED_PARSERS } from '../../formats/input-formats.js';
import { hasRangeMark, MARKED_LINES } from '../range/saved-range.js';
import { withLineFeeds } from './carriage-returns.js';
import type { InputFile } from './inputs.js';
import { LineSplitter, LongLine, type Row } from './lines.js';
import { RowFinder } from './rows.js';

export type FileFormat = InputFormat | 'events';

/** A file is read by lines, which a binary format does not have. */
export function refuseBinary({ sources }: InputFile, format: FileFormat | undefined): void {
  const binary =
    format === undefined ? sources.find(({ parser, connector }) => parser.binary && !connector) : undefined;
  if (!binary) return;
  throw new UsageError(
    'BAD_INPUT',
    `Step "${binary.name}" reads ${binary.parser.name}, which has no lines. ` +
      'To try it on a file, write the records as JSON lines, and add --input-format json.',
  );
}

/** Reads one file as a stream, and gives its rows as a task's input. */
export class FileReader {
  /** Before any decompression. */
  bytesRead = 0;
  /** Why the file ended early, if it did. */
  failure: MillraceError | undefined;
  readonly #layout: FileLayout | undefined;
  readonly #rows: RowFinder;
  /** The time of the latest event line, which a line that cannot be read borrows. */
  #timestamp: number;

  constructor(
    private readonly file: InputFile,
    private readonly format: FileFormat | undefined,
    private encoding: string | undefined,
  ) {
    this.#timestamp = format === 'events' ? 0 : file.modified;
    this.#layout = layoutOf(file, format);
    this.#rows = new RowFinder(this.#layout);
    // The file takes the place of a connector's files. Event lines are Millrace's own.
    if (format !== 'events')
      this.encoding ??= file.sources.find(({ connector }) => connector?.encoding)?.connector?.encoding;
  }

  /** Ends early, with all that has been read, if the signal aborts or the file fails. */
  async *batches(signal: AbortSignal): AsyncGenerator<Input[]> {
    let splitter = new LineSplitter();
    try {
      const { chunks, encoding } = await textOf(this.#chunks(signal), this.encoding);
      const decode = decoderOf(encoding);
      this.encoding = decode && encoding;
      splitter = new LineSplitter(decode);
      for await (const chunk of withLineFeeds(chunks, this.#layout))
        yield this.#rows.push(splitter.push(chunk)).map((row) => this.#inputOf(row));
    } catch (error) {
      if (!signal.aborted) this.failure = this.#explain(error);
      // With a header that cannot be used, no row can be read.
      if (error instanceof MillraceError) return;
    }
    yield [...this.#rows.push(splitter.end()), ...this.#rows.end()].map((row) => this.#inputOf(row));
  }

  async *#chunks(signal: AbortSignal): AsyncGenerator<Buffer> {
    for await (const chunk of addAbortSignal(signal, this.file.open())) {
      const bytes = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
      this.bytesRead += bytes.length;
      yield bytes;
    }
  }

  #inputOf({ line: offset, value, parser }: Row): Input {
    const timestamp = this.#timestamp;
    if (offset <= MARKED_LINES && typeof value === 'string' && hasRangeMark(value))
      throw new MillraceError(
        'BAD_INPUT',
        'It is a saved range, which cannot come from a pipe. Give its path to --input.',
      );
    // The source forgives a few bytes that are not UTF-8. In a named encoding, they show that the name is wrong.
    const isForSource = typeof value === 'string' || (value instanceof Uint8Array && !this.encoding);
    if (value === null || (isForSource && this.format !== 'events'))
      return { offset, timestamp, key: null, headers: NO_HEADERS, value, parser };
    const input = { offset, timestamp, key: null, headers: NO_HEADERS };
    if (value instanceof LongLine) {
      const message = `The line has ${counted(value.bytes, 'byte')}, and the limit is 16 MiB. Split it where it is written.`;
      const error = new MillraceError('LINE_TOO_LONG', message);
      return { ...input, value: value.start, decoded: { error, truncated: 'Only the start of the line is here.' } };
    }
    try {
      if (typeof value !== 'string' && this.encoding) throw wrongEncoding(this.encoding);
      const event = parseEventLine(requireText(value));
      this.#timestamp = event.time;
      return { offset, timestamp: event.time, key: null, headers: NO_HEADERS, value, carried: event, decoded: event };
    } catch (error) {
      return { ...input, value, decoded: { error } };
    }
  }

  #explain(error: unknown): MillraceError {
    if (error instanceof MillraceError)
      return new MillraceError(error.code, `Cannot read ${this.file.name}. ${error.message}`);
    const remedy = codeOf(error)?.startsWith('Z_')
      ? 'The gzip data is damaged or cut short: get a whole copy.'
      : 'Check that the file can be read.';
    const message = `Reading ${this.file.name} failed after ${counted(this.#rows.lines, 'line')}: ${messageOf(error)}. ${remedy}`;
    return new MillraceError('READ_FAILED', message, { cause: error });
  }
}

/** If the sources that read a file lay it out differently, each gets every line. */
function layoutOf({ sources }: InputFile, format: FileFormat | undefined): FileLayout | undefined {
  if (format !== undefined) return NAMED_PARSERS[format === 'events' ? 'json' : format].file;
  const [first, ...others] = sources.map(({ parser }) => parser.file);
  const agrees = (other: FileLayout | undefined): boolean =>
    other?.blankLines === first?.blankLines && other?.table === first?.table && other?.isJson === first?.isJson;
  return others.every(agrees) ? first : undefined;
}
