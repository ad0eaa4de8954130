import { createHash } from 'node:crypto';
import type { DeadLetter } from '../../engine/dead-letter.js';
import { ordinalOf } from '../../engine/ordinals.js';
import { bytesOf, decodeEvent, decodeMessage } from '../../engine/shuffle/message.js';
import type { Key } from '../../event/event.js';
import type { SinkEvent } from '../../topology/connector.js';

/** How far a sink has got in one partition. It is stored, as docs/stored-formats.md describes. */
export interface Delivered {
  readonly offset: number;
  /** The wall time of the last batch. */
  readonly at?: number;
  /** A batch that has been begun. */
  readonly begun?: { readonly end: number; readonly memo: string };
}

export interface QueuedMessage {
  readonly offset: number;
  readonly value: Key;
}

/** The committed events that wait for one sink, in one partition. */
export interface Queue {
  /** Tells it from the other partitions, and from an earlier queue whose offsets were the same. */
  readonly id: string;
  readonly partition: number;
  readonly start: Delivered;
  /** Whether all that is to come has come, so that nothing is gained by waiting. */
  readonly isComplete: boolean;
  /** Waits a while for a batch from an offset on, and gives its end. That is `from` if there is none yet. */
  endOf(from: number, maxEvents: number): Promise<number>;
  read(from: number, end: number): AsyncIterable<readonly QueuedMessage[]>;
  save(state: Delivered, letters: readonly DeadLetter[]): Promise<void>;
}

/** With the task that queued it. */
export type QueuedEvent = SinkEvent<unknown> & { readonly task: string };

const MAX_ID = 128;

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 32);

/** Gives what decodes a queue's messages. An event with no ordinal, as the first release queued them, is known by its place. */
export function eventReaderOf(queue: Queue): (message: QueuedMessage) => QueuedEvent {
  const mark = digestOf(queue.id).slice(0, 8);
  return ({ offset: serial, value }) => {
    const bytes = bytesOf(value);
    const { from: task } = decodeMessage(bytes) as { from: string };
    const event = decodeEvent(bytes);
    const { tag, time, nanos, key, headers, origin, record } = event;
    const id = `${origin.topic}/${origin.partition}/${origin.offset}/${ordinalOf(event) ?? `${mark}/${serial}`}`;
    return { tag, time, nanos, key, headers, origin, record, serial, task, id: id.length > MAX_ID ? digestOf(id) : id };
  };
}
