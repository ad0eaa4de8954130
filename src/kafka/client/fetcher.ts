import { sharedController } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import { MillraceError } from '../../errors.js';
import { groupBy } from '../../event/group-by.js';
import { nameOf } from '../../event/partition.js';
import { Fetch, type ResponseOf } from '../wire/apis.js';
import { giveBack } from '../wire/buffer-pool.js';
import { checkCode, KafkaError } from '../wire/errors.js';
import { type Address, formatAddress } from './address.js';
import type { Cluster } from './cluster.js';
import { Feed, type FeedSpec, type Silence } from './feed.js';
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
const READ_COMMITTED = 1;
const OFFSET_OUT_OF_RANGE = 1;

type PartitionAnswer = ResponseOf<typeof Fetch>['topics'][number]['partitions'][number];

interface Slot {
  readonly feed: Feed;
  /** Its leader at the last look. */
  broker: string;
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
    for (const [broker, group] of groupBy(routes.flat(), ({ leader }) => formatAddress(leader))) {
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
    try {
      return [{ slot, leader: await this.cluster.leaderOf(slot.feed.spec) }];
    } catch (error) {
      this.#noteFailure(slot, error);
      return [];
    }
  }

  async #fetch(routes: readonly Route[], maxWait: number): Promise<void> {
    const topics = [...groupBy(routes, ({ slot }) => slot.feed.spec.topicId)].map(([id, group]) => ({
      id,
      partitions: group.map(({ slot: { feed, leastBytes }, leader }) => ({
        partition: feed.spec.partition,
        leaderEpoch: leader.epoch,
        offset: feed.position,
        lastFetchedEpoch: -1,
        logStart: -1,
        maxBytes: Math.max(this.#share, leastBytes),
      })),
    }));
    const limits = { maxWait, minBytes: 1, maxBytes: RESPONSE_BYTES, isolation: READ_COMMITTED };
    const request = { ...limits, topics, replicaId: -1, sessionId: 0, sessionEpoch: -1, forgotten: [], rack: '' };
    const slots = new Map(routes.map(({ slot }) => [`${slot.feed.spec.topicId}/${slot.feed.spec.partition}`, slot]));
    try {
      const sentAt = Date.now();
      const answer = await this.cluster.send('fetch', (routes[0] as Route).leader, Fetch, request);
      checkCode(answer.error, 'Fetching');
      const times = { sentAt, answeredAt: Date.now() };
      for (const { id, partitions } of answer.topics) {
        for (const found of partitions) {
          const slot = slots.get(`${id}/${found.partition}`);
          if (slot && this.#slots.has(slot.feed)) await this.#deliver(slot, found, times, maxWait);
        }
      }
      // Each feed has made a copy of its part.
      const [some] = answer.topics.flatMap(({ partitions }) => partitions);
      if (some) giveBack(some.records);
    } catch (error) {
      for (const slot of slots.values()) this.#noteFailure(slot, error);
    }
  }

  async #deliver(slot: Slot, found: PartitionAnswer, times: Silence, maxWait: number): Promise<void> {
    const { feed } = slot;
    try {
      if (found.error === OFFSET_OUT_OF_RANGE) return await this.#findRange(slot);
      checkCode(found.error, `Reading ${nameOf(feed.spec)}`);
      const before = feed.position;
      feed.deliver(found, times);
      slot.failingSince = undefined;
      if (feed.position > before) {
        this.#slots.delete(feed);
        this.#slots.set(feed, slot);
        // The broker goes past what was asked only for the first batch of its answer. Others of that size would wait.
        if (found.records.length > Math.max(this.#share, slot.leastBytes)) this.#allowFor(feed, found.records.length);
      } else if (maxWait === 0 && feed.position >= found.lastStable) slot.notBefore = performance.now() + RETRY_PAUSE;
    } catch (error) {
      this.#noteFailure(slot, error);
    }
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
    if (feed.position <= end) return;
    throw new MillraceError(
      'OFFSET_PAST_END',
      `${nameOf(feed.spec)} ends at offset ${end}, but was read up to ${feed.position}: the broker has lost records. ` +
        'Restore the partition, or run millrace reset.',
    );
  }

  #noteFailure(slot: Slot, error: unknown): void {
    slot.feed.interrupt();
    slot.notBefore = performance.now() + RETRY_PAUSE;
    slot.failingSince ??= performance.now();
    if (this.#closing.signal.aborted) return;
    if (error instanceof KafkaError) this.cluster.noteFailure(error, slot.failingSince);
    else slot.feed.fail(error);
  }
}

interface Route {
  readonly slot: Slot;
  readonly leader: Address & { readonly epoch: number };
}
