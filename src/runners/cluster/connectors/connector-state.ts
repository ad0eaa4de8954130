import { decodeStored } from '../../../connectors/runtime/stored.js';
import type { Row } from '../../../engine/state/store.js';
import { Cluster } from '../../../kafka/client/cluster.js';
import { Fetcher } from '../../../kafka/client/fetcher.js';
import { offsetAt } from '../../../kafka/client/offsets.js';
import { type Consumed, TransactionalProducer } from '../../../kafka/client/producer.js';
import { readRange } from '../../../kafka/read-range.js';
import type { Destination } from '../catalog.js';
import type { MemberContext } from '../context.js';
import { Outbox } from '../outbox.js';

/** One connector's transactions, and its view of the topic that all connectors share. */
export class ConnectorState {
  /** Its own, so that neither it nor the tasks wait behind the other's requests. */
  readonly cluster: Cluster;
  readonly fetcher: Fetcher;
  readonly #rows = new Map<string, string>();
  #offset: number | undefined;
  #reading: Promise<unknown> = Promise.resolve();
  #topic!: Destination;
  #producer!: TransactionalProducer;
  #outbox = new Outbox();

  constructor(
    private readonly context: MemberContext,
    private readonly transactionalId: string,
    private readonly signal: AbortSignal,
  ) {
    this.cluster = new Cluster(context.access, `millrace-${context.topology.id}`, context.log);
    this.fetcher = new Fetcher(this.cluster);
  }

  /** Takes a new producer epoch, which shuts out whoever had the transactional id before. Call it first. */
  async fence(): Promise<void> {
    this.#topic = await this.context.catalog.prepareConnectorState(this.signal);
    this.#producer = await TransactionalProducer.start(this.cluster, this.transactionalId, this.signal);
    this.#outbox = new Outbox();
  }

  /** The rows under a prefix, once every transaction that has written one has ended. */
  async read<T = string>(prefix: string): Promise<Map<string, T>> {
    this.#reading = this.#reading.catch(() => {}).then(() => this.#catchUp());
    await this.#reading;
    const rows = [...this.#rows].filter(([key]) => key.startsWith(prefix));
    return new Map(rows.map(([key, value]) => [key.slice(prefix.length), decodeStored<T>(value)]));
  }

  /** The transactional id fences it, so the offsets need no generation. */
  async commit(rows: readonly Row[], offsets: Consumed['offsets'], fill: (outbox: Outbox) => void): Promise<void> {
    const { topology, deadline } = this.context;
    this.#outbox.now = Date.now();
    fill(this.#outbox);
    this.#outbox.addRows(this.#topic, 0, rows);
    const consumed = { membership: { groupId: topology.id }, offsets };
    await this.#producer.commit({ consumed, writes: this.#outbox.take() }, deadline);
  }

  close(): void {
    this.fetcher.stop();
    this.cluster.close();
  }

  async #catchUp(): Promise<void> {
    const { cluster, signal } = this;
    const where = { topic: this.#topic.name, partition: 0 };
    const offset = this.#offset ?? (await offsetAt(cluster, where, 'start', signal));
    const end = await offsetAt(cluster, where, 'end', signal);
    const feed = { ...where, topicId: this.#topic.id, offset, onGap(): void {} };
    for await (const records of readRange(this.fetcher, feed, end, signal)) {
      for (const { key, value } of records) {
        if (typeof value === 'string') this.#rows.set(String(key), value);
        else this.#rows.delete(String(key));
      }
    }
    this.#offset = end;
  }
}
