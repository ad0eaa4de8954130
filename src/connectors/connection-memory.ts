import type { Socket } from 'node:net';
import { BadSender } from './listening.js';

const MAX_HELD = 512 * 1024 * 1024;
const LONGEST_SILENCE = 120_000;

/** Counts the memory that the connections of one port hold in unfinished messages. */
export class ConnectionMemory {
  readonly #held = new Map<Socket, number>();
  #total = 0;

  /** Says how much a connection holds now. It throws for the one that takes the sum past the limit. */
  set(socket: Socket, bytes: number): void {
    const before = this.#held.get(socket) ?? 0;
    if (bytes === before) return;
    if (bytes > before && this.#total + bytes - before > MAX_HELD)
      throw new BadSender('unfinished messages fill all of the 512 MiB that they may. Send smaller ones.');
    this.#total += bytes - before;
    if (bytes > 0) this.#held.set(socket, bytes);
    else this.#held.delete(socket);
    // A sender that stalls within a message must not keep its share for ever.
    if (before === 0) socket.setTimeout(LONGEST_SILENCE, giveUp);
    if (bytes === 0) socket.setTimeout(0, giveUp);
  }
}

function giveUp(this: Socket): void {
  if (this.readableLength === 0) this.destroy();
}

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
