const KEPT_OF_LONG_LINE = 64 * 1024;
const [LF, CR] = [0x0a, 0x0d];

/** Takes one line without its terminator. If `length` is more than the range holds, that is only its start. */
export type LineTaker = (buffer: Buffer, start: number, end: number, length: number) => void;

/** Cuts chunks of bytes into lines. However long a line is, it holds no more of it than the limit. */
export class LineCutter {
  /** The bytes of all the lines that it has given, with their terminators. */
  consumed = 0;
  readonly #terminator: Buffer | number;
  readonly #width: number;
  #pieces: Buffer[] = [];
  #held = 0;
  /** The NULs before the line that is held. */
  #skipped = 0;
  /** The end of the last chunk, where a long terminator may have begun. */
  #edge: Buffer = Buffer.alloc(0);

  /** The default terminator is LF or CRLF. */
  constructor(
    private readonly maxBytes: number,
    private readonly take: LineTaker,
    terminator = '\n',
  ) {
    const bytes = Buffer.from(terminator);
    this.#width = bytes.length;
    this.#terminator = bytes.length === 1 ? (bytes[0] as number) : bytes;
  }

  push(given: Buffer): void {
    const chunk = this.#edge.length > 0 ? Buffer.concat([this.#edge, given]) : given;
    let start = 0;
    for (let end = chunk.indexOf(this.#terminator); end >= 0; end = chunk.indexOf(this.#terminator, start)) {
      const before = this.#held + this.#skipped;
      this.consumed += before + end - start + this.#width;
      if (before === 0 && end - start <= this.maxBytes && chunk[start] !== 0) this.#give(chunk, start, end);
      else {
        this.#hold(chunk.subarray(start, end));
        this.#release();
      }
      start = end + this.#width;
    }
    const edge = Math.max(start, chunk.length - this.#width + 1);
    this.#hold(chunk.subarray(start, edge));
    this.#edge = chunk.subarray(edge);
  }

  /** Gives the last line, if no terminator followed it. */
  end(): void {
    this.#hold(this.#edge);
    this.#edge = Buffer.alloc(0);
    if (this.#held === 0) return;
    this.consumed += this.#held + this.#skipped;
    this.#release();
  }

  #hold(given: Buffer): void {
    // A writer that keeps its offset when its file is truncated leaves NULs before its next line, as many as the file had bytes.
    let nuls = 0;
    if (this.#held === 0 && this.#terminator === LF) while (given[nuls] === 0) nuls++;
    this.#skipped += nuls;
    const piece = given.subarray(nuls);
    if (piece.length > 0 && this.#held <= this.maxBytes) this.#pieces.push(piece);
    this.#held += piece.length;
  }

  #release(): void {
    const [pieces, length] = [this.#pieces, this.#held];
    this.#pieces = [];
    this.#held = this.#skipped = 0;
    const kept = length > this.maxBytes ? Math.min(KEPT_OF_LONG_LINE, this.maxBytes) : length;
    if (kept < length) this.take(Buffer.concat(pieces, kept), 0, kept, length);
    else this.#give(Buffer.concat(pieces), 0, length);
  }

  #give(buffer: Buffer, start: number, terminator: number): void {
    const end =
      this.#terminator === LF && terminator > start && buffer[terminator - 1] === CR ? terminator - 1 : terminator;
    this.take(buffer, start, end, end - start);
  }
}
