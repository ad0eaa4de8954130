import { connect } from 'node:net';
import { inflateSync } from 'node:zlib';
import { messageOf } from '../../errors.js';

export interface Value {
  readonly host: string;
  readonly key: string;
  readonly value: string;
  readonly clock: number;
  readonly ns: number;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

interface Reply {
  readonly response?: string;
  readonly info?: string;
  readonly redirect?: { readonly address?: string; readonly reset?: boolean };
}

export const DEFAULT_PORT = 10_051;
const HEADER_BYTES = 13;
const PACKED = 2;
const MAX_REPLY_BYTES = 1024 * 1024;
const MAX_HOPS = 5;
const MAX_REMEMBERED = 100_000;

/** Speaks the trapper protocol to one Zabbix server, and to the proxies that this sends it to. */
export class Sender {
  readonly #redirects = new Map<string, Address>();

  constructor(
    private readonly server: Address,
    private readonly timeout: number,
  ) {}

  /** Gives how many were taken. They must be of one host, since the first one's decides a redirect. */
  async send(values: readonly Value[], signal: AbortSignal): Promise<number> {
    const { host } = values[0] as Value;
    const body = Buffer.from(JSON.stringify({ request: 'sender data', data: values }));
    // A proxy that has failed is forgotten, so that the server can name another.
    let address = this.#redirects.get(host) ?? this.server;
    this.#redirects.delete(host);
    for (let hop = 0; hop <= MAX_HOPS; hop++) {
      const at = `Zabbix at ${address.host}:${address.port}`;
      const {
        response,
        info = '',
        redirect,
      } = await ask(address, body, this.timeout, signal).catch((error: unknown) => {
        throw new Error(`${at} gives no answer (${messageOf(error)})`);
      });
      if (response !== 'success' && redirect) {
        address = redirect.address ? addressOf(redirect.address) : this.server;
        continue;
      }
      const [, processed] = /processed:? *(\d+)/i.exec(info) ?? [];
      if (response !== 'success' || processed === undefined) throw new Error(`${at} takes no values: ${info}`);
      if (address !== this.server && this.#redirects.size < MAX_REMEMBERED) this.#redirects.set(host, address);
      return Number(processed);
    }
    throw new Error(`Zabbix has redirected the host "${host}" more than ${MAX_HOPS} times. Check its proxy group`);
  }
}

function addressOf(text: string): Address {
  const [, bracketed, plain, port = DEFAULT_PORT] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(text) ?? [];
  return { host: bracketed ?? plain ?? text, port: Number(port) };
}

/** One request to a connection. */
async function ask(address: Address, body: Buffer, timeout: number, signal: AbortSignal): Promise<Reply> {
  const header = Buffer.alloc(HEADER_BYTES, 0);
  header.write('ZBXD\x01');
  header.writeUInt32LE(body.length, 5);
  signal.throwIfAborted();
  const socket = connect(address).setTimeout(timeout, () => socket.destroy(new Error('it timed out')));
  const stop = (): void => void socket.destroy();
  signal.addEventListener('abort', stop);
  socket.write(Buffer.concat([header, body]));
  let reply = Buffer.alloc(0);
  try {
    for await (const chunk of socket) {
      reply = Buffer.concat([reply, chunk]);
      if (reply.length < HEADER_BYTES) continue;
      const length = reply.readUInt32LE(5);
      if (reply.toString('latin1', 0, 4) !== 'ZBXD' || length > MAX_REPLY_BYTES)
        throw new Error('that is no trapper port');
      if (reply.length < HEADER_BYTES + length) continue;
      const text = reply.subarray(HEADER_BYTES, HEADER_BYTES + length);
      return JSON.parse(
        `${(reply[4] as number) & PACKED ? inflateSync(text, { maxOutputLength: MAX_REPLY_BYTES }) : text}`,
      );
    }
  } finally {
    signal.removeEventListener('abort', stop);
  }
  throw new Error('it closed the connection');
}
