import type { Writable } from 'node:stream';
import { codeOf, MillraceError, messageOf } from '../errors.js';

const NEWLINE = Buffer.from('\n');

/** Gathers lines and writes them in batches. A slow reader holds `flush` back, which keeps memory flat. */
export class LineWriter {
  /** Whether the reader has gone, as `head` does. */
  closed = false;
  readonly #pending: Uint8Array[] = [];

  constructor(
    private readonly stream: Writable,
    private readonly name: string,
  ) {
    // Errors reach `flush` through its callback. With no listener, they would also end the process.
    if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  }

  add(line: string | Uint8Array): void {
    this.#pending.push(Buffer.from(line), NEWLINE);
  }

  /** Adds bytes that are no line, such as MessagePack. */
  addBytes(bytes: Uint8Array): void {
    this.#pending.push(Buffer.from(bytes));
  }

  take(): Buffer<ArrayBuffer> {
    return Buffer.concat(this.#pending.splice(0));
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
