import { Notifier } from '../../async/notifier.js';
import { type Delivered, type DeliveryContext, deliver, type Queue } from '../../connectors/runtime/deliver.js';
import { decodeStored, deliveryOf, encodeStored } from '../../connectors/runtime/stored.js';
import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Row } from '../../engine/state/store.js';
import { fromUtf8 } from '../../event/text.js';
import type { Rocks } from '../../store/rocks.js';
import { connectedSinks, storedName, type Topology } from '../../topology/graph.js';

const CHUNK_LENGTH = 256 * 1024;

export interface LocalQueues {
  readonly rocks: Rocks;
  readonly id: string;
  /** With input that is the same at every run, only full batches go, so that they are the same too. */
  readonly fullBatches: boolean;
  /** Writes rows atomically with the sending of some dead letters. */
  commit(rows: readonly Row[], letters: readonly DeadLetter[]): Promise<void>;
}

/** The queues of the sink connectors in a run with no broker, and their deliveries. */
export class LocalSinks {
  readonly #queues = new Map<string, LocalQueue>();
  /** Resolves once all has been delivered after `finish`. */
  done: Promise<unknown> = Promise.resolve();
  /** Resolves once no delivery is at work any more. */
  settled: Promise<unknown> = Promise.resolve();

  async start(topology: Topology, store: LocalQueues, context: DeliveryContext): Promise<void> {
    const running: Promise<void>[] = [];
    for (const { name, connector } of connectedSinks(topology)) {
      const stored = storedName(topology, name);
      const [state, end] = await store.rocks.get([deliveryOf(stored), `queue/${stored}`]);
      const queue = new LocalQueue(
        stored,
        store,
        state ? decodeStored(state) : { offset: 0 },
        end ? decodeStored(end) : 0,
        context.signal,
      );
      this.#queues.set(name, queue);
      running.push(deliver(name, connector, queue, context, (offset) => queue.isComplete && offset >= queue.end));
    }
    this.settled = Promise.allSettled(running);
    this.done = Promise.all(running);
    // The run looks at it when it is ready to.
    this.done.catch(() => {});
  }

  add(step: string, message: Uint8Array): void {
    this.#queues.get(step)?.added.push(fromUtf8(message));
  }

  /** Adds the rows for what has been added. Call the result once they are committed. */
  takeRows(rows: Row[]): () => void {
    const landings = [...this.#queues.values()].map((queue) => queue.takeRows(rows));
    return () => {
      for (const landed of landings) landed();
    };
  }

  /** Says that nothing more will be added. */
  finish(): void {
    for (const queue of this.#queues.values()) queue.complete();
  }
}

/** Each row holds a run of messages, and is named by the offset after them, so that a scan finds any offset. */
class LocalQueue implements Queue {
  readonly id: string;
  readonly added: string[] = [];
  isComplete = false;
  #next: number;
  readonly #notifier = new Notifier();

  constructor(
    private readonly step: string,
    private readonly store: LocalQueues,
    readonly start: Delivered,
    /** Of what is committed. */
    public end: number,
    private readonly signal: AbortSignal,
  ) {
    this.id = `${store.id}/${step}`;
    this.#next = end;
  }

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
    if (messages.length > 0) rows.push([`queue/${this.step}`, encodeStored(end)]);
    return () => {
      if (end > this.end) this.#notifier.notify();
      this.end = end;
    };
  }

  complete(): void {
    this.isComplete = true;
    this.#notifier.notify();
  }

  async endOf(from: number, maxEvents: number): Promise<number> {
    const least = this.store.fullBatches && !this.isComplete ? maxEvents : 1;
    if (this.end - from >= least) return Math.min(this.end, from + maxEvents);
    await this.#notifier.wait(200);
    return from;
  }

  async *read(from: number, end: number): AsyncGenerator<{ offset: number; value: string }[]> {
    // A batch that an earlier run began is asked for before this run has made its events again.
    for (; this.end < end; this.signal.throwIfAborted()) await this.#notifier.wait(200);
    for (let next = from; next < end; ) {
      const [[row, text]] = (await this.store.rocks.scan(this.#rowOf(next + 1), `queue/${this.step}0`, 1)) as [
        [string, string],
      ];
      const [messages, after] = [text.split('\n'), Number(row.slice(row.lastIndexOf('/') + 1))];
      const all = messages.map((value, n) => ({ offset: after - messages.length + n, value }));
      yield all.filter(({ offset }) => offset >= next && offset < end);
      next = after;
    }
  }

  async save(state: Delivered, letters: readonly DeadLetter[]): Promise<void> {
    await this.store.commit([[deliveryOf(this.step), encodeStored(state)]], letters);
    if (!state.begun) await this.store.rocks.write([], [this.#rowOf(0), this.#rowOf(state.offset + 1)]);
  }

  #rowOf(offset: number): string {
    return `queue/${this.step}/${String(offset).padStart(16, '0')}`;
  }
}
