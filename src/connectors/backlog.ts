/** The bytes of a connection that have not yet made a whole message. */
export class Backlog {
  #buffer: Buffer = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  get bytes(): Buffer {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  /** The memory that it keeps. */
  get size(): number {
    return this.#buffer.length;
  }

  /** What has been taken is never overwritten, so records may point into it. */
  add(chunk: Buffer): void {
    const length = this.#end - this.#start + chunk.length;
    if (length === chunk.length) [this.#buffer, this.#start, this.#end] = [chunk, 0, length];
    else if (this.#end + chunk.length <= this.#buffer.length) this.#end += chunk.copy(this.#buffer, this.#end);
    else {
      this.resize(Math.ceil(1.5 * length));
      this.#end += chunk.copy(this.#buffer, this.#end);
    }
  }

  /** Moves its bytes into a buffer with room for so many, or at least for themselves. */
  resize(size = 0): void {
    const { bytes } = this;
    this.#buffer = Buffer.allocUnsafe(Math.max(size, bytes.length));
    [this.#start, this.#end] = [0, bytes.copy(this.#buffer)];
  }

  take(length: number): Buffer {
    const taken = this.#buffer.subarray(this.#start, this.#start + length);
    this.#start += length;
    if (this.#start === this.#end) [this.#buffer, this.#start, this.#end] = [Buffer.alloc(0), 0, 0];
    return taken;
  }
}
