import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAbortedFor } from '../../async/abort.js';
import type { Counts } from '../../engine/counts.js';
import { type DeadLetter, deadLetter } from '../../engine/dead-letter.js';
import type { Meters } from '../../engine/meters.js';
import { bytesOf, decodeEvent, decodeMessage } from '../../engine/shuffle/message.js';
import { MillraceError } from '../../errors.js';
import { parseDuration } from '../../event/duration.js';
import type { Key } from '../../event/event.js';
import type { SinkBatch, SinkConnector, SinkEvent } from '../../topology/connector.js';
import { Retrier, type RetryContext } from './retry.js';

/** How far a sink has got. It is stored, as docs/stored-formats.md describes. */
export interface Delivered {
  readonly offset: number;
  /** The wall time of the last batch. */
  readonly at?: number;
  /** A batch that has been begun. */
  readonly begun?: { readonly end: number; readonly memo: string };
}

/** The committed events that wait for one sink. */
export interface Queue {
  /** Tells it from an earlier queue whose offsets were the same. */
  readonly id: string;
  readonly start: Delivered;
  /** Whether all that is to come has come, so that nothing is gained by waiting. */
  readonly isComplete: boolean;
  /** Waits a while for a batch from an offset on, and gives its end. That is `from` if there is none yet. */
  endOf(from: number, maxEvents: number): Promise<number>;
  read(from: number, end: number): AsyncIterable<readonly { readonly offset: number; readonly value: Key }[]>;
  save(state: Delivered, letters: readonly DeadLetter[]): Promise<void>;
}

export interface DeliveryContext extends RetryContext {
  readonly counts: Counts;
}

const MAX_ID = 128;
const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 32);

/** How long a stop or a rebalance waits for a write that is under way. */
const LAST_WRITE = 5000;

/** A failure of the queue, which no retry of the sink's can mend. */
class QueueFailure extends Error {}

/** Hands a queue's events to its sink until the signal aborts, or until `isDone` says so of an offset. */
export async function deliver(
  step: string,
  sink: SinkConnector<unknown>,
  queue: Queue,
  { log, signal, counts, meters }: DeliveryContext,
  isDone = (_offset: number): boolean => false,
): Promise<void> {
  const every = parseDuration(sink.every ?? 0) as number;
  const retrier = new Retrier(step, { log, signal, meters });
  const mark = digestOf(queue.id).slice(0, 8);
  const failed = (cause: unknown): never => {
    throw new QueueFailure('', { cause });
  };
  let state = queue.start;
  let isLeftBehind = false;

  async function write(end: number, outcome: Outcome): Promise<void> {
    const from = state.offset;
    async function* events(): AsyncGenerator<SinkEvent<unknown>[]> {
      let count = 0;
      try {
        for await (const messages of queue.read(from, end)) {
          signal.throwIfAborted();
          count += messages.length;
          outcome.events = Math.max(outcome.events, count);
          yield messages.map(({ offset, value }) => eventAt(offset, value, mark));
        }
      } catch (error) {
        failed(error);
      }
    }
    const batch: SinkBatch<unknown> = {
      id: `${digestOf(queue.id)}_${from}_${end}`,
      signal,
      log,
      events,
      memo: state.begun?.memo,
      async remember(memo) {
        if (isLeftBehind) signal.throwIfAborted();
        state = { ...state, begun: { end, memo } };
        await queue.save(state, []).catch(failed);
      },
      retry: (call) => retrier.run(call, (error) => error instanceof QueueFailure),
      refuse(event, reason) {
        const error = new MillraceError('REFUSED', reason);
        const letter = deadLetter(step, error, event, { record: event.record });
        outcome.letters.set(event.serial, { ...letter, task: (event as Queued).task });
      },
      drop: ({ serial }) => void outcome.dropped.add(serial),
    };
    await unlessAbortedFor(Promise.resolve(sink.write(batch)), signal, LAST_WRITE, () => {
      isLeftBehind = true;
      log.warn(
        { step },
        `Step "${step}" has not ended its write in ${LAST_WRITE / 1000} s. That batch will be written again.`,
      );
    });
  }

  while (!isDone(state.offset)) {
    signal.throwIfAborted();
    const wait = state.begun || queue.isComplete ? 0 : Math.min(every, (state.at ?? 0) + every - Date.now());
    if (wait > 0) {
      await sleep(Math.min(wait, 200));
      continue;
    }
    const end = state.begun?.end ?? (await queue.endOf(state.offset, sink.maxEvents ?? 5000));
    if (end === state.offset) continue;
    let outcome = new Outcome();
    await retrier
      .run(
        () => {
          outcome = new Outcome();
          return write(end, outcome);
        },
        (error) => error instanceof QueueFailure,
      )
      .catch((error: unknown) => Promise.reject(error instanceof QueueFailure ? error.cause : error));
    state = { offset: end, at: outcome.events > 0 ? Date.now() : state.at };
    await queue.save(
      state,
      [...outcome.letters].sort(([a], [b]) => a - b).map(([, letter]) => letter),
    );
    outcome.addTo(counts);
    if (meters) outcome.showIn(meters, step);
  }
}

class Outcome {
  events = 0;
  readonly letters = new Map<number, DeadLetter>();
  readonly dropped = new Set<number>();

  /** In its queue, an event counts as held. */
  addTo(counts: Counts): void {
    counts.merged -= this.events;
    counts.deadLetters += this.letters.size;
    counts.dropped += this.dropped.size;
    counts.written += this.#written;
  }

  showIn(meters: Meters, step: string): void {
    meters.of(step).written += this.#written;
    meters.of(step).dropped += this.dropped.size;
    for (const letter of this.letters.values()) meters.noteDeadLetter(letter);
  }

  get #written(): number {
    return this.events - this.letters.size - this.dropped.size;
  }
}

type Queued = SinkEvent<unknown> & { readonly task: string };

/** Several events can have one origin, so the id also holds the place in the queue. */
function eventAt(serial: number, value: Key, mark: string): Queued {
  const bytes = bytesOf(value);
  const { from: task } = decodeMessage(bytes) as { from: string };
  const { tag, time, nanos, key, headers, origin, record } = decodeEvent(bytes);
  const id = `${origin.topic}/${origin.partition}/${origin.offset}/${mark}/${serial}`;
  return { tag, time, nanos, key, headers, origin, record, serial, task, id: id.length > MAX_ID ? digestOf(id) : id };
}
