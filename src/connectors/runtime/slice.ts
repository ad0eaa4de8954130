import type { Queue, QueuedMessage } from './queue.js';

/** Of a batch with no cap in bytes, so much is held in memory. The rest is read whenever it is asked for. */
const HELD_BYTES = 4 * 1024 * 1024;

/** The part of a queue that makes one batch. It grows while its sink lingers. */
export class Slice {
  end: number;
  #isAtCap = false;
  readonly #held: (readonly QueuedMessage[])[] = [];
  #heldEnd: number;
  #bytes = 0;

  constructor(
    private readonly queue: Queue,
    readonly from: number,
    private readonly maxEvents: number,
    private readonly maxBytes: number | undefined,
  ) {
    this.end = this.#heldEnd = from;
  }

  get isFull(): boolean {
    return this.#isAtCap || this.end - this.from >= this.maxEvents;
  }

  /** Whether it has no events. It may span offsets all the same, since Kafka's markers take some. */
  get isEmpty(): boolean {
    return this.#held.length === 0;
  }

  /** Waits a while for more of the queue, and takes what fits. */
  async grow(): Promise<void> {
    await this.growTo(await this.queue.endOf(this.end, this.from + this.maxEvents - this.end));
  }

  /** Stops short at the cap in bytes. */
  async growTo(end: number): Promise<void> {
    if (this.#heldEnd === this.end) this.#heldEnd = await this.#hold(end);
    this.#isAtCap = this.maxBytes !== undefined && this.#heldEnd < end;
    this.end = this.#isAtCap ? this.#heldEnd : end;
  }

  async *messages(): AsyncGenerator<readonly QueuedMessage[]> {
    yield* this.#held;
    if (this.#heldEnd < this.end) yield* this.queue.read(this.#heldEnd, this.end);
  }

  /** Gives the offset at which it has stopped. */
  async #hold(end: number): Promise<number> {
    if (end === this.end) return end;
    for await (const messages of this.queue.read(this.end, end)) {
      const beyond = messages.findIndex(({ value }, n) => {
        this.#bytes += Buffer.byteLength(value ?? '');
        return this.#bytes > (this.maxBytes ?? HELD_BYTES) && (n > 0 || !this.isEmpty);
      });
      const fitting = beyond < 0 ? messages : messages.slice(0, beyond);
      if (fitting.length > 0) this.#held.push(fitting);
      if (beyond >= 0) return (messages[beyond] as QueuedMessage).offset;
    }
    return end;
  }
}
