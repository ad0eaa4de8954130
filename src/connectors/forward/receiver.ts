import type { Socket } from 'node:net';
import type { SourceContext, SourceRecord } from '../../topology/connector.js';
import { Backlog, ConnectionMemory } from '../connection-memory.js';
import { BadSender } from '../listening.js';
import { SourceBuffer } from '../source-buffer.js';
import { type Framing, framingFor, packedFraming } from './framing.js';
import { greet, type Security } from './handshake.js';
import { entriesIn, inflate, type Message, readMessage } from './message.js';

const MAX_PING_BYTES = 4096;
const HANDSHAKE_TIME = 30_000;
const MAX_UNREAD_ACKS = 1024 * 1024;
const RECORDS_PER_SEND = 4096;

/** Serves the connections of one Forward port. */
export class Receiver {
  readonly #buffer: SourceBuffer;
  readonly #memory = new ConnectionMemory();
  #inflating: Promise<unknown> = Promise.resolve();

  constructor(
    context: SourceContext,
    private readonly security: Security,
    private readonly limit: number,
  ) {
    this.#buffer = new SourceBuffer(context);
  }

  readonly serve = async (chunks: AsyncIterable<Buffer>, socket: Socket, address: string): Promise<void> => {
    const backlog = new Backlog();
    let admit = this.security.sharedKey === undefined ? undefined : greet(socket, this.security);
    const deadline = admit && setTimeout(() => socket.destroy(), HANDSHAKE_TIME);
    let framing: Framing | undefined = admit && packedFraming();
    let [records, acks]: [SourceRecord[], Buffer[]] = [[], []];
    let answered: Promise<unknown> = Promise.resolve();

    const send = async (): Promise<void> => {
      const answers = Buffer.concat(acks);
      const room = records.length > 0 ? this.#buffer.send(records) : undefined;
      [records, acks] = [[], []];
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
        framing ??= framingFor(chunk[0]);
        this.#memory.set(socket, backlog.size);
        for (;;) {
          const length = framing.measure(backlog.bytes, admit ? MAX_PING_BYTES : this.limit);
          if (length === undefined) break;
          const bytes = framing.toPacked(backlog.take(length));
          const message = admit ? void admit(bytes) : readMessage(bytes);
          admit = undefined;
          clearTimeout(deadline);
          if (!message) continue;
          const key = `${address} ${message.tag}`;
          for (const value of entriesIn(
            message.compression ? await this.#inflate(message, socket, backlog) : message.entries,
          ))
            if (records.push({ key, value }) === RECORDS_PER_SEND) await send();
          if (message.chunk) acks.push(framing.ack(message.chunk));
          if (message.compression) await send();
        }
        await send();
        this.#memory.set(socket, backlog.size);
        if (socket.writableLength > MAX_UNREAD_ACKS)
          throw new BadSender('it asks for acknowledgements, and reads none.');
      }
      if (backlog.size > 0) throw new BadSender('it ended within a message.');
    } finally {
      clearTimeout(deadline);
      this.#memory.set(socket, 0);
      // The messages before a bad one stand.
      await send();
      await answered;
    }
  };

  /** One at a time, so that many bombs take the memory of one. */
  #inflate(message: Message, socket: Socket, backlog: Backlog): Promise<Buffer> {
    const inflated = this.#inflating.then(async () => {
      const entries = await inflate(message, this.limit);
      this.#memory.set(socket, backlog.size + entries.length);
      return entries;
    });
    this.#inflating = inflated.catch(() => {});
    return inflated;
  }
}
