import { createRequire } from 'node:module';
import { connect, type Socket } from 'node:net';
import { MillraceError, messageOf } from '../../errors.js';
import type { Api } from '../wire/apis.js';
import { ByteReader, ByteWriter } from '../wire/bytes.js';
import { KafkaError } from '../wire/errors.js';
import { taggedFields } from '../wire/types.js';
import { type Address, formatAddress } from './address.js';

// The only file that knows kafkajs, which carries the handshake, framing, TLS and SASL. It uses internal modules, so
// the version is pinned.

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

const require = createRequire(import.meta.url);
const ConnectionPool: new (options: object) => KafkaJsPool = require('kafkajs/src/network/connectionPool');
const Broker: new (options: object) => KafkaJsBroker = require('kafkajs/src/broker');
const { createLogger, LEVELS } = require('kafkajs/src/loggers');
const silent: unknown = createLogger({ level: LEVELS.NOTHING, logCreator: () => (): void => {} });

// With nothing pending, kafkajs sets a timer that sets itself again at once, which keeps 5% of a core busy.
const { prototype: requestQueue } = require('kafkajs/src/network/requestQueue');
const scheduleCheck: () => void = requestQueue.scheduleCheckPendingRequests;
requestQueue.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

const CONNECT_TIMEOUT = 5000;

/** Leaves the decoding to us. */
const RAW_RESPONSE = { decode: (payload: Buffer): object => ({ payload }), parse: (answer: object): object => answer };

/** One socket to one broker. It answers in order, and is not used again after any failure. */
export class Connection {
  #failure: KafkaError | undefined;
  #socket: Socket | undefined;
  readonly #waiting = new Set<(error: Error) => void>();
  readonly #pool: KafkaJsPool;
  readonly #broker: KafkaJsBroker;
  readonly #ready: Promise<KafkaJsConnection>;

  constructor(
    private readonly address: Address,
    clientId: string,
  ) {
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
    this.#ready = this.#within(
      CONNECT_TIMEOUT,
      this.#broker.connect().then(() => this.#pool.getConnection()),
    );
  }

  get closed(): boolean {
    return this.#failure !== undefined;
  }

  async send<Request, Response>(api: Api<Request, Response>, request: Request, timeout: number): Promise<Response> {
    const connection = await this.#ready;
    this.#checkVersion(api);
    // The header of a flexible version ends in tagged fields, which kafkajs leaves to the body.
    const body = new ByteWriter();
    taggedFields.write(body);
    api.request.write(body, request);
    const encode = (): object => ({ buf: body.buffer, buffer: body.written });
    const header = { apiKey: api.key, apiVersion: api.version, apiName: api.name, encode };
    const { payload } = await this.#within(timeout, connection.send({ request: header, response: RAW_RESPONSE }));
    const answer = new ByteReader(payload);
    taggedFields.read(answer);
    return api.response.read(answer);
  }

  close(cause = 'the connection was closed'): void {
    if (this.#failure) return;
    this.#failure = new KafkaError('NO_ANSWER', 'unanswered', `${formatAddress(this.address)}: ${cause}`);
    for (const reject of this.#waiting) reject(this.#failure);
    // An error, because only that makes kafkajs drop its requests and timers.
    this.#socket?.destroy(this.#failure);
    this.#pool.destroy().catch(() => {});
  }

  #openSocket(onConnect: () => void): Socket {
    if (this.#failure) throw this.#failure;
    const socket = connect(
      { ...this.address, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 },
      onConnect,
    );
    socket.on('error', (error: NodeJS.ErrnoException) => this.close(SOCKET_ERRORS[error.code ?? ''] ?? error.message));
    socket.on('close', () => this.close('the broker closed the connection'));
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
      `The broker at ${formatAddress(this.address)} does not take ${name} version ${version}. Use Kafka 3.1 or later.`,
    );
  }
}

const SOCKET_ERRORS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was reset',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name cannot be looked up',
};
