import type { Counts } from '../engine/counts.js';
import { type DeadLetter, encodeDeadLetter, parseLetter } from '../engine/dead-letter.js';
import type { Output } from '../engine/ports.js';
import { type Event, eventOf } from '../event/event.js';
import { parseJson } from '../event/json.js';
import { copy } from '../event/record.js';
import { checkRecordSize, DEFAULT_MAX_BYTES } from '../kafka/record-size.js';

/** An event as a reader of its topic would get it. */
export interface OutputEvent<R> extends Event<R> {
  readonly topic: string;
  /** What was written: text, or bytes if the formatter gives those, or null for a tombstone. */
  readonly value: string | Uint8Array | null;
}

/** What all partitions have committed. */
export interface Committed {
  readonly events: OutputEvent<unknown>[];
  readonly deadLetters: DeadLetter[];
  readonly counts: Counts;
}

/** It throws as a topic with Kafka's default settings would. */
export function outputEventOf(
  ...[topic, event, bytes, formatter, isText]: Parameters<Output['write']>
): OutputEvent<unknown> {
  checkRecordSize(topic, DEFAULT_MAX_BYTES, bytes?.length ?? 0);
  const value = bytes && (isText ? Buffer.from(bytes).toString() : new Uint8Array(bytes));
  const record = formatter || value === null ? copy(event.record) : parseJson(value as string);
  return { topic, value, ...eventOf(event, record) };
}

/** A dead letter as a reader of its topic would get it. */
export function storedLetterOf(letter: DeadLetter): DeadLetter {
  return parseLetter(encodeDeadLetter(letter, DEFAULT_MAX_BYTES)) as DeadLetter;
}
