import { borrow } from './buffer-pool.js';

const SIZE_BYTES = 4;
const STAGE_BYTES = 16 * 1024;
/** Far above any answer. What another kind of server says reads as a larger size. */
const MAX_FRAME = 1024 * 1024 * 1024;

/** Cuts a socket's bytes into answers. All but the start of a large one is read straight into its place. */
export class FrameReader {
  readonly #stage = Buffer.allocUnsafeSlow(STAGE_BYTES);
  #staged = 0;
  #frame: Buffer | undefined;
  #filled = 0;

  constructor(private readonly onFrame: (frame: Buffer) => void) {}

  /** Where the next bytes go. */
  get room(): Buffer {
    return this.#frame ? this.#frame.subarray(this.#filled) : this.#stage.subarray(this.#staged);
  }

  /** Notes that so many bytes have been put there. It throws if they are not Kafka's. */
  advance(count: number): void {
    if (this.#frame) {
      this.#fill(this.#frame, count);
      return;
    }
    const stage = this.#stage;
    const end = this.#staged + count;
    let at = 0;
    while (end - at >= SIZE_BYTES) {
      const size = stage.readUInt32BE(at);
      if (size > MAX_FRAME) throw new Error("the answer is not Kafka's");
      const frame = borrow(size);
      const copied = stage.copy(frame, 0, at + SIZE_BYTES, end);
      at += SIZE_BYTES + copied;
      this.#filled = 0;
      this.#fill(frame, copied);
    }
    this.#staged = stage.copy(stage, 0, at, end);
  }

  #fill(frame: Buffer, count: number): void {
    this.#filled += count;
    this.#frame = this.#filled < frame.length ? frame : undefined;
    if (!this.#frame) this.onFrame(frame);
  }
}
