import { createReadStream } from 'node:fs';
import { MillraceError, messageOf, UsageError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { textOrBytes } from '../../event/text.js';
import { textOf } from '../../formats/file-text.js';
import { LineCutter } from '../../formats/line-cutter.js';
import type { SourceStep, Topology } from '../../topology/graph.js';
import { resolveInput, sourcesReading } from '../../topology/topics.js';
import type { Placed, Range } from './range.js';
import { hasRangeMark, LAST_LINE, MARKED_LINES, RangeDecoder } from './saved-range.js';

/** Far above any record, even with all of its bytes escaped. */
const MAX_LINE_BYTES = 400 * 1024 * 1024;

type Line = string | Uint8Array;

/** A range in a file, which may be gzipped. */
export class SavedFile {
  /** Before any decompression. */
  bytesRead = 0;
  /** Why the records ended early, if they did. */
  failure: MillraceError | undefined;
  #lines = 0;
  #decoder!: RangeDecoder;

  /** Undefined if the file is something else. It holds nothing open. */
  static async open(path: string): Promise<SavedFile | undefined> {
    const file = new SavedFile(path);
    if (!(await file.#head()).split('\n', MARKED_LINES).some(hasRangeMark)) return undefined;
    for await (const lines of file.#read()) {
      for (const line of lines) {
        file.#decoder ??= file.#decoding(line, (text) => new RangeDecoder(text)) as RangeDecoder;
        if (file.#decoder) return file;
      }
    }
    return undefined;
  }

  private constructor(readonly path: string) {}

  get range(): Range {
    return this.#decoder.range;
  }

  /** Which sources read each topic. A range of one topic can stand for another, as any file can. */
  sourcesFor(topology: Topology, standsFor: string | undefined): (topic: string) => readonly SourceStep[] {
    const topics = [...new Set(this.range.spans.map(({ topic }) => topic))];
    const own = (topic: string): SourceStep[] => sourcesReading(topology, topic);
    if (standsFor === undefined && topics.some((topic) => own(topic).length > 0)) return own;
    if (topics.length === 1) {
      const { sources } = resolveInput(topology, standsFor, `Say which topic ${this.path} stands for, as TOPIC=FILE.`);
      return () => sources;
    }
    throw new UsageError(
      'UNKNOWN_INPUT',
      `${this.path} holds the topics ${topics.join(', ')}. Give it with no TOPIC=, to a topology that reads one of them.`,
    );
  }

  /** It can be read once. It ends early, with all that came before, if the file is damaged. */
  async *records(): AsyncGenerator<Placed[]> {
    const header = this.#lines;
    const records: Placed[] = [];
    this.#lines = 0;
    try {
      for await (const lines of this.#read()) {
        for (const line of lines) {
          const record = this.#decoding(line, (text) =>
            this.#lines > header ? this.#decoder.decode(text) : undefined,
          );
          if (record) records.push(record);
        }
        yield records.splice(0);
      }
    } catch (error) {
      this.failure = error as MillraceError;
      yield records;
    }
    if (this.#decoder.ended) return;
    this.failure ??= new MillraceError(
      'BAD_RANGE_FILE',
      `${this.path} is cut short: it ends after ${counted(this.#lines, 'line')}, with no ${LAST_LINE}. ` +
        'Get a whole copy, or add that line to use what is there.',
    );
  }

  /** Undefined for a blank line. */
  #decoding<T>(line: Line, decode: (text: string) => T): T | undefined {
    this.#lines++;
    try {
      if (typeof line !== 'string') throw new Error('It is not UTF-8.');
      const text = line.trim();
      return text === '' ? undefined : decode(text);
    } catch (error) {
      if (error instanceof MillraceError)
        throw new MillraceError(error.code, `Cannot read ${this.path}. ${error.message}`);
      const where = `Line ${this.#lines} of the saved range ${this.path}`;
      throw new MillraceError(
        'BAD_RANGE_FILE',
        `${where} is wrong. ${messageOf(error)} Mend it, or save the range again.`,
      );
    }
  }

  /** A file that cannot be read is left to the reader of ordinary files, which says why. */
  async #head(): Promise<string> {
    const stream = createReadStream(this.path);
    try {
      for await (const chunk of (await textOf(stream, undefined)).chunks) if (chunk.length > 0) return chunk.toString();
      return '';
    } catch {
      return '';
    } finally {
      stream.destroy();
    }
  }

  async *#read(): AsyncGenerator<Line[]> {
    const lines: Line[] = [];
    const cutter = new LineCutter(MAX_LINE_BYTES, (buffer, start, end) => lines.push(textOrBytes(buffer, start, end)));
    const stream = createReadStream(this.path);
    try {
      for await (const chunk of (await textOf(stream, undefined)).chunks) {
        cutter.push(chunk);
        this.bytesRead = stream.bytesRead;
        if (lines.length > 0) yield lines.splice(0);
      }
    } catch (error) {
      throw new MillraceError('READ_FAILED', `Reading ${this.path} failed: ${messageOf(error)}. Get a whole copy.`);
    } finally {
      stream.destroy();
    }
    cutter.end();
    yield lines;
  }
}
