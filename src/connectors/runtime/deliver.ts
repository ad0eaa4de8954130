import { setTimeout as sleep } from 'node:timers/promises';
import { sharedController, unlessAborted, unlessAbortedFor } from '../../async/abort.js';
import type { Counts } from '../../engine/counts.js';
import { deadLetter } from '../../engine/dead-letter.js';
import { MillraceError, messageOf, UsageError } from '../../errors.js';
import { parseDuration } from '../../event/duration.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { Outcome } from './outcome.js';
import { type Delivered, digestOf, eventReaderOf, type Queue, type QueuedEvent } from './queue.js';
import { Retrier, type RetryContext } from './retry.js';
import { Slice } from './slice.js';

export interface DeliveryContext extends RetryContext {
  readonly counts: Counts;
  /** Set in a backfill. */
  readonly overwrite?: boolean;
}

/** How long a stop or a rebalance waits for a write that is under way, and then for `close`. */
const LAST_WRITE = 5000;
const LONGEST_SLEEP = 200;

/** A failure of the queue, which no retry of the sink's can mend. */
class QueueFailure extends Error {}

const isQueueFailure = (error: unknown): boolean => error instanceof QueueFailure;

function failed(cause: unknown): never {
  throw new QueueFailure('', { cause });
}

/** One sink connector in one process, from its `open` to its `close`. Its partitions share it, so an outage is told once. */
export class Delivery {
  readonly #retrier: Retrier;
  readonly #opening: Promise<void>;
  readonly #closing = sharedController();
  #isOpen = false;
  #refusal: unknown;

  constructor(
    private readonly step: string,
    private readonly sink: SinkConnector<unknown>,
    private readonly context: DeliveryContext,
  ) {
    const { log } = context;
    const { signal } = this.#closing;
    this.#retrier = new Retrier(step, context);
    const open = async (): Promise<void> => {
      await sink.open?.({ step, signal, log });
      this.#isOpen = true;
    };
    this.#opening = new Retrier(step, { ...context, signal }).run(open, (error) => error instanceof UsageError);
    this.#opening.catch((error: unknown) => {
      this.#refusal = error;
    });
  }

  /** Hands a queue's events to the sink until the signal aborts, or until `isDone` says so of an offset. */
  async deliver(queue: Queue, isDone = (_offset: number): boolean => false): Promise<void> {
    const { signal, counts, meters } = this.context;
    for (let state = queue.start; !isDone(state.offset); ) {
      const slice = await this.#nextSlice(queue, state);
      if (slice.end === state.offset) continue;
      let outcome = new Outcome();
      if (!slice.isEmpty) {
        await unlessAborted(this.#opening, signal);
        outcome = await this.#write(queue, slice, state);
      }
      state = { offset: slice.end, at: slice.isEmpty ? state.at : Date.now() };
      await queue.save(state, outcome.letters);
      outcome.addTo(counts);
      if (meters) outcome.showIn(meters, this.step);
    }
  }

  /** Call it once every `deliver` has ended. It never fails. */
  async close(): Promise<void> {
    const { step, sink, context } = this;
    this.#closing.abort();
    const closing = this.#opening.catch(() => {}).then(() => (this.#isOpen ? sink.close?.() : undefined));
    await unlessAbortedFor(closing, this.#closing.signal, LAST_WRITE, () => {}).catch((error: unknown) => {
      const cause = error === this.#closing.signal.reason ? `${LAST_WRITE / 1000} s have passed` : messageOf(error);
      context.log.warn({ step }, `Step "${step}" could not be closed: ${cause}.`);
    });
  }

  /** It spans nothing if no batch is due yet. */
  async #nextSlice(queue: Queue, { offset, at = 0, begun }: Delivered): Promise<Slice> {
    const { maxEvents = 5000, maxBytes, every = 0, linger = 0 } = this.sink;
    const slice = new Slice(queue, offset, maxEvents, begun ? undefined : maxBytes);
    const since = Math.min(at, Date.now());
    const leftOf = (pause: unknown): number => {
      this.context.signal.throwIfAborted();
      if (this.#refusal) throw this.#refusal;
      return begun || queue.isComplete ? 0 : since + (parseDuration(pause) as number) - Date.now();
    };
    for (let left = leftOf(every); left > 0; left = leftOf(every)) await sleep(Math.min(left, LONGEST_SLEEP));
    await (begun ? slice.growTo(begun.end) : slice.grow());
    while (!slice.isEmpty && !slice.isFull && leftOf(linger) > 0) await slice.grow();
    return slice;
  }

  async #write(queue: Queue, slice: Slice, start: Delivered): Promise<Outcome> {
    const { step, sink } = this;
    const { log, signal, overwrite, meters } = this.context;
    const eventOf = eventReaderOf(queue);
    let memo = start.begun?.memo;
    let isLeftBehind = false;

    async function* events(outcome: Outcome): AsyncGenerator<SinkEvent<unknown>[]> {
      let count = 0;
      try {
        for await (const messages of slice.messages()) {
          signal.throwIfAborted();
          count += messages.length;
          outcome.events = Math.max(outcome.events, count);
          yield messages.map(eventOf);
        }
      } catch (error) {
        failed(error);
      }
    }

    const batchFor = (outcome: Outcome): SinkBatch<unknown> => ({
      id: `${digestOf(queue.id)}_${slice.from}_${slice.end}`,
      partition: queue.partition,
      overwrite,
      signal,
      log,
      events: () => events(outcome),
      memo,
      async remember(note) {
        if (isLeftBehind) signal.throwIfAborted();
        memo = note;
        await queue.save({ offset: start.offset, at: start.at, begun: { end: slice.end, memo } }, []).catch(failed);
      },
      retry: (call) => this.#retrier.run(call, isQueueFailure),
      refuse(event, reason) {
        const letter = deadLetter(step, new MillraceError('REFUSED', reason), event, { record: event.record });
        outcome.refused.set(event.serial, { ...letter, task: (event as QueuedEvent).task });
      },
      drop(event) {
        outcome.dropped.add(event.serial);
        meters?.of(step).showDrop(event);
      },
    });

    async function attempt(): Promise<Outcome> {
      const outcome = new Outcome();
      await unlessAbortedFor(Promise.resolve(sink.write(batchFor(outcome))), signal, LAST_WRITE, () => {
        isLeftBehind = true;
        log.warn(
          { step },
          `Step "${step}" has not ended its write in ${LAST_WRITE / 1000} s. That batch will be written again.`,
        );
      });
      return outcome;
    }

    return this.#retrier
      .run(attempt, isQueueFailure)
      .catch((error: unknown) => Promise.reject(error instanceof QueueFailure ? error.cause : error));
  }
}
