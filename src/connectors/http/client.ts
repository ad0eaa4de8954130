import { once } from 'node:events';
import { type Agent, type IncomingMessage, type RequestOptions, request } from 'node:http';
import { request as requestSecurely } from 'node:https';
import { type ConnectionOptions, checkServerIdentity } from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { unlessAborted } from '../../async/abort.js';
import { codeOf, MillraceError } from '../../errors.js';
import { MIB } from '../batching.js';
import { connectionOptionsOf } from '../client-tls.js';
import { delayOf } from '../timer.js';
import { unreachable } from '../unreachable.js';
import { agentFor } from './agent.js';
import { Answer } from './answer.js';
import { authIn, signerOf } from './auth.js';
import type { HttpSinkOptions } from './options.js';
import type { Signer } from './signer.js';

const MAX_ANSWER_BYTES = 64 * MIB;
const SECRET_NAME = /auth|token|key$|secret|password|cookie/i;

export interface Request {
  /** The default is POST. */
  readonly method?: string;
  /** Follows the URL's own path. It is sent as it is, so it must be escaped. */
  readonly path?: string;
  /** Is added to the URL's own query. */
  readonly query?: Readonly<Record<string, string | undefined>>;
  /** With names in lower case. The user's own go over them. */
  readonly headers?: Readonly<Record<string, string>>;
  /** It is compressed if the options say so. */
  readonly body?: Buffer;
}

interface Server {
  readonly url: URL;
  readonly signer: Signer | undefined;
  agent?: Promise<Agent>;
}

/** The way to one service: its addresses, credentials, TLS, proxy, compression and timeout. */
export class HttpClient {
  readonly #servers: Server[];
  readonly #headers: Record<string, string>;
  readonly #timeout: number;
  #current = 0;
  #tls: ConnectionOptions | undefined;

  constructor(
    /** As messages name it. */
    private readonly service: string,
    private readonly options: HttpSinkOptions,
  ) {
    this.#servers = [options.url].flat().map((text) => {
      const url = new URL(text);
      const auth = options.auth ?? authIn(url);
      return { url, signer: auth && signerOf(auth) };
    });
    const headers = Object.entries(options.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
    this.#headers = Object.fromEntries(headers);
    this.#timeout = delayOf(options.timeout ?? '1m');
  }

  /** For a connector's `check`. */
  readonly check = (): void => {
    connectionOptionsOf(this.options.tls);
    for (const { signer } of this.#servers) signer?.check();
  };

  /** For a connector's `close`. A later request connects again. */
  readonly close = (): void => {
    for (const server of this.#servers) {
      server.agent?.then((agent) => agent.destroy()).catch(() => {});
      server.agent = undefined;
    }
  };

  /** Makes one try, and throws if no answer comes. Call it within a batch's `retry`. */
  async send(given: Request, signal: AbortSignal): Promise<Answer> {
    signal.throwIfAborted();
    const at = this.#current;
    const server = this.#servers[at] as Server;
    const place = `${this.service} at ${server.url.origin}`;
    // A stop leaves a request that is under way some time to end, so only the timeout cuts it.
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(new Error(`${this.#timeout / 1000} s have passed`)), this.#timeout);
    let answer: Answer | undefined;
    try {
      answer = await unlessAborted(this.#ask(server, place, given, late.signal), late.signal);
      return answer;
    } catch (error) {
      // A certificate may have been renewed.
      this.#tls = undefined;
      throw unreachable(place, error);
    } finally {
      clearTimeout(timer);
      if (!answer || answer.status >= 502) this.#current = (at + 1) % this.#servers.length;
    }
  }

  async #ask(server: Server, place: string, given: Request, signal: AbortSignal): Promise<Answer> {
    const { url, signer } = server;
    const { method = 'POST', body: plain = Buffer.alloc(0) } = given;
    const isPacked = this.options.gzip && plain.length > 0;
    const body = isPacked ? await promisify(gzip)(plain) : plain;
    const path = pathOf(url, given);
    const headers: Record<string, string> = {
      'user-agent': 'millrace',
      ...given.headers,
      ...this.#headers,
      ...(isPacked && { 'content-encoding': 'gzip' }),
      ...(method !== 'GET' && { 'content-length': String(body.length) }),
    };
    Object.assign(headers, await signer?.sign({ method, host: url.host, path, headers, body }));
    if (url.protocol === 'https:') this.#tls ??= connectionOptionsOf(this.options.tls);
    server.agent ??= agentFor(url, this.options.proxy);
    const incoming = await exchange(
      { ...whereIs(url), ...this.#tls, agent: await server.agent, method, path, headers, signal },
      body,
    );
    return new Answer(
      place,
      incoming.statusCode as number,
      incoming.headers,
      await bodyOf(incoming),
      secretsIn(headers, url),
    );
  }
}

function whereIs(url: URL): RequestOptions & Pick<ConnectionOptions, 'checkServerIdentity'> {
  const { protocol, hostname, port } = urlToHttpOptions(url);
  return {
    protocol,
    hostname,
    port,
    // In a proxy's tunnel, a server that goes by its address would be checked as "localhost".
    checkServerIdentity: (_name, certificate) => checkServerIdentity(hostname as string, certificate),
  };
}

function pathOf(url: URL, { path, query = {} }: Request): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  const whole = path ? url.pathname.replace(/\/$/, '') + path : url.pathname;
  const search = [url.search.slice(1), ...pairs].filter(Boolean).join('&');
  return search ? `${whole}${whole.includes('?') ? '&' : '?'}${search}` : whole;
}

async function exchange(options: RequestOptions, body: Buffer, mayRepeat = true): Promise<IncomingMessage> {
  const outgoing = (options.protocol === 'https:' ? requestSecurely : request)(options).on('error', () => {});
  // Its refusal would pass for the service's own, which may blame the events.
  outgoing.on('proxyConnect', ({ statusCode }) => {
    const message = `The proxy answered ${statusCode} when asked for a tunnel. Check its address, rules and password.`;
    if (statusCode !== 200) outgoing.emit('error', new MillraceError('BAD_PROXY', message));
  });
  try {
    return (await once(outgoing.end(body), 'response'))[0];
  } catch (error) {
    // A server may close an idle connection just as it is used again, which is no outage.
    if (mayRepeat && outgoing.reusedSocket && codeOf(error) === 'ECONNRESET') return exchange(options, body, false);
    throw error;
  }
}

async function bodyOf(incoming: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of incoming) {
    length += chunk.length;
    if (length > MAX_ANSWER_BYTES) throw new Error('what it sends goes on past 64 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Those of the headers, without a scheme such as "Bearer", and of the URL's query, escaped and not. */
function secretsIn(headers: Record<string, string>, { search, searchParams }: URL): string[] {
  const pairs = [
    ...Object.entries(headers).map(([name, value]) => [name, value.replace(/^\S+ /, '')]),
    ...search.split('&').map((pair) => pair.split(/=(.*)/)),
    ...searchParams,
  ];
  // What is very short would match ordinary words.
  return pairs.flatMap(([name = '', value = '']) => (SECRET_NAME.test(name) && value.length >= 6 ? value : []));
}
