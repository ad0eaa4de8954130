import { textOrBytes } from '../event/text.js';
import type { Decoder } from '../formats/encoding.js';

export const MAX_LINE_BYTES = 16 * 1024 * 1024;
const KEPT_OF_LONG_LINE = 64 * 1024;

/** A line past the limit. Only its start is kept. */
export class LongLine {
  constructor(
    readonly start: string,
    readonly bytes: number,
  ) {}
}

/** A line without its line break: text, or bytes if it is not in the file's encoding. */
export type Line = string | Uint8Array | LongLine;

/** Cuts chunks of bytes into lines that end in LF or CRLF. */
export class LineSplitter {
  #pieces: Buffer[] = [];
  #bytes = 0;

  /** With no decoder, the bytes are UTF-8. */
  constructor(private readonly decode?: Decoder) {}

  push(chunk: Buffer): Line[] {
    const lines: Line[] = [];
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
      if (this.#bytes === 0 && end - start <= MAX_LINE_BYTES) lines.push(this.#lineOf(chunk, start, end));
      else {
        this.#hold(chunk.subarray(start, end));
        lines.push(this.#release());
      }
      start = end + 1;
    }
    this.#hold(chunk.subarray(start));
    return lines;
  }

  /** The last line, if no line break followed it. */
  end(): Line[] {
    return this.#bytes > 0 ? [this.#release()] : [];
  }

  #hold(piece: Buffer): void {
    if (piece.length > 0 && this.#bytes <= MAX_LINE_BYTES) this.#pieces.push(piece);
    this.#bytes += piece.length;
  }

  #release(): Line {
    const [pieces, bytes] = [this.#pieces, this.#bytes];
    this.#pieces = [];
    this.#bytes = 0;
    if (bytes > MAX_LINE_BYTES) return new LongLine(Buffer.concat(pieces, KEPT_OF_LONG_LINE).toString(), bytes);
    return this.#lineOf(Buffer.concat(pieces), 0, bytes);
  }

  #lineOf(buffer: Buffer, start: number, lineBreak: number): Line {
    const end = lineBreak > start && buffer[lineBreak - 1] === 0x0d ? lineBreak - 1 : lineBreak;
    const line = this.decode ? this.decode(buffer.subarray(start, end)) : textOrBytes(buffer, start, end);
    // Files that were joined have a byte-order mark at the start of each part.
    return typeof line === 'string' && line.charCodeAt(0) === 0xfeff ? line.slice(1) : line;
  }
}
