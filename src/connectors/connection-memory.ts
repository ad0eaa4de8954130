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
