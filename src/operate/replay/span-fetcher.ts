import { sharedController } from '../../async/abort.js';
import { Notifier } from '../../async/notifier.js';
import type { Input } from '../../engine/task/host.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { groupBy } from '../../event/group-by.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { formatAddress } from '../../kafka/client/address.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import { type Delivery, Feed } from '../../kafka/client/feed.js';
import { fetchFor, OFFSET_OUT_OF_RANGE, type Wanted } from '../../kafka/client/fetch.js';
import { offsetAt } from '../../kafka/client/offsets.js';
import { giveBack } from '../../kafka/wire/buffer-pool.js';
import { checkCode } from '../../kafka/wire/errors.js';
import type { Logger } from '../../log.js';

const KIB = 1024;
/** All partitions share this, within the limits for each. */
const BUFFER_BYTES = 8 * KIB * KIB;
const [LEAST_SHARE, MOST_SHARE] = [4 * KIB, KIB * KIB];

/** How a replay reaches its cluster. */
export interface Link {
  readonly cluster: Cluster;
  readonly log: Logger;
  readonly signal: AbortSignal;
}

type Bounds = TopicPartition & { readonly start: number; readonly end: number };

interface Slot {
  readonly feed: Feed;
  readonly end: number;
  /** How much to ask for. */
  maxBytes: number;
  /** Whether a record past the end has been seen. */
  isPastEnd: boolean;
}

/**
 * Fetches some partitions between fixed offsets. A merge needs the next record of each, so each has its own share of the
 * memory. A member's fetcher would let a few fill all of it, and starve the one that the merge waits for.
 */
export class SpanFetcher {
  readonly #slots: readonly Slot[];
  readonly #share: number;
  readonly #room = new Notifier();
  readonly #news = new Notifier();
  readonly #closing = sharedController();
  #awaited: Slot | undefined;
  #failure: unknown;

  /** The cluster must have looked the topics up. */
  constructor(
    private readonly link: Link,
    spans: readonly Bounds[],
    { isInput = true } = {},
  ) {
    this.#share = Math.min(MOST_SHARE, Math.max(LEAST_SHARE, Math.floor(BUFFER_BYTES / spans.length)));
    this.#slots = spans.map(({ topic, partition, start, end }) => {
      const topicId = link.cluster.topic(topic)?.id as string;
      const onGap = (from: number, to: number): void => this.#reportGap({ topic, partition }, from, Math.min(to, end));
      const feed: Feed = new Feed(
        { topic, partition, topicId, offset: start, isInput, onChange: this.#news.notify, onGap },
        () => feed.bytes < this.#share / 2 && this.#room.notify(),
      );
      return { feed, end, maxBytes: this.#share, isPastEnd: false };
    });
    this.#run().catch((error: unknown) => {
      this.#failure = error;
      this.#news.notify();
    });
  }

  /** Up to `max` of a span's next records, or none at its end. One call is under way at a time. */
  async read(span: number, max: number): Promise<Input[]> {
    const slot = this.#slots[span] as Slot;
    const { feed, end } = slot;
    while (!slot.isPastEnd) {
      const inputs = feed.read(max);
      slot.isPastEnd = (inputs.at(-1)?.offset ?? 0) >= end || (feed.drained && feed.position >= end);
      if (slot.isPastEnd) return inputs.filter(({ offset }) => offset < end);
      if (inputs.length > 0) return inputs;
      this.#awaited = slot;
      this.#room.notify();
      await this.#news.wait(100);
      this.link.signal.throwIfAborted();
      if (this.#failure) throw this.#failure;
    }
    return [];
  }

  close(): void {
    this.#closing.abort();
    this.#room.notify();
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      if (this.#wanting().length === 0) await this.#room.wait(1000);
      else await this.link.cluster.retry(() => this.#fetchAll(), { signal });
    }
  }

  /** The most urgent come first, since only the first of a request gets a batch that is larger than its share. */
  #wanting(): Slot[] {
    const need = (slot: Slot): number => (!slot.feed.drained ? slot.feed.bytes : slot === this.#awaited ? -2 : -1);
    // Beside a huge batch, only what the reader waits for is fetched.
    const isFull = this.#slots.some(({ feed }) => feed.outsizedBytes > 0);
    return this.#slots
      .filter((slot) => !isFull || (slot === this.#awaited && slot.feed.drained))
      .filter(({ feed, end }) => feed.position < end && feed.bytes < this.#share / 2 && !feed.failed)
      .sort((a, b) => need(a) - need(b));
  }

  async #fetchAll(): Promise<void> {
    const { cluster } = this.link;
    const routes = await Promise.all(
      this.#wanting().map(async (slot) => ({ ...slot, slot, from: await cluster.leaderOf(slot.feed.spec) })),
    );
    const requests = [...groupBy(routes, ({ from }) => formatAddress(from)).values()];
    // Every request must have ended before any is repeated.
    for (const outcome of await Promise.allSettled(requests.map((group) => this.#fetch(group))))
      if (outcome.status === 'rejected') throw outcome.reason;
  }

  async #fetch(routes: readonly Route[]): Promise<void> {
    const answers = await fetchFor(this.link.cluster, routes, { maxWait: 200, maxBytes: BUFFER_BYTES / 2 });
    for (const [{ slot }, found] of answers) {
      if (found.error === OFFSET_OUT_OF_RANGE) await this.#skipDeleted(slot.feed);
      else this.#deliver(slot, found);
    }
    if (answers[0]) giveBack(answers[0][1].records);
  }

  #deliver(slot: Slot, found: Delivery & { readonly error: number }): void {
    const { length } = found.records;
    checkCode(found.error, `Reading ${nameOf(slot.feed.spec)}`);
    // Its batches must be held whole anyway. Asking for less would take a request for each.
    if (length > slot.maxBytes) slot.maxBytes = Math.min(MOST_SHARE, Math.ceil(1.25 * length));
    slot.feed.deliver(found, { sentAt: 0, answeredAt: 0 });
  }

  async #skipDeleted(feed: Feed): Promise<void> {
    const start = await offsetAt(this.link.cluster, feed.spec, 'start', this.#closing.signal);
    if (start <= feed.position) {
      throw new MillraceError(
        'OFFSET_PAST_END',
        `${nameOf(feed.spec)} no longer has offset ${feed.position}: the broker has lost records. Choose the range again.`,
      );
    }
    // What was fetched before it was deleted is read first.
    if (feed.drained) feed.skipTo(start);
    else await this.#room.wait(100);
  }

  #reportGap(where: TopicPartition, from: number, to: number): void {
    this.link.log.warn(
      { ...where, from, to },
      `${counted(to - from, 'record')} of ${nameOf(where)} (offsets ${from} to ${to - 1}) were deleted before they ` +
        'were read, so the output lacks them. Start later, or raise the retention.',
    );
  }
}

interface Route extends Wanted {
  readonly slot: Slot;
}
