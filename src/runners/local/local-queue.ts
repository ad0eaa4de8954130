import { Notifier } from '../../async/notifier.js';
import type { Delivered, Queue, QueuedMessage } from '../../connectors/runtime/queue.js';
import { decodeStored, deliveryOf, encodeStored, partitionName } from '../../connectors/runtime/stored.js';
import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Row } from '../../engine/state/store.js';
import type { KeyRange, Rocks } from '../../store/rocks.js';

const CHUNK_LENGTH = 256 * 1024;
const POLL_EVERY = 200;

/** Where the queues of a run with no broker lie. */
export interface LocalQueues {
  readonly rocks: Rocks;
  readonly id: string;
  /** With input that is the same at every run, only full batches go, so that they are the same too. */
  readonly fullBatches: boolean;
  /** By sink, in place of what the topology says. One that is missing has one partition. */
  readonly partitions?: Readonly<Record<string, number>>;
  /** Writes rows atomically with the sending of some dead letters. */
  commit(rows: readonly Row[], letters: readonly DeadLetter[]): Promise<void>;
}

/** Where the messages of a sink lie: those of partition 0, and those of all later ones. */
export function queueRangesOf(step: string): KeyRange[] {
  return [
    [`queue/${step}/`, `queue/${step}0`],
    [`queue/${step}#`, `queue/${step}$`],
  ];
}

/** One partition. Each row holds a run of messages, and is named by the offset after them, so that a scan finds any offset. */
export class LocalQueue implements Queue {
  readonly id: string;
  readonly added: string[] = [];
  isComplete = false;
  /** Of what has been delivered. */
  offset: number;
  readonly #name: string;
  #next: number;
  /** The ends of what waits, each with the wall time at which that came. */
  #arrivals: { readonly end: number; readonly at: number }[];
  /** A new partition's keys were in the older ones, so it waits for what those held at the start. */
  #awaited: (readonly [LocalQueue, number])[] = [];
  readonly #notifier = new Notifier();

  static async open(
    step: string,
    older: readonly LocalQueue[],
    store: LocalQueues,
    signal: AbortSignal,
  ): Promise<LocalQueue> {
    const partition = older.length;
    const [state, end] = await store.rocks.get([
      deliveryOf(step, partition),
      `queue/${partitionName(step, partition)}`,
    ]);
    const start = state ? decodeStored<Delivered>(state) : { offset: 0 };
    const queue = new LocalQueue(step, partition, store, start, end ? decodeStored(end) : 0, signal);
    if (!state) queue.#awaited = older.map((each) => [each, each.end]);
    return queue;
  }

  private constructor(
    private readonly step: string,
    readonly partition: number,
    private readonly store: LocalQueues,
    readonly start: Delivered,
    /** Of what is committed. */
    public end: number,
    private readonly signal: AbortSignal,
  ) {
    this.#name = partitionName(step, partition);
    this.id = `${store.id}/${this.#name}`;
    this.#next = end;
    this.offset = start.offset;
    // What an earlier run left came at about the time of its last batch, or later.
    this.#arrivals = end > start.offset ? [{ end, at: start.at ?? Date.now() }] : [];
  }

  get lag(): { records: number; seconds: number } {
    const seconds = Math.max(0, Date.now() - (this.#arrivals[0]?.at ?? Infinity)) / 1000;
    return { records: Math.max(0, this.end - this.offset), seconds };
  }

  /** Adds the rows for what has been added. Call the result once they are committed. */
  takeRows(rows: Row[]): () => void {
    const messages = this.added.splice(0);
    for (let from = 0, n = 0, length = 0; n < messages.length; ) {
      length += (messages[n++] as string).length;
      if (length < CHUNK_LENGTH && n < messages.length) continue;
      rows.push([this.#rowOf(this.#next + n), messages.slice(from, n).join('\n')]);
      [from, length] = [n, 0];
    }
    this.#next += messages.length;
    const end = this.#next;
    if (messages.length > 0) rows.push([`queue/${this.#name}`, encodeStored(end)]);
    return () => {
      if (end > this.end) this.#noteArrival(end);
      this.end = end;
    };
  }

  complete(): void {
    this.isComplete = true;
    this.#notifier.notify();
  }

  async endOf(from: number, maxEvents: number): Promise<number> {
    this.#awaited = this.#awaited.filter(([older, end]) => older.offset < end);
    const least = this.store.fullBatches && !this.isComplete ? maxEvents : 1;
    if (this.end - from >= least && this.#awaited.length === 0) return Math.min(this.end, from + maxEvents);
    await this.#notifier.wait(POLL_EVERY);
    return from;
  }

  async *read(from: number, end: number): AsyncGenerator<QueuedMessage[]> {
    // A batch that an earlier run began is asked for before this run has made its events again.
    for (; this.end < end; this.signal.throwIfAborted()) await this.#notifier.wait(POLL_EVERY);
    for (let next = from; next < end; ) {
      const [[row, text]] = (await this.store.rocks.scan(this.#rowOf(next + 1), `queue/${this.#name}0`, 1)) as [
        [string, string],
      ];
      const [messages, after] = [text.split('\n'), Number(row.slice(row.lastIndexOf('/') + 1))];
      const all = messages.map((value, n) => ({ offset: after - messages.length + n, value }));
      yield all.filter(({ offset }) => offset >= next && offset < end);
      next = after;
    }
  }

  async save(state: Delivered, letters: readonly DeadLetter[]): Promise<void> {
    await this.store.commit([[deliveryOf(this.step, this.partition), encodeStored(state)]], letters);
    this.offset = state.offset;
    this.#arrivals = this.#arrivals.filter(({ end }) => end > state.offset);
    if (!state.begun) await this.store.rocks.write([], [this.#rowOf(0), this.#rowOf(state.offset + 1)]);
  }

  /** Arrivals within a thousandth of the queue's age count as one, so that a long outage leaves few. */
  #noteArrival(end: number): void {
    const now = Date.now();
    const isNear = now - (this.#arrivals.at(-1)?.at ?? 0) <= this.lag.seconds;
    this.#arrivals.push({ end, at: (isNear && this.#arrivals.pop()?.at) || now });
    this.#notifier.notify();
  }

  #rowOf(offset: number): string {
    return `queue/${this.#name}/${String(offset).padStart(16, '0')}`;
  }
}
