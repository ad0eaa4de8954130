import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { promisify } from 'node:util';
import { unzip } from 'node:zlib';
import { Semaphore } from '../../async/semaphore.js';
import { codeOf, MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { warnOnce } from '../../log.js';
import type { SourceContext, SourceRecord } from '../../topology/connector.js';
import { MIB } from '../batching.js';
import { listen, plainAddress } from '../listening.js';
import { admission, type HttpServerOptions, USUAL_BODY_BYTES } from './server-options.js';

/** Of the bodies that have not been committed yet. Past it, senders are told to come again. */
const MAX_HELD = 256 * MIB;
/** For a connection to be idle, or for a body to arrive. */
const PATIENCE = 120_000;
/** A request is committed in pieces, so that none runs into a transaction's timeout. */
const COMMIT_BYTES = MIB;

/** One that has been admitted, and read whole. */
export interface Request {
  readonly url: URL;
  /** The media type in lower case, without its parameters. */
  readonly type: string;
  /** Unpacked. */
  readonly body: Buffer;
  readonly address: string;
}

/** What one kind of server makes of a request. */
export interface Endpoint {
  readonly protocol: string;
  /** Throws a Refusal, or a MillraceError if the body cannot be read. */
  recordsOf(request: Request): SourceRecord[];
  /** The answer to a request of some type, which has been committed unless there is a refusal. */
  answer(type: string, refusal: string | undefined): [type: string, body: string | Buffer];
}

/** Nothing of the request is stored, and its sender is told why. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

const busy = (why: string): Refusal => new Refusal(503, `${why}. Send the request again.`, { 'retry-after': '1' });

/** Serves a port until the run stops, and answers each request once its records are committed. */
export function serveHttp(
  options: HttpServerOptions & { readonly port: number },
  context: SourceContext,
  endpoint: Endpoint,
): Promise<void> {
  return listen(endpoint.protocol, options, context, { stream: new Receiver(options, context, endpoint).serve });
}

class Receiver {
  /** It does not listen, but is handed each connection. */
  readonly #http = createServer({ keepAliveTimeout: PATIENCE }, (request, response) => this.#answer(request, response));
  /** By connection: its latest request that has begun to commit, until that is answered. */
  readonly #committing = new WeakMap<Socket, Promise<unknown>>();
  /** A body's size is not known until it is unpacked, so few are at once. */
  readonly #unpacking = new Semaphore(2);
  readonly #admits: ReturnType<typeof admission>;
  readonly #warn: ReturnType<typeof warnOnce>;
  readonly #limit: number;
  #held = 0;

  constructor(
    options: HttpServerOptions,
    private readonly context: SourceContext,
    private readonly endpoint: Endpoint,
  ) {
    this.#http.timeout = PATIENCE;
    this.#admits = admission(options);
    this.#warn = warnOnce(context.log);
    this.#limit = options.maxBodyBytes ?? USUAL_BODY_BYTES;
  }

  readonly serve = async (_chunks: unknown, socket: Socket): Promise<void> => {
    const { signal } = this.context;
    let end = (): void => {};
    await new Promise<void>((resolve) => {
      end = resolve;
      if (signal.aborted) return end();
      signal.addEventListener('abort', end);
      this.#http.emit('connection', socket.once('close', end));
    });
    signal.removeEventListener('abort', end);
    await this.#committing.get(socket);
  };

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const address = plainAddress(request.socket.remoteAddress ?? 'unknown');
    const type = (request.headers['content-type'] ?? '').replace(/;.*/, '').trim().toLowerCase();
    let held = 0;
    const hold = (bytes: number): void => {
      if (this.#held + bytes > MAX_HELD) throw busy('Too much waits to be committed');
      [held, this.#held] = [held + bytes, this.#held + bytes];
    };
    const reply = (refusal?: Refusal): void => {
      const [own, body] = this.endpoint.answer(type, refusal?.message);
      const headers = { 'content-type': own, 'x-content-type-options': 'nosniff', ...refusal?.headers };
      response.writeHead(refusal?.status ?? 200, headers).end(body);
    };
    const deadline = setTimeout(() => request.complete || request.destroy(), PATIENCE).unref();
    request.once('close', () => clearTimeout(deadline));
    try {
      this.#checkHead(request);
      const body = await this.#bodyOf(request, hold);
      const url = new URL(`http://server${request.url?.replace(/^(?:https?:\/\/[^/]*)?\/*/, '/')}`);
      const records = this.endpoint.recordsOf({ url, type, body, address });
      // What is stored can be larger than what was sent.
      const stored = records.reduce((sum, { key, value }) => sum + key.length + value.length, 0);
      hold(Math.max(0, Math.min(stored, MAX_HELD / 2) - body.length));
      if (this.context.signal.aborted) throw busy('The server is stopping');
      const answered = this.#commit(records).then(
        () => reply(),
        () => reply(busy('The records could not be committed')),
      );
      this.#committing.set(request.socket, answered);
      await answered;
    } catch (error) {
      const refusal = refusalOf(error);
      if (!request.socket.destroyed)
        this.#warn(
          this.context.step,
          `a request from ${address} was answered with ${refusal.status}: ${refusal.message}`,
        );
      // A sender that is still writing would not see the answer if the connection closed.
      request.resume();
      reply(refusal);
    } finally {
      this.#held -= held;
    }
  }

  #checkHead({ method, headers }: IncomingMessage): void {
    // Any web page can make a browser post to loopback.
    if (headers.origin !== undefined) throw new Refusal(403, 'Requests from web pages are not taken.');
    if (!this.#admits(headers.authorization))
      throw new Refusal(401, 'Give the right token, or user and password.', {
        'www-authenticate': 'Basic realm="millrace"',
      });
    if (method !== 'POST' && method !== 'PUT') throw new Refusal(405, 'Use POST.', { allow: 'POST, PUT' });
    if (!/^(?:|identity|gzip|deflate)$/i.test(headers['content-encoding'] ?? ''))
      throw new Refusal(415, 'Compress with gzip or deflate, or not at all.');
    if (Number(headers['content-length']) > this.#limit) throw this.#tooLarge();
  }

  async #bodyOf(request: IncomingMessage, hold: (bytes: number) => void): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      if (length > this.#limit) throw this.#tooLarge();
      hold(chunk.length);
      chunks.push(chunk);
    }
    const sent = Buffer.concat(chunks);
    if (!/gzip|deflate/i.test(request.headers['content-encoding'] ?? '')) return sent;
    return this.#unpacking.run(async () => {
      const body = await promisify(unzip)(sent, { maxOutputLength: this.#limit }).catch((error: unknown) => {
        if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw this.#tooLarge();
        throw new Refusal(400, 'The body is not compressed as its Content-Encoding says.');
      });
      hold(body.length);
      return body;
    });
  }

  #tooLarge(): Refusal {
    return new Refusal(
      413,
      `A body may have ${counted(this.#limit, 'byte')}, packed or unpacked. Send smaller ones, or raise "maxBodyBytes".`,
    );
  }

  #commit(records: readonly SourceRecord[]): Promise<unknown> {
    const commits: Promise<void>[] = [];
    let [from, bytes] = [0, 0];
    for (const [n, { value }] of records.entries()) {
      bytes += value.length;
      if (bytes < COMMIT_BYTES && n < records.length - 1) continue;
      commits.push(this.context.commit(records.slice(from, n + 1)));
      [from, bytes] = [n + 1, 0];
    }
    return Promise.all(commits);
  }
}

function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof MillraceError) return new Refusal(error.code === 'TOO_WIDE' ? 413 : 400, error.message);
  return new Refusal(400, 'The request cannot be read.');
}
