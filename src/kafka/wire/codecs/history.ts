/** The latest bytes that have been unpacked, which the next block may refer to. */
export class History {
  #buffer: Buffer = Buffer.alloc(0);
  #end = 0;

  constructor(private readonly size: number) {}

  get bytes(): Buffer {
    return this.#buffer.subarray(Math.max(0, this.#end - this.size), this.#end);
  }

  add(block: Uint8Array): void {
    if (this.#end + block.length > this.#buffer.length) {
      const kept = this.bytes;
      // With room to spare, the bytes are moved only now and then.
      const wanted = Math.min(4 * kept.length, Math.ceil(1.25 * this.size)) + block.length;
      if (wanted > this.#buffer.length) this.#buffer = Buffer.allocUnsafe(wanted);
      this.#end = kept.copy(this.#buffer);
    }
    this.#buffer.set(block, this.#end);
    this.#end += block.length;
  }
}
