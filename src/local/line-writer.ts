import type { Writable } from 'node:stream';
import { codeOf, MillraceError, messageOf } from '../errors.js';

/** Gathers lines and writes them in batches. A slow reader holds `flush` back, which keeps memory flat. */
export class LineWriter {
  /** Whether the reader has gone, as `head` does. */
  closed = false;
  #pending = '';

  constructor(
    private readonly stream: Writable,
    private readonly name: string,
  ) {
    // Errors reach `flush` through its callback. With no listener, they would also end the process.
    if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  }

  add(line: string): void {
    this.#pending += `${line}\n`;
  }

  async flush(): Promise<void> {
    const text = this.#pending;
    this.#pending = '';
    if (text === '' || this.closed) return;
    const error = await new Promise((resolve) => this.stream.write(text, resolve));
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
