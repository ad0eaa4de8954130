import { ByteReader, ByteWriter, MAX_VARINT_BYTES } from './bytes.js';

/** A length can lie, so more than this is allocated only as the bytes come. */
const TRUSTED_BYTES = 32 * 1024 * 1024;

/** Reads bytes that come in pieces, and holds one piece at a time. */
export class PieceReader {
  /** What lies within it may be read from it directly. */
  piece = new ByteReader(Buffer.alloc(0));
  #passed = 0;

  constructor(
    private readonly pieces: Iterator<Buffer>,
    private readonly onPassed: (piece: Buffer) => void = () => {},
  ) {}

  get position(): number {
    return this.#passed + this.piece.at;
  }

  /** How many bytes the piece still has. */
  get left(): number {
    return this.piece.buffer.length - this.piece.at;
  }

  /** Goes on to the next piece if need be. */
  hasMore(): boolean {
    while (this.left === 0) {
      const next = this.pieces.next();
      if (next.done) return false;
      this.#passed += this.piece.at;
      this.onPassed(this.piece.buffer);
      this.piece = new ByteReader(next.value);
    }
    return true;
  }

  varint(): number {
    if (this.left >= MAX_VARINT_BYTES) return this.piece.varint();
    const bytes = Buffer.allocUnsafe(MAX_VARINT_BYTES);
    for (let n = 0; n < bytes.length; n++) {
      this.#next(1).copy(bytes, n);
      if ((bytes[n] as number) < 128) break;
    }
    return new ByteReader(bytes).varint();
  }

  copy(length: number): Buffer {
    const copy = new ByteWriter(Math.min(length, TRUSTED_BYTES));
    while (copy.length < length) copy.bytes(this.#next(length - copy.length));
    return copy.written;
  }

  skipTo(position: number): void {
    while (this.position < position) this.#next(position - this.position);
  }

  /** At least one byte. */
  #next(most: number): Buffer {
    if (!this.hasMore()) throw new RangeError('the data ends too soon');
    return this.piece.bytes(Math.min(most, this.left));
  }
}
