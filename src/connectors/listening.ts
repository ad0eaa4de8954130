import { createSocket, type RemoteInfo, type Socket as UdpSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { createSecureContext, createServer as createTlsServer } from 'node:tls';
import { MillraceError, messageOf } from '../errors.js';
import { isFields } from '../event/record.js';
import { warnOnce } from '../log.js';
import {
  anObject,
  aString,
  checkOptions,
  type Rule,
  required,
  rule,
  secret,
  someText,
  wholeNumber,
} from '../options.js';
import type { SourceContext } from '../topology/connector.js';
import { onePerHost } from './host-lock.js';
import { readAuthorities, readKeyText } from './key-file.js';

/** The certificate and key with which a source connector serves TLS. */
export interface TlsOptions {
  /** In PEM, with the chain. */
  readonly certFile: string;
  readonly keyFile: string;
  readonly passphrase?: string;
  /** If it is set, a client must show a certificate that this authority has signed. */
  readonly clientCaFile?: string;
}

export interface ListenOptions {
  readonly port?: number;
  /** The default is 127.0.0.1. */
  readonly bind?: string;
  readonly tls?: TlsOptions;
}

/** The rule for a server's `users`. */
export const somePasswords = secret(
  rule('an object of passwords by user', (value) => isFields(value) && Object.values(value).every(someText.accepts)),
);

/** Refuses wrong options of a server, which are its own and the `ListenOptions`. It reads no file. */
export function checkListenOptions<Options extends ListenOptions>(
  label: string,
  options: Options,
  own: Record<Exclude<keyof Options, keyof ListenOptions>, Rule>,
): void {
  checkOptions<ListenOptions>(label, options, {
    port: wholeNumber(0, 65_535),
    bind: someText,
    tls: secret(anObject),
    ...own,
  });
  if (options.tls)
    checkOptions(`${label}, in "tls"`, options.tls, {
      certFile: required(someText),
      keyFile: required(someText),
      passphrase: secret(aString),
      clientCaFile: someText,
    });
}

const MAX_CONNECTIONS = 10_000;
const PROBE_AFTER = 60_000;
const LAST_ANSWERS = 1000;

/** The sender has broken the protocol or a limit. The message says how, and holds none of its bytes. */
export class BadSender extends Error {}

export interface Handlers {
  /** Serves one connection. `chunks` ends when the sender does, or the run. */
  stream?(chunks: AsyncIterable<Buffer>, socket: Socket, address: string): Promise<void>;
  datagram?(bytes: Buffer, from: RemoteInfo, socket: UdpSocket): void;
}

/**
 * Serves a port until the run stops, in one of the members on a host. What goes wrong on a connection closes only that. A port
 * has no end to read to, so under `--until-end` it is not opened.
 */
export async function listen(
  protocol: string,
  options: ListenOptions & { readonly port: number },
  context: SourceContext,
  handlers: Handlers,
): Promise<void> {
  if (!context.untilEnd)
    await onePerHost(`port ${options.port}`, context, () => serve(protocol, options, context, handlers));
}

async function serve(
  protocol: string,
  { port, bind = '127.0.0.1', tls }: ListenOptions & { readonly port: number },
  { step, signal, log }: SourceContext,
  { stream, datagram }: Handlers,
): Promise<void> {
  const warn = warnOnce(log);
  const serving = new Map<Socket, Promise<void>>();
  let [server, udp]: [Server?, UdpSocket?] = [];

  function accept(socket: Socket): void {
    const address = plainAddress(socket.remoteAddress ?? 'unknown');
    socket
      .on('error', () => {})
      .setNoDelay()
      .setKeepAlive(true, PROBE_AFTER);
    const served = (stream as NonNullable<typeof stream>)(chunksOf(socket, signal), socket, address)
      .catch((error: unknown) => {
        if (!signal.aborted) warn(step, `a connection from ${address} was closed: ${messageOf(error)}`);
      })
      .finally(() => {
        serving.delete(socket);
        socket.end(() => socket.destroy()).setTimeout(LAST_ANSWERS, () => socket.destroy());
      });
    serving.set(socket, served);
  }

  try {
    try {
      const { address, family } = await lookup(bind);
      if (stream) {
        server = tls ? createTlsServer(secureOptions(tls), accept) : createServer({ allowHalfOpen: true }, accept);
        server.maxConnections = MAX_CONNECTIONS;
        server.on('tlsClientError', ({ code, reason = code }) => {
          if (code !== 'ECONNRESET') warn(step, `a TLS handshake failed: ${reason}. Check the sender's TLS settings.`);
        });
        await once(server.listen(port, address), 'listening');
        port = (server.address() as AddressInfo).port;
      }
      if (datagram) {
        const socket = createSocket({ type: family === 6 ? 'udp6' : 'udp4', recvBufferSize: 4 * 1024 * 1024 });
        udp = socket.on('message', (bytes, from) => datagram(bytes, from, socket));
        await once(socket.bind(port, address), 'listening');
        port = socket.address().port;
      }
    } catch (error) {
      if (error instanceof MillraceError) throw error;
      throw new MillraceError(
        'CANNOT_LISTEN',
        `Step "${step}" cannot listen on ${bind}:${port}: ${messageOf(error)}. Free that port, or give another.`,
      );
    }
    for (const each of [server, udp])
      (each as Server | undefined)?.on('error', (error) => warn(step, messageOf(error)));
    const reach = /^(?:127\.|::1$|localhost$)/.test(bind)
      ? ', which only this host can reach. To take other hosts, set "bind"'
      : '';
    log.info(
      { step, port },
      `Step "${step}" listens for ${protocol}${tls ? ' over TLS' : ''} on ${bind}:${port}${reach}.`,
    );
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    server?.close();
    udp?.close();
    await Promise.all(serving.values());
  }
}

/** IPv4 senders reach an IPv6 socket under a longer name. */
export const plainAddress = (address: string): string => address.replace(/^::ffff:(?=.*\.)/, '');

/** It reads only when asked, so a full pipeline pushes back on the sender. The socket stays open for the last answers. */
async function* chunksOf(socket: Socket, signal: AbortSignal): AsyncGenerator<Buffer> {
  let wake = (): void => {};
  const ring = (): void => wake();
  for (const name of ['readable', 'end', 'close']) socket.on(name, ring);
  signal.addEventListener('abort', ring);
  try {
    while (!signal.aborted) {
      const chunk: Buffer | null = socket.read();
      if (chunk) yield chunk;
      else if (socket.readableEnded || socket.destroyed) return;
      else
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
    }
  } finally {
    signal.removeEventListener('abort', ring);
  }
}

function secureOptions({ certFile, keyFile, passphrase, clientCaFile }: TlsOptions): object {
  const ca = clientCaFile && readAuthorities(clientCaFile);
  const options = { cert: readKeyText(certFile), key: readKeyText(keyFile), passphrase, ca };
  try {
    createSecureContext(options);
    return { ...options, requestCert: ca !== undefined, allowHalfOpen: true };
  } catch (error) {
    throw new MillraceError(
      'BAD_CERTIFICATE',
      `Cannot use ${certFile} and ${keyFile} for TLS: ${messageOf(error)}. Check the files and the passphrase.`,
    );
  }
}
