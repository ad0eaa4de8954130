import { codeOf, messageOf } from '../../errors.js';
import type { Access } from '../access.js';
import type { Api } from '../wire/apis.js';
import { KafkaError } from '../wire/errors.js';
import { type Address, formatAddress } from './address.js';
import { Connection } from './connection.js';

/** A broker answers each socket in order, so requests that it may hold for a while get a socket of their own. */
export type Lane = 'fetch' | 'group' | 'transaction' | 'lookup' | 'watch';

/** Between attempts to connect to a broker that has refused the last. */
const [FIRST_PAUSE, LONGEST_PAUSE] = [50, 1000];

/** The settings that have had an answer. With those, a refusal is an outage and no mistake. */
const proven = new WeakSet<Access>();

/** The sockets of one client. */
export class Connections {
  readonly #open = new Map<string, Connection>();
  /** Replaced, but with requests under way. */
  #retired: Connection[] = [];
  /** By broker. `until` is a time on `performance.now()`. */
  readonly #refusals = new Map<
    string,
    { readonly error: KafkaError; readonly pause: number; readonly until: number }
  >();
  #closed = false;

  constructor(
    private readonly access: Access,
    private readonly clientId: string,
  ) {}

  async send<Request, Response>(
    lane: Lane,
    to: Address,
    api: Api<Request, Response>,
    request: Request,
    timeout: number,
  ): Promise<Response> {
    if (this.#closed) throw new KafkaError('CLOSED', 'lost', 'The client is closed');
    const broker = formatAddress(to);
    const connection = this.#connectionTo(lane, broker, to);
    try {
      const answer = await connection.send(api, request, timeout);
      proven.add(this.access);
      this.#refusals.delete(broker);
      return answer;
    } catch (thrown) {
      const error = proven.has(this.access) ? asOutage(thrown) : ((await connection.diagnose()) ?? thrown);
      if (error instanceof KafkaError && !connection.hasOpened) this.#noteRefusal(broker, error);
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    for (const connection of [...this.#open.values(), ...this.#retired]) connection.close();
  }

  /** A session is renewed by a new connection. That disturbs no request, and a transaction is not tied to a socket. */
  #connectionTo(lane: Lane, broker: string, to: Address): Connection {
    const key = `${lane}@${broker}`;
    const old = this.#open.get(key);
    if (old && !old.closed && !old.isAging) return old;
    const refusal = this.#refusals.get(broker);
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    old?.retire();
    this.#retired = [...this.#retired, old ?? []].flat().filter(({ closed }) => !closed);
    const connection = new Connection(to, this.clientId, this.access);
    this.#open.set(key, connection);
    return connection;
  }

  #noteRefusal(broker: string, error: KafkaError): void {
    const last = this.#refusals.get(broker);
    const now = performance.now();
    // Several requests fail with one attempt.
    if (last && now < last.until) return;
    const pause = last ? Math.min(2 * last.pause, LONGEST_PAUSE) : FIRST_PAUSE;
    // The members of a group should not all come back at the same moment.
    this.#refusals.set(broker, { error, pause, until: now + pause * (0.8 + 0.4 * Math.random()) });
  }
}

/** A broker refuses good credentials while they are being rotated, or while it cannot reach what checks them. */
function asOutage(error: unknown): unknown {
  if (codeOf(error) !== 'AUTHENTICATION_FAILED') return error;
  return new KafkaError('AUTHENTICATION_FAILED', 'moved', messageOf(error).replace(/\.$/, ''));
}
