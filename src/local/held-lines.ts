/** When something was written: at a task's clock, and within one time by the order of the first stage's work. */
export type Turn = readonly [clock: number, serial: number];

const NEWLINE = 0x0a;

/** Output that waits to be put in order. It lies in one buffer, which spares each line a buffer of its own. */
export class HeldLines {
  count = 0;
  bytes = 0;
  #buffer = Buffer.alloc(0);
  /** By line. Only the first `count` are in use. */
  readonly #clocks: number[] = [];
  readonly #serials: number[] = [];
  readonly #ends: number[] = [];

  add(turn: Turn, line: Uint8Array, isText: boolean): void {
    // The second half is for the lines in their order.
    const wanted = 2 * (this.bytes + line.length + 1);
    if (wanted > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.bytes)], 2 * wanted);
    this.#buffer.set(line, this.bytes);
    this.bytes += line.length;
    if (isText) this.#buffer[this.bytes++] = NEWLINE;
    this.#clocks[this.count] = turn[0];
    this.#serials[this.count] = turn[1];
    this.#ends[this.count++] = this.bytes;
  }

  /** Gives all the lines by their turns, and then as they came. The next `add` overwrites them. */
  take(): Uint8Array {
    const [clocks, serials, ends] = [this.#clocks, this.#serials, this.#ends];
    const order: number[] = [];
    for (let n = 0; n < this.count; n++) order.push(n);
    order.sort(
      (a, b) => (clocks[a] as number) - (clocks[b] as number) || (serials[a] as number) - (serials[b] as number),
    );
    let at = this.bytes;
    for (const n of order) {
      const start = n === 0 ? 0 : (ends[n - 1] as number);
      this.#buffer.copyWithin(at, start, ends[n]);
      at += (ends[n] as number) - start;
    }
    const sorted = this.#buffer.subarray(this.bytes, at);
    this.count = this.bytes = 0;
    return sorted;
  }
}
