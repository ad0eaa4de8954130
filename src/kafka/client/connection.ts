import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { MillraceError, messageOf } from '../../errors.js';
import { expectedTls, explainHangUp, reasonOf, tlsFault } from '../security/diagnosis.js';
import type { Api } from '../wire/apis.js';
import { ByteReader, ByteWriter } from '../wire/bytes.js';
import { KafkaError } from '../wire/errors.js';
import { taggedFields } from '../wire/types.js';
import { type Address, formatAddress } from './address.js';

// The only file that knows kafkajs, which carries the version handshake, framing and SCRAM. It uses internal modules,
// so the version is pinned.

/** How connections are secured. With neither part, they are plain text. */
export interface Security {
  readonly tls?: () => ConnectionOptions;
  /** Gives how long the session lasts, in milliseconds. */
  readonly logIn?: (channel: Channel) => Promise<number>;
}

/** A connection that is not yet open to other requests. */
export interface Channel {
  readonly broker: string;
  ask<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response>;
}

interface KafkaJsConnection {
  send(message: { request: object; response: object }): Promise<{ payload: Buffer }>;
}

interface KafkaJsPool {
  getConnection(): Promise<KafkaJsConnection>;
  destroy(): Promise<void>;
}

interface KafkaJsBroker {
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  connect(): Promise<void>;
}

interface KafkaJsExchange {
  request: { encode(): Promise<Buffer> };
  response: { parse(bytes: Buffer): Promise<object> };
}

const require = createRequire(import.meta.url);
const ConnectionPool: new (options: object) => KafkaJsPool = require('kafkajs/src/network/connectionPool');
const Broker: new (options: object) => KafkaJsBroker = require('kafkajs/src/broker');
const { SCRAM, DIGESTS } = require('kafkajs/src/broker/saslAuthenticator/scram');
const { createLogger, LEVELS } = require('kafkajs/src/loggers');
const silent: unknown = createLogger({ level: LEVELS.NOTHING, logCreator: () => (): void => {} });

// With nothing pending, kafkajs sets a timer that sets itself again at once, which keeps 5% of a core busy.
const { prototype: requestQueue } = require('kafkajs/src/network/requestQueue');
const scheduleCheck: () => void = requestQueue.scheduleCheckPendingRequests;
requestQueue.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

const CONNECT_TIMEOUT = 5000;
const KEEP_ALIVE_AFTER = 60_000;
/** A broker may have to ask an identity provider. */
const LOG_IN_TIMEOUT = 10_000;

/** Leaves the decoding to us. */
const RAW_RESPONSE = { decode: (payload: Buffer): object => ({ payload }), parse: (answer: object): object => answer };

/** One socket to one broker. It answers in order, and is not used again after any failure. */
export class Connection {
  #failure: KafkaError | MillraceError | undefined;
  #socket: Socket | undefined;
  #heard: 'nothing' | 'an open socket' | 'an answer' = 'nothing';
  #hungUp = false;
  #renewAt = Infinity;
  #sending = 0;
  #retired = false;
  readonly #waiting = new Set<(error: Error) => void>();
  readonly #name: string;
  readonly #pool: KafkaJsPool;
  readonly #broker: KafkaJsBroker;
  readonly #ready: Promise<KafkaJsConnection>;

  constructor(
    private readonly address: Address,
    private readonly clientId: string,
    private readonly security: Security = {},
  ) {
    this.#name = formatAddress(address);
    this.#pool = new ConnectionPool({
      ...address,
      clientId,
      logger: silent,
      socketFactory: ({ onConnect }: { onConnect: () => void }) => this.#openSocket(onConnect),
      connectionTimeout: CONNECT_TIMEOUT,
      // Its own timeouts poll, and leave the socket open.
      enforceRequestTimeout: false,
    });
    this.#broker = new Broker({ connectionPool: this.#pool, logger: silent });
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
      return await this.#exchange(await this.#ready, api, request, timeout);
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

  async #open(): Promise<KafkaJsConnection> {
    const connecting = this.#broker.connect().then(() => this.#pool.getConnection());
    const connection = await this.#within(CONNECT_TIMEOUT, connecting);
    this.#heard = 'an answer';
    const startedAt = performance.now();
    const ask: Channel['ask'] = (api, request) => this.#exchange(connection, api, request, LOG_IN_TIMEOUT);
    try {
      const lifetime = (await this.security.logIn?.({ broker: this.#name, ask })) ?? Infinity;
      this.#renewAt = startedAt + lifetime / 2;
      return connection;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  async #exchange<Request, Response>(
    connection: KafkaJsConnection,
    api: Api<Request, Response>,
    request: Request,
    timeout: number,
  ): Promise<Response> {
    this.#checkVersion(api);
    // The header of a flexible version ends in tagged fields, which kafkajs leaves to the body.
    const isFlexible = !('isClassic' in api);
    const body = new ByteWriter();
    if (isFlexible) taggedFields.write(body);
    api.request.write(body, request);
    const encode = (): object => ({ buf: body.buffer, buffer: body.written });
    const header = { apiKey: api.key, apiVersion: api.version, apiName: api.name, encode };
    const { payload } = await this.#within(timeout, connection.send({ request: header, response: RAW_RESPONSE }));
    const answer = new ByteReader(payload);
    if (isFlexible) taggedFields.read(answer);
    return api.response.read(answer);
  }

  #fail(failure: KafkaError | MillraceError): void {
    if (this.#failure) return;
    this.#failure = failure;
    for (const reject of this.#waiting) reject(failure);
    // An error, because only that makes kafkajs drop its requests and timers.
    this.#socket?.destroy(failure);
    this.#pool.destroy().catch(() => {});
  }

  #openSocket(onConnect: () => void): Socket {
    if (this.#failure) throw this.#failure;
    const { host, port } = this.address;
    const tls = this.security.tls?.();
    const socket = tls
      ? connectTls({ ...tls, host, port, servername: isIP(host) ? undefined : host }, onConnect)
      : connect({ host, port }, onConnect);
    socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_AFTER);
    const end = (fault: MillraceError | undefined, cause: string): void => {
      this.#hungUp ||= !this.#failure && !fault && this.#heard !== 'nothing';
      if (fault) this.#fail(fault);
      else this.close(cause);
    };
    socket.once('connect', () => {
      this.#heard = 'an open socket';
    });
    socket.once('data', (bytes: Buffer) => {
      const fault = expectedTls(this.#name, bytes);
      if (fault) this.#fail(fault);
    });
    socket.on('error', (error: NodeJS.ErrnoException) =>
      end(tlsFault(this.#name, socket, error), SOCKET_ERRORS[error.code ?? ''] ?? reasonOf(error)),
    );
    for (const event of ['end', 'close']) socket.on(event, () => end(undefined, 'the broker closed the connection'));
    this.#socket = socket;
    return socket;
  }

  #within<T>(timeout: number, work: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.close(`no answer in ${timeout / 1000} s`), timeout);
    let fail: (error: Error) => void;
    return new Promise<T>((resolve, reject) => {
      fail = reject;
      this.#waiting.add(fail);
      if (this.#failure) reject(this.#failure);
      work.then(resolve, (error: unknown) => this.close(messageOf(error)));
    }).finally(() => {
      clearTimeout(timer);
      this.#waiting.delete(fail);
    });
  }

  #checkVersion({ name, key, version }: Api<unknown, unknown>): void {
    const { minVersion = Infinity, maxVersion = -1 } = this.#broker.versions[key] ?? {};
    if (minVersion <= version && version <= maxVersion) return;
    throw new MillraceError(
      'UNSUPPORTED_BROKER',
      `The broker at ${this.#name} does not take ${name} version ${version}. Use Kafka 3.1 or later.`,
    );
  }
}

const SOCKET_ERRORS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was reset',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name cannot be looked up',
};

/** The client's side of SCRAM. kafkajs puts a length before each message, and turns every failure into text. */
export async function scram(
  digest: 'SHA256' | 'SHA512',
  username: string,
  password: string,
  exchange: (message: Buffer) => Promise<Buffer>,
): Promise<void> {
  let failure: unknown;
  async function relay({ request, response }: KafkaJsExchange): Promise<object> {
    const reply = await exchange((await request.encode()).subarray(4)).catch((error: unknown) => {
      failure = error;
      throw error;
    });
    return response.parse(reply);
  }
  try {
    await new SCRAM({ username, password }, '', 0, silent, relay, DIGESTS[digest]).authenticate();
  } catch (error) {
    throw failure ?? error;
  }
}
