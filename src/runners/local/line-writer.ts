import type { Writable } from 'node:stream';
import { codeOf, MillraceError, messageOf } from '../../errors.js';

const NEWLINE = 0x0a;
const BLOCK_BYTES = 256 * 1024;

/** Gathers lines and writes them in batches. A slow reader holds `flush` back, which keeps memory flat. */
export class LineWriter {
  /** Whether the reader has gone, as `head` does. */
  closed = false;
  /** What waits lies between the two positions. What has been taken is never overwritten. */
  #block = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  constructor(
    private readonly stream: Writable,
    private readonly name: string,
  ) {
    // Errors reach `flush` through its callback. With no listener, they would also end the process.
    if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  }

  add(line: string | Uint8Array): void {
    this.addBytes(typeof line === 'string' ? Buffer.from(line) : line);
    this.#block[this.#end++] = NEWLINE;
  }

  /** Adds bytes that are no line, such as MessagePack. */
  addBytes(bytes: Uint8Array): void {
    // There is always room for a newline too.
    if (this.#end + bytes.length >= this.#block.length) {
      const waiting = this.take();
      this.#block = Buffer.allocUnsafe(Math.max(BLOCK_BYTES, 2 * (waiting.length + bytes.length)));
      this.#start = 0;
      this.#end = waiting.copy(this.#block);
    }
    this.#block.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  take(): Buffer<ArrayBuffer> {
    const waiting = this.#block.subarray(this.#start, this.#end);
    this.#start = this.#end;
    return waiting;
  }

  flush(): Promise<void> {
    return this.send(this.take());
  }

  async send(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0 || this.closed) return;
    const error = await new Promise((resolve) => this.stream.write(bytes, resolve));
    if (codeOf(error) === 'EPIPE') this.closed = true;
    else if (error) {
      throw new MillraceError(
        'WRITE_FAILED',
        `Cannot write ${this.name}: ${messageOf(error)}. Check its disk or its reader.`,
      );
    }
  }
}

function ignore(): void {}
