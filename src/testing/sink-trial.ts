import { randomUUID } from 'node:crypto';
import { sharedController } from '../async/abort.js';
import { Delivery } from '../connectors/runtime/deliver.js';
import type { Delivered, Queue } from '../connectors/runtime/queue.js';
import { noCounts } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import { encodeEvent, stamped } from '../engine/shuffle/message.js';
import { NO_HEADERS } from '../event/event.js';
import { fromUtf8 } from '../event/text.js';
import type { Logger } from '../log.js';
import type { SinkConnector } from '../topology/connector.js';
import { BATCHES, faultOf, INJECTED } from './sink-faults.js';

interface Partition {
  readonly messages: readonly string[];
  state: Delivered;
  /** How many batches it has delivered, and how often the next has been tried. */
  batches: number;
  tries: number;
}

/** A queue in memory, and the processes that deliver it one after the other. */
export class Trial {
  readonly letters: DeadLetter[] = [];
  readonly dropped = new Set<number>();
  readonly #id = randomUUID();
  readonly #partitions: Partition[];
  readonly #batchSize: number;
  #cuts = 0;
  #warning = 'It has logged no cause.';

  constructor(records: readonly unknown[], partitions: number) {
    const start = Date.now() - records.length;
    const messages = records.map((record, offset) => {
      const origin = { topic: 'test', partition: 0, offset };
      const event = { tag: 'test', time: start + offset, nanos: 0, key: null, headers: NO_HEADERS, origin, record };
      return fromUtf8(stamped(0, 'test/0', encodeEvent(event)));
    });
    this.#partitions = Array.from({ length: partitions }, (_, partition) => ({
      messages: messages.filter((_, n) => n % partitions === partition),
      state: { offset: 0 },
      batches: 0,
      tries: 0,
    }));
    this.#batchSize = Math.floor(records.length / BATCHES);
  }

  /** Gives what holds the sink up, if it has not ended in time. */
  async run(
    first: SinkConnector<never>,
    create: () => SinkConnector<never>,
    timeout: number,
  ): Promise<string | undefined> {
    const deadline = AbortSignal.timeout(timeout);
    first.check?.();
    for (let sink = first; !(await this.#live(sink as SinkConnector<unknown>, deadline)); sink = create())
      if (deadline.aborted) return this.#warning;
    return undefined;
  }

  /** One process. Gives false if it has crashed. */
  async #live(sink: SinkConnector<unknown>, deadline: AbortSignal): Promise<boolean> {
    const life = sharedController();
    const { signal } = life;
    const end = (): void => life.abort();
    const crash = (): never => {
      end();
      throw signal.reason;
    };
    const faulty: SinkConnector<unknown> = {
      ...{ name: sink.name, maxEvents: sink.maxEvents, maxBytes: sink.maxBytes },
      open: (context) => sink.open?.(context),
      close: () => sink.close?.(),
      write: (batch) => {
        const drop: typeof batch.drop = ({ origin }) => void this.dropped.add(origin.offset);
        const own = this.#partitions[batch.partition ?? 0] as Partition;
        return faultOf(own.batches, own.tries++)({ ...batch, drop }, async (changed) => sink.write(changed), crash);
      },
    };
    deadline.addEventListener('abort', end);
    const delivery = new Delivery(sink.name, faulty, { signal, log: this.#logger(), counts: noCounts() });
    const running = this.#partitions.map(({ messages }, partition) =>
      delivery.deliver(this.#queueOf(partition, signal), (offset) => offset >= messages.length),
    );
    try {
      await Promise.all(running);
      return true;
    } catch (error) {
      if (!signal.aborted) throw error;
      return false;
    } finally {
      end();
      deadline.removeEventListener('abort', end);
      await Promise.allSettled(running);
      await delivery.close();
    }
  }

  #queueOf(partition: number, signal: AbortSignal): Queue {
    const own = this.#partitions[partition] as Partition;
    return {
      id: `${this.#id}/${partition}`,
      partition,
      start: own.state,
      isComplete: true,
      // No two cuts in a row are the same, as in a queue that grows.
      endOf: async (from, maxEvents) =>
        Math.min(own.messages.length, from + Math.min(maxEvents, this.#batchSize + (this.#cuts++ % 5))),
      async *read(from, end) {
        const all = own.messages.slice(from, end).map((value, n) => ({ offset: from + n, value }));
        yield* [all.slice(0, 2), all.slice(2)].filter(({ length }) => length > 0);
      },
      save: async (state, letters) => {
        signal.throwIfAborted();
        own.state = state;
        if (!state.begun) [own.batches, own.tries] = [own.batches + 1, 0];
        this.letters.push(...letters);
      },
    };
  }

  #logger(): Logger {
    const warn = (_fields: object, message: string): void => {
      if (!message.includes(INJECTED)) this.#warning = message;
    };
    return { debug() {}, info() {}, warn, error: warn };
  }
}
