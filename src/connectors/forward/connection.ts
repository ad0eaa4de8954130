import { randomBytes } from 'node:crypto';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { MillraceError } from '../../errors.js';
import { isFields } from '../../event/record.js';
import { type ClientTlsOptions, connectionOptionsOf } from '../client-tls.js';
import { BadSender } from '../listening.js';
import { pack, packedFraming } from './framing.js';
import { digestOf } from './handshake.js';
import { Unpacker } from './unpack.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** What a sender proves in the handshake. */
export interface Login {
  readonly sharedKey: string;
  readonly hostname: string;
  readonly username?: string;
  readonly password?: string;
}

/** A server sends only the handshake and acknowledgements. */
const MAX_ANSWER_BYTES = 64 * 1024;

/** A sender's connection to a Forward server. */
export class Connection {
  readonly #socket: Socket;
  readonly #answers: AsyncGenerator<unknown, never>;

  constructor(
    private readonly place: string,
    { host, port }: Address,
    tls: ClientTlsOptions | undefined,
    timeout: number,
  ) {
    const servername = isIP(host) ? undefined : host;
    this.#socket = tls ? connectSecurely({ host, port, servername, ...connectionOptionsOf(tls) }) : connect(port, host);
    this.#socket
      .on('error', () => {})
      .setNoDelay()
      .setTimeout(timeout, () => this.#socket.destroy(new Error(`it was silent for ${timeout / 1000} s`)));
    this.#answers = this.#read();
  }

  /** Proves the shared key, and has the server prove it too. */
  async logIn({ sharedKey, hostname, username = '', password = '' }: Login): Promise<void> {
    const [greeting, challenge] = await this.#list();
    if (greeting !== 'HELO' || !isFields(challenge)) throw this.#refusal('it sent no greeting');
    const { nonce = '', auth = '' } = challenge as Record<string, Buffer | string>;
    const salt = randomBytes(12).toString('base64');
    const user = auth.length > 0 ? [username, digestOf([auth, username, password])] : ['', ''];
    this.#socket.write(pack(['PING', hostname, salt, digestOf([salt, hostname, nonce, sharedKey]), ...user]));
    const [, isAccepted, reason, name, proof] = await this.#list();
    if (isAccepted !== true) throw this.#refusal(String(reason).slice(0, 200));
    if (proof !== digestOf([salt, String(name), nonce, sharedKey]))
      throw this.#refusal('it does not have the shared key');
  }

  /** Sends messages, each under its chunk's id, and takes each out of the map as it is acknowledged. */
  async send(messages: Map<string, Buffer>): Promise<void> {
    for (const message of messages.values()) this.#socket.write(message);
    while (messages.size > 0) {
      const { value: answer } = await this.#answers.next();
      if (Array.isArray(answer) && answer[0] === 'HELO') throw this.#refusal('it asks for a shared key');
      if (!isFields(answer) || !messages.delete(String(answer.ack))) throw this.#notForward();
    }
  }

  close(): void {
    this.#socket.destroy();
  }

  async #list(): Promise<unknown[]> {
    return [(await this.#answers.next()).value].flat();
  }

  async *#read(): AsyncGenerator<unknown, never> {
    const framing = packedFraming();
    let bytes = Buffer.alloc(0);
    try {
      for await (const chunk of this.#socket) {
        bytes = Buffer.concat([bytes, chunk]);
        for (
          let length = framing.measure(bytes, MAX_ANSWER_BYTES);
          length;
          length = framing.measure(bytes, MAX_ANSWER_BYTES)
        ) {
          yield new Unpacker(bytes.subarray(0, length)).value();
          bytes = bytes.subarray(length);
        }
      }
    } catch (error) {
      throw error instanceof BadSender ? this.#notForward() : error;
    }
    throw new Error('it closed the connection');
  }

  #refusal(reason: string): Error {
    return new MillraceError(
      'NOT_AUTHORIZED',
      `The handshake with ${this.place} failed: ${reason}. Check "sharedKey" and the user.`,
    );
  }

  #notForward(): Error {
    return new MillraceError(
      'BAD_ANSWER',
      `${this.place} does not answer as a Forward server. Check the port and "tls".`,
    );
  }
}
