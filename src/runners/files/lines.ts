import { textOrBytes } from '../../event/text.js';
import type { Decoder } from '../../formats/encoding.js';
import type { Parser } from '../../formats/format.js';
import { LineCutter } from '../../formats/line-cutter.js';

export const MAX_LINE_BYTES = 16 * 1024 * 1024;

/** A line past the limit. Only its start is kept. */
export class LongLine {
  constructor(
    readonly start: string,
    readonly bytes: number,
  ) {}
}

/** A line without its line break: text, or bytes if it is not in the file's encoding. */
export type Line = string | Uint8Array | LongLine;

/** What becomes one input: a line, or several that quotes hold together. */
export interface Row {
  /** The number of its first line. */
  readonly line: number;
  /** Null if it holds no record, as a header or a blank line. */
  readonly value: Line | null;
  /** Set if the file's header decides how it is read. */
  readonly parser?: Parser<unknown>;
}

/** Text, or bytes if one of the lines is no text. */
export function joinLines(lines: readonly (string | Uint8Array)[]): string | Uint8Array {
  if (lines.every((line) => typeof line === 'string')) return lines.join('\n');
  return Buffer.concat(lines.flatMap((line) => [Buffer.from('\n'), Buffer.from(line)]).slice(1));
}

/** Cuts chunks of bytes into lines that end in LF or CRLF. */
export class LineSplitter {
  readonly #lines: Line[] = [];
  readonly #cutter = new LineCutter(MAX_LINE_BYTES, (buffer, start, end, length) => {
    this.#lines.push(length > end - start ? new LongLine(buffer.toString(), length) : this.#lineOf(buffer, start, end));
  });

  /** With no decoder, the bytes are UTF-8. */
  constructor(private readonly decode?: Decoder) {}

  push(chunk: Buffer): Line[] {
    this.#cutter.push(chunk);
    return this.#lines.splice(0);
  }

  /** The last line, if no line break followed it. */
  end(): Line[] {
    this.#cutter.end();
    return this.#lines.splice(0);
  }

  #lineOf(buffer: Buffer, start: number, end: number): Line {
    const line = this.decode ? this.decode(buffer.subarray(start, end)) : textOrBytes(buffer, start, end);
    // Files that were joined have a byte-order mark at the start of each part.
    return typeof line === 'string' && line.charCodeAt(0) === 0xfeff ? line.slice(1) : line;
  }
}
