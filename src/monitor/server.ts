import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { noteConnection } from '../async/event-loop.js';
import { codeOf, MillraceError, messageOf } from '../errors.js';
import type { Logger } from '../log.js';
import { type Answer, plain } from './answer.js';
import { Gate, type GateSettings } from './gate.js';
import { advertisedUrl, authorityOf, type Endpoint, type HttpOptions, parseEndpoint } from './options.js';
import { type Router, routerOf, type Served } from './routes.js';

interface Serving {
  readonly url: string;
  /** The same with the address that it is bound to, which may stand for all. */
  readonly address: string;
  close(): Promise<void>;
}

// Nothing is pushed to a viewer, so one that stalls holds only the answers that it has asked for, and not for long.
const TIMEOUT = 15_000;
const MAX_CONNECTIONS = 512;
const MAX_REQUESTS_PER_CONNECTION = 100;

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** For each address that stands for all, one by which this host reaches itself. */
const OWN_ADDRESSES: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

const REMEDIES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use. Stop what has it, or give --http another port',
  EACCES: 'this user may not use that port. Give --http a port above 1023',
  EADDRNOTAVAIL: 'this machine does not have that address. Give --http one that it has, or 0.0.0.0',
};

/** Serves the page, the health checks and the metrics of a run. */
export async function serve(
  served: Served & Pick<GateSettings, 'token'>,
  options: HttpOptions,
  log: Logger,
): Promise<Serving> {
  const endpoint = parseEndpoint(options.http) as Endpoint;
  const closing = new AbortController();
  const route = await routerOf(served, closing.signal);
  const server = await listen(endpoint).catch((error: unknown) => {
    closing.abort();
    throw error;
  });
  const { address, port } = server.address() as AddressInfo;
  const names = [endpoint.host, ...[options.httpHosts ?? []].flat().flatMap((list) => list.split(','))];
  const advertised = advertisedUrl(options.advertise)?.host ?? [];
  const gate = new Gate({ address, names: names.concat(advertised), token: served.token });

  server.on('error', (error) => log.warn({}, `The HTTP server failed to take a connection: ${messageOf(error)}.`));
  server.on('request', async (request: IncomingMessage, response: ServerResponse) => {
    const answer = await answerTo(request, gate, route).catch((error: unknown) => {
      log.warn({}, `The HTTP server could not answer a request: ${messageOf(error)}`);
      return plain(500, 'The process could not answer. Its log says why.');
    });
    send(response, answer);
  });

  const url = `http://${authorityOf({ host: OWN_ADDRESSES[address] ?? address, port })}`;
  const reach = address in OWN_ADDRESSES ? ', and on every other address of this host' : '';
  const hidden = gate.recordAccess({ host: 'localhost' }) === 'off' ? ' With no token, it shows no records.' : '';
  log.info({ url }, `The page, /healthz, /readyz and /metrics are at ${url}${reach}.${hidden}`);
  return {
    url,
    address: `http://${authorityOf({ host: address, port })}/`,
    async close(): Promise<void> {
      closing.abort();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

async function listen(endpoint: Endpoint): Promise<Server> {
  const server = createServer({ requestTimeout: TIMEOUT }).setTimeout(TIMEOUT);
  server.on('connection', noteConnection);
  server.maxConnections = MAX_CONNECTIONS;
  server.maxRequestsPerSocket = MAX_REQUESTS_PER_CONNECTION;
  try {
    await once(server.listen(endpoint), 'listening');
    return server;
  } catch (error) {
    const fault = REMEDIES[codeOf(error) ?? ''] ?? `${messageOf(error)}. Give --http another address`;
    throw new MillraceError('CANNOT_LISTEN', `Cannot serve HTTP on ${authorityOf(endpoint)}: ${fault}.`);
  }
}

async function answerTo({ headers, method, url = '' }: IncomingMessage, gate: Gate, route: Router): Promise<Answer> {
  if (!gate.admits(headers))
    return plain(403, 'This server does not go by that host name. If the name is yours, add it to --http-hosts.');
  if (method !== 'GET' && method !== 'HEAD') return plain(405, 'Only GET and HEAD are answered.');
  if (!url.startsWith('/')) return plain(400, 'The target must be a path.');
  return route(new URL(`http://localhost${url}`), gate.recordAccess(headers));
}

function send(response: ServerResponse, { status, type, body }: Answer): void {
  if (status === 401) response.setHeader('WWW-Authenticate', 'Bearer');
  if (status === 503) response.setHeader('Retry-After', '1');
  if (status === 405) response.setHeader('Allow', 'GET, HEAD');
  response.writeHead(status, { ...HEADERS, 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) }).end(body);
}
