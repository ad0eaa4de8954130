import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { MillraceError, messageOf } from '../../errors.js';
import { expectedTls, explainHangUp, reasonOf, tlsFault } from '../security/diagnosis.js';
import { type Api, ApiVersions, type ResponseOf } from '../wire/apis.js';
import { giveBack } from '../wire/buffer-pool.js';
import { ByteReader, ByteWriter } from '../wire/bytes.js';
import { KafkaError } from '../wire/errors.js';
import { FrameReader } from '../wire/frames.js';
import { CLASSIC, int16, int32, string, struct, taggedFields, type Version } from '../wire/types.js';
import { type Address, formatAddress } from './address.js';
import type { Channel, Security } from './channel.js';

interface Asked {
  readonly id: number;
  readonly timer: NodeJS.Timeout;
  resolve(answer: ByteReader): void;
  reject(error: Error): void;
}

const HEADER = struct({ size: int32, key: int16, version: int16, id: int32, clientId: string });
const CONNECT_TIMEOUT = 5000;
const KEEP_ALIVE_AFTER = 60_000;
/** A broker may have to ask an identity provider. */
const LOG_IN_TIMEOUT = 10_000;

/** One socket to one broker. It answers in order, and is not used again after any failure. */
export class Connection {
  /** Whether it has ever been ready for requests. */
  hasOpened = false;
  #failure: KafkaError | MillraceError | undefined;
  #heard: 'nothing' | 'an open socket' | 'an answer' = 'nothing';
  #hungUp = false;
  #renewAt = Infinity;
  #sending = 0;
  #retired = false;
  #requests = 0;
  #versions: ResponseOf<typeof ApiVersions>['apis'] = [];
  /** In the order in which they were sent. */
  readonly #asked: Asked[] = [];
  readonly #name: string;
  readonly #socket: Socket;
  readonly #ready: Promise<void>;

  constructor(
    private readonly address: Address,
    private readonly clientId: string,
    private readonly security: Security = {},
  ) {
    this.#name = formatAddress(address);
    this.#socket = this.#openSocket();
    this.#ready = this.#open();
  }

  get closed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether half of its session is over. The broker would hang up on the first request after the end. */
  get isAging(): boolean {
    return performance.now() >= this.#renewAt;
  }

  async send<Request, Response>(api: Api<Request, Response>, request: Request, timeout: number): Promise<Response> {
    this.#sending++;
    try {
      await this.#ready;
      return await this.#exchange(api, request, timeout);
    } finally {
      if (--this.#sending === 0 && this.#retired) this.close();
    }
  }

  /** Closes it once what is under way has been answered. */
  retire(): void {
    this.#retired = true;
    if (this.#sending === 0) this.close();
  }

  close(cause = 'the connection was closed'): void {
    this.#fail(new KafkaError('NO_ANSWER', 'unanswered', `${this.#name}: ${cause}`));
  }

  /** If the broker has hung up because it wants another protocol, gives the error that says so. */
  async diagnose(): Promise<MillraceError | undefined> {
    if (!this.#hungUp) return undefined;
    let probe: Connection | undefined;
    const open = (security: Security): Channel => {
      const opened = new Connection(this.address, this.clientId, security);
      probe = opened;
      return { broker: this.#name, ask: (api, request) => opened.send(api, request, CONNECT_TIMEOUT) };
    };
    return explainHangUp(this.security, this.#heard === 'an answer', open).finally(() => probe?.close());
  }

  async #open(): Promise<void> {
    this.#versions = (await this.#exchange(ApiVersions, {}, CONNECT_TIMEOUT)).apis;
    this.#heard = 'an answer';
    const startedAt = performance.now();
    const ask: Channel['ask'] = (api, request) => this.#exchange(api, request, LOG_IN_TIMEOUT);
    try {
      const lifetime = (await this.security.logIn?.({ broker: this.#name, ask })) ?? Infinity;
      this.#renewAt = startedAt + lifetime / 2;
      this.hasOpened = true;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async #exchange<Request, Response>(
    api: Api<Request, Response>,
    request: Request,
    timeout: number,
  ): Promise<Response> {
    if (this.#failure) throw this.#failure;
    const version = this.#heard === 'an answer' ? this.#versionOf(api) : CLASSIC;
    const id = this.#requests++ | 0;
    const out = new ByteWriter();
    HEADER.write(out, { size: 0, key: api.key, version: version.number, id, clientId: this.clientId }, CLASSIC);
    taggedFields.write(out, version);
    api.request.write(out, request, version);
    out.buffer.writeInt32BE(out.length - 4);
    const answer = await new Promise<ByteReader>((resolve, reject) => {
      const timer = setTimeout(() => this.close(`no answer in ${timeout / 1000} s`), timeout);
      this.#asked.push({ id, timer, resolve, reject });
      this.#socket.write(out.written, (error) => error || giveBack(out.buffer));
    });
    taggedFields.read(answer, version);
    return api.response.read(answer, version);
  }

  #onAnswer(frame: Buffer): void {
    const answer = new ByteReader(frame);
    if (frame.length < 4 || answer.int(4) !== this.#asked[0]?.id) throw new Error("the answer is not Kafka's");
    const { timer, resolve } = this.#asked.shift() as Asked;
    clearTimeout(timer);
    resolve(answer);
  }

  #fail(failure: KafkaError | MillraceError): void {
    if (this.#failure) return;
    this.#failure = failure;
    for (const { timer, reject } of this.#asked.splice(0)) {
      clearTimeout(timer);
      reject(failure);
    }
    this.#socket.destroy();
  }

  #openSocket(): Socket {
    const frames = new FrameReader((frame) => this.#onAnswer(frame));
    const callback = (count: number, bytes: Uint8Array): boolean => {
      const fault =
        this.#heard === 'an answer' ? undefined : expectedTls(this.#name, Buffer.from(bytes.subarray(0, count)));
      try {
        if (fault) this.#fail(fault);
        else frames.advance(count);
      } catch (error) {
        this.close(messageOf(error));
      }
      return true;
    };
    const options = {
      host: this.address.host,
      port: this.address.port,
      onread: { buffer: () => frames.room, callback },
    };
    const { host } = this.address;
    const tls = this.security.tls?.();
    const socket = tls
      ? connectTls({ servername: isIP(host) ? undefined : host, ...tls, ...options })
      : connect(options);
    socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_AFTER);
    const end = (fault: MillraceError | undefined, cause: string): void => {
      this.#hungUp ||= !this.#failure && !fault && this.#heard !== 'nothing';
      if (fault) this.#fail(fault);
      else this.close(cause);
    };
    socket.once('connect', () => {
      this.#heard = 'an open socket';
    });
    socket.on('error', (error: NodeJS.ErrnoException) =>
      end(tlsFault(this.#name, socket, error), SOCKET_ERRORS[error.code ?? ''] ?? reasonOf(error)),
    );
    for (const event of ['end', 'close']) socket.on(event, () => end(undefined, 'the broker closed the connection'));
    return socket;
  }

  #versionOf({ name, key, versions: { oldest, newest, flexible } }: Api<unknown, unknown>): Version {
    const offered = this.#versions.find((each) => each.key === key);
    const number = Math.min(newest, offered?.maxVersion ?? -1);
    if (offered && number >= Math.max(oldest, offered.minVersion)) return { number, isFlexible: number >= flexible };
    const takes = offered
      ? `takes ${name} in versions ${offered.minVersion} to ${offered.maxVersion}`
      : `has no ${name}`;
    throw new MillraceError(
      'UNSUPPORTED_BROKER',
      `The broker at ${this.#name} ${takes}, and Millrace needs one from ${oldest} to ${newest}. Use Kafka 3.1 or later.`,
    );
  }
}

const SOCKET_ERRORS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was reset',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name cannot be looked up',
};
