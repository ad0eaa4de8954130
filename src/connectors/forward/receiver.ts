import type { Socket } from 'node:net';
import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { SourceContext, SourceRecord } from '../../topology/connector.js';
import { Backlog } from '../backlog.js';
import { ConnectionMemory } from '../connection-memory.js';
import { BadSender } from '../listening.js';
import { SourceBuffer } from '../source-buffer.js';
import { unpackedEntries } from './compressed.js';
import { type Framing, framingFor, packedFraming } from './framing.js';
import { greet, type Security } from './handshake.js';
import { LARGE, type Limits } from './limits.js';
import { entriesIn, type Message, readMessage } from './message.js';

const MAX_PING_BYTES = 4096;
const HANDSHAKE_TIME = 30_000;
const MAX_UNREAD_ACKS = 1024 * 1024;
const RECORDS_PER_SEND = 4096;
const BYTES_PER_SEND = 1024 * 1024;

/** Serves the connections of one Forward port. */
export class Receiver {
  readonly #buffer: SourceBuffer;
  readonly #memory = new ConnectionMemory();
  /** Resolves when the last connection that waits with a large message is done with it. */
  #lastLarge: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: SourceContext,
    private readonly security: Security,
    private readonly limits: Limits,
  ) {
    this.#buffer = new SourceBuffer(context);
  }

  readonly serve = async (chunks: AsyncIterable<Buffer>, socket: Socket, address: string): Promise<void> => {
    const backlog = new Backlog();
    let admit = this.security.sharedKey === undefined ? undefined : greet(socket, this.security);
    const deadline = admit && setTimeout(() => socket.destroy(), HANDSHAKE_TIME);
    let framing: Framing | undefined = admit && packedFraming();
    let [records, acks]: [SourceRecord[], Buffer[]] = [[], []];
    let recordBytes = 0;
    let answered: Promise<unknown> = Promise.resolve();
    let endTurn: (() => void) | undefined;
    const awaitTurn = async (): Promise<void> => {
      endTurn ??= await this.#turn();
    };

    const send = async (): Promise<void> => {
      const answers = Buffer.concat(acks);
      const room = records.length > 0 ? this.#buffer.send(records) : undefined;
      [records, acks, recordBytes] = [[], [], 0];
      if (answers.length > 0)
        answered = this.#buffer.committed.then(
          () => socket.write(answers),
          () => {},
        );
      await room;
    };

    try {
      for await (const chunk of chunks) {
        backlog.add(chunk);
        framing ??= framingFor(chunk[0], this.limits);
        this.#memory.set(socket, backlog.size);
        for (;;) {
          const length = framing.measure(backlog.bytes, admit ? MAX_PING_BYTES : this.limits.sent);
          if (length === undefined) break;
          const bytes = framing.toPacked(backlog.take(length));
          if (endTurn) backlog.resize();
          const message = admit ? void admit(bytes) : readMessage(bytes);
          admit = undefined;
          clearTimeout(deadline);
          if (!message) continue;
          const key = `${address} ${message.tag}`;
          const hold = (unpacked: number): void => this.#memory.set(socket, backlog.size + bytes.length + unpacked);
          const parts = message.compression ? await this.#unpack(message, hold, awaitTurn) : [message.entries];
          for (const entries of parts) {
            for (const value of entriesIn(entries)) {
              // A record that waits for its commit must not keep all of a large message in memory.
              records.push({ key, value: endTurn ? Buffer.from(value) : value });
              recordBytes += value.length;
              if (records.length === RECORDS_PER_SEND || recordBytes >= BYTES_PER_SEND) await send();
            }
          }
          if (message.chunk) acks.push(framing.ack(message.chunk));
          if (message.compression) await send();
          endTurn = void endTurn?.();
        }
        await send();
        if (!endTurn && framing.expected > LARGE.sent) {
          await awaitTurn();
          // Growing step by step would take twice the memory.
          backlog.resize(this.limits.sent + BYTES_PER_SEND);
        }
        this.#memory.set(socket, backlog.size);
        if (socket.writableLength > MAX_UNREAD_ACKS)
          throw new BadSender('it asks for acknowledgements, and reads none.');
      }
      if (backlog.size > 0) throw new BadSender('it ended within a message.');
    } finally {
      clearTimeout(deadline);
      this.#memory.set(socket, 0);
      endTurn?.();
      // The messages before a bad one stand.
      await send();
      await answered;
    }
  };

  /** Large messages are taken one at a time, so that many take the memory of one. Gives the function that ends the turn. */
  async #turn(): Promise<() => void> {
    const before = this.#lastLarge;
    let end = (): void => {};
    this.#lastLarge = new Promise((resolve) => {
      end = resolve;
    });
    await before;
    return end;
  }

  /** A large message is unpacked twice, since none of it may be committed unless all is sound. */
  async #unpack(
    message: Message,
    hold: (bytes: number) => void,
    awaitTurn: () => Promise<void>,
  ): Promise<Iterable<Buffer>> {
    const kept: Buffer[] = [];
    let size = 0;
    for (const entries of unpackedEntries(message, this.limits)) {
      size += entries.length;
      if (size > LARGE.unpacked) break;
      kept.push(entries);
    }
    if (size <= LARGE.unpacked) {
      hold(size);
      return kept;
    }
    kept.length = 0;
    await awaitTurn();
    for (const _ of unpackedEntries(message, this.limits))
      await yieldToOthers(undefined, { signal: this.context.signal });
    return unpackedEntries(message, this.limits);
  }
}
