import { messageOf } from '../../errors.js';
import { ApiVersions } from '../wire/apis.js';
import { type Address, formatAddress } from './address.js';
import type { Cluster } from './cluster.js';

/** One broker, as a client finds it. */
export interface BrokerHealth {
  readonly id: number;
  /** Unknown if it has been down since the client started. */
  readonly address: string | undefined;
  /** Set while it is down: since when, in milliseconds since 1970, and how that shows. */
  readonly down?: { readonly since: number; readonly cause: string };
}

interface Watched {
  address?: Address;
  upAt: number;
  /** For how many rounds the question under way has gone unanswered. */
  waited?: number;
  fault?: string;
}

const ASK_EVERY = 500;
/** In rounds, and not in time, so that a pause of this process is not blamed on a broker. */
const PATIENCE = 4;
const TIMEOUT = 5000;

/**
 * Keeps asking the brokers that hold a client's topics whether they are there. The client's own requests cannot tell: they
 * wait long for an answer, and leave out a broker that has only replicas.
 */
export class BrokerWatch {
  #brokers = new Map<number, Watched>();
  readonly #timer = setInterval(() => this.#round(), ASK_EVERY).unref();

  constructor(private readonly cluster: Cluster) {
    this.#round();
  }

  get health(): BrokerHealth[] {
    return [...this.#brokers].map(([id, { address, upAt, fault }]) => ({
      id,
      address: address && formatAddress(address),
      down: fault === undefined ? undefined : { since: upAt, cause: fault },
    }));
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #round(): void {
    const ids = this.cluster.brokersInUse;
    this.#brokers = new Map(ids.map((id) => [id, this.#brokers.get(id) ?? { upAt: Date.now() }]));
    for (const [id, broker] of this.#brokers) {
      const listed = this.cluster.broker(id);
      broker.address = listed ?? broker.address;
      if (!listed) broker.fault ??= 'the cluster does not list it';
      else if (broker.waited === undefined) void this.#ask(broker, listed);
      else if (++broker.waited >= PATIENCE) broker.fault ??= 'it does not answer';
    }
  }

  async #ask(broker: Watched, address: Address): Promise<void> {
    broker.waited = 0;
    try {
      await this.cluster.send('watch', address, ApiVersions, {}, TIMEOUT);
      broker.upAt = Date.now();
      broker.fault = undefined;
    } catch (error) {
      broker.fault = messageOf(error).replace(`${formatAddress(address)}: `, '');
    }
    broker.waited = undefined;
  }
}
