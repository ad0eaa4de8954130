import { sharedController } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import { groupBy } from '../../event/group-by.js';
import { nameOf } from '../../event/partition.js';
import { giveBack } from '../wire/buffer-pool.js';
import { checkCode, KafkaError } from '../wire/errors.js';
import { formatAddress } from './address.js';
import type { Cluster } from './cluster.js';
import { Feed, type FeedSpec, lostRecords, type Silence } from './feed.js';
import { fetchFor, OFFSET_OUT_OF_RANGE, type PartitionAnswer, type Wanted } from './fetch.js';
import { offsetAt } from './offsets.js';

const MIB = 1024 * 1024;
/** What is asked of one partition. With many feeds, each gets its share of the buffer, so that all have some records. */
const [LEAST_SHARE, LARGEST_SHARE] = [16 * 1024, MIB];
/** With its headers, an answer still fits a buffer of 4 MiB. */
const RESPONSE_BYTES = 4 * MIB - 64 * 1024;
/** With this much unread in all feeds, only dry ones are fetched. It bounds memory when processing or the output is slow. */
const BUFFER_BYTES = 16 * MIB;
/** With this much in huge batches, not even dry feeds are fetched, for as long as those batches are being read. */
const [OUTSIZED_BYTES, STALLED_AFTER] = [64 * MIB, 1000];
/** How long the broker may hold a fetch that finds nothing. A record ends the wait at once. */
const [MAX_WAIT, PATIENT_WAIT] = [200, 600];
const RETRY_PAUSE = 100;
/** After so long, the leader is asked again which replica is the nearest. */
const REPLICA_LEASE = 5 * 60_000;

interface Slot {
  readonly feed: Feed;
  /** Where it was last fetched from. */
  broker: string;
  /** The replica in this client's rack, if the leader has named one. */
  replica?: { readonly id: number; readonly until: number };
  inFlight: boolean;
  /** A time on `performance.now()`. */
  notBefore: number;
  failingSince: number | undefined;
  /** Grows if the partition's batches turn out to be larger than its share. */
  leastBytes: number;
}

/** Keeps feeds filled, with one request at a time to each broker. */
export class Fetcher {
  /** In the order in which they are asked for. A feed that got records goes to the back, so that none starves. */
  readonly #slots = new Map<Feed, Slot>();
  readonly #busyBrokers = new Set<string>();
  readonly #notifier = new Notifier();
  readonly #closing = sharedController();

  constructor(
    private readonly cluster: Cluster,
    /** Whether feeds are about to open, as they do for restores. */
    private readonly expectsFeeds: () => boolean = () => false,
  ) {
    void this.#run();
  }

  open(spec: FeedSpec): Feed {
    const feed: Feed = new Feed(spec, () => {
      // While its broker is being asked, the answer wakes the loop.
      if (feed.bytes < this.#lowWater && !this.#busyBrokers.has(slot.broker)) this.#notifier.notify();
    });
    const slot: Slot = { feed, broker: '', inFlight: false, notBefore: 0, failingSince: undefined, leastBytes: 0 };
    this.#slots.set(feed, slot);
    this.#notifier.notify();
    return feed;
  }

  close(feed: Feed): void {
    this.#slots.delete(feed);
  }

  stop(): void {
    this.#closing.abort();
    this.#notifier.notify();
  }

  get #share(): number {
    return Math.max(LEAST_SHARE, Math.min(LARGEST_SHARE, Math.floor(BUFFER_BYTES / 2 / this.#slots.size)));
  }

  /** A feed that holds less than this is fetched again, so that its next records are there before it runs dry. */
  get #lowWater(): number {
    return this.#share / 2;
  }

  async #run(): Promise<void> {
    while (!this.#closing.signal.aborted) {
      await this.#dispatch();
      // The end of a fetch wakes the loop.
      const allAsked = [...this.#slots.values()].every(({ inFlight }) => inFlight);
      await this.#notifier.wait(allAsked ? 10 * RETRY_PAUSE : RETRY_PAUSE);
    }
  }

  async #dispatch(): Promise<void> {
    const slots = [...this.#slots.values()];
    const isFull = slots.reduce((sum, { feed }) => sum + feed.bytes, 0) >= BUFFER_BYTES;
    const [now, lowWater] = [performance.now(), this.#lowWater];
    const moving = slots.filter(({ feed }) => now - feed.activeAt < STALLED_AFTER);
    if (moving.reduce((sum, { feed }) => sum + feed.outsizedBytes, 0) >= OUTSIZED_BYTES) return;
    const wanting = slots.filter(({ feed, broker, inFlight, notBefore }) => {
      if (inFlight || feed.failed || notBefore > now || this.#busyBrokers.has(broker)) return false;
      // The feeds that fill the buffer may be waiting for one that has run dry.
      return isFull ? feed.drained : feed.bytes < lowWater;
    });
    if (wanting.length === 0) return;
    const routes = await Promise.all(wanting.map((slot) => this.#route(slot)));
    // A broker that held our request would keep a new feed waiting, or a full one when it runs low.
    const mustNotWait = this.expectsFeeds() || slots.some(({ feed }) => feed.bytes >= lowWater);
    const maxWait = mustNotWait ? 0 : slots.every(({ feed }) => feed.isPatient) ? PATIENT_WAIT : MAX_WAIT;
    for (const [broker, group] of groupBy(routes.flat(), ({ from }) => formatAddress(from))) {
      for (const { slot } of group) slot.broker = broker;
      if (this.#busyBrokers.has(broker)) continue;
      this.#busyBrokers.add(broker);
      for (const { slot } of group) slot.inFlight = true;
      void this.#fetch(group, maxWait).finally(() => {
        for (const { slot } of group) slot.inFlight = false;
        this.#busyBrokers.delete(broker);
        this.#notifier.notify();
      });
    }
  }

  async #route(slot: Slot): Promise<Route[]> {
    const { feed, replica, leastBytes } = slot;
    try {
      const leader = await this.cluster.leaderOf(feed.spec);
      const nearer = replica && performance.now() < replica.until ? this.cluster.broker(replica.id) : undefined;
      if (!nearer) slot.replica = undefined;
      return [{ slot, feed, from: { ...leader, ...nearer }, maxBytes: Math.max(this.#share, leastBytes) }];
    } catch (error) {
      this.#noteFailure(slot, error);
      return [];
    }
  }

  async #fetch(routes: readonly Route[], maxWait: number): Promise<void> {
    const { cluster } = this;
    try {
      const sentAt = Date.now();
      const answers = await fetchFor(cluster, routes, { maxWait, maxBytes: RESPONSE_BYTES, rack: cluster.access.rack });
      const times = { sentAt, answeredAt: Date.now() };
      for (const [{ slot }, found] of answers)
        if (this.#slots.has(slot.feed)) await this.#deliver(slot, found, times, maxWait);
      // Each feed has made a copy of its part, or holds on to the answer.
      if (answers[0]) giveBack(answers[0][1].records);
    } catch (error) {
      for (const { slot } of routes) this.#noteFailure(slot, error);
    }
  }

  async #deliver(slot: Slot, found: PartitionAnswer, times: Silence, maxWait: number): Promise<void> {
    const { feed } = slot;
    try {
      // A follower may only be behind, so such news must come from the leader.
      if (slot.replica && (found.error === OFFSET_OUT_OF_RANGE || found.diverging))
        throw new KafkaError('REPLICA_BEHIND', 'moved', `The nearest replica of ${nameOf(feed.spec)} is behind`);
      if (found.error === OFFSET_OUT_OF_RANGE) return await this.#findRange(slot);
      checkCode(found.error, `Reading ${nameOf(feed.spec)}`);
      if (found.preferredReplica >= 0) return this.#turnTo(slot, found.preferredReplica);
      const before = feed.position;
      feed.deliver(found, times);
      slot.failingSince = undefined;
      if (feed.position > before) {
        this.#slots.delete(feed);
        this.#slots.set(feed, slot);
        // The broker goes past what was asked only for the first batch of its answer. Others of that size would wait.
        if (found.records.length > Math.max(this.#share, slot.leastBytes)) this.#allowFor(feed, found.records.length);
      } else if (found.diverging || (maxWait === 0 && feed.position >= found.lastStable))
        slot.notBefore = performance.now() + RETRY_PAUSE;
    } catch (error) {
      this.#noteFailure(slot, error);
    }
  }

  #turnTo(slot: Slot, id: number): void {
    if (!this.cluster.broker(id)) throw new KafkaError('NO_REPLICA', 'moved', `The broker ${id} is not known yet`);
    slot.replica = { id, until: performance.now() + REPLICA_LEASE };
    slot.broker = '';
  }

  #allowFor({ spec }: Feed, batchBytes: number): void {
    for (const slot of this.#slots.values()) {
      if (slot.feed.spec.topicId === spec.topicId)
        slot.leastBytes = Math.min(Math.ceil(1.1 * batchBytes), LARGEST_SHARE);
    }
  }

  /** Never resets in silence: records that are gone are reported, and a log that has shrunk stops the member. */
  async #findRange(slot: Slot): Promise<void> {
    const { feed } = slot;
    const { signal } = this.#closing;
    feed.interrupt();
    slot.notBefore = performance.now() + RETRY_PAUSE;
    const start = await offsetAt(this.cluster, feed.spec, 'start', signal);
    if (feed.position < start) {
      // What was fetched before it was deleted is read first.
      if (feed.drained) feed.skipTo(start);
      return;
    }
    const end = await offsetAt(this.cluster, feed.spec, 'end', signal);
    if (feed.position > end) throw lostRecords(feed.spec, `ends at offset ${end}, but was read up to ${feed.position}`);
    // The broker gives this error for an epoch that it does not know, too.
    feed.forgetEpoch();
  }

  #noteFailure(slot: Slot, error: unknown): void {
    slot.feed.interrupt();
    slot.notBefore = performance.now() + RETRY_PAUSE;
    slot.replica = undefined;
    slot.failingSince ??= performance.now();
    if (this.#closing.signal.aborted) return;
    if (error instanceof KafkaError) this.cluster.noteFailure(error, slot.failingSince);
    else slot.feed.fail(error);
  }
}

interface Route extends Wanted {
  readonly slot: Slot;
}
