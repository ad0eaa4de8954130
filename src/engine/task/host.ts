import type { Event } from '../../event/event.js';
import type { RawRecord } from '../../event/raw-record.js';
import type { Formatter, Parser } from '../../formats/format.js';
import type { DeadLetter } from '../dead-letter.js';
import type { Meters } from '../meters.js';
import type { Need } from './preparation.js';

/** One record as a runner has read it. */
export interface Input extends RawRecord {
  /** Set if a file's header has said how its rows are read. */
  readonly parser?: Parser<unknown>;
  /** Set if the runner has decoded the value itself, or has failed to. */
  readonly decoded?: { readonly record: unknown } | { readonly error: unknown; readonly truncated?: string };
}

/** All that a task needs of the world. Kafka, the embedded runner and the test driver each provide it. */
export interface TaskHost {
  /** Set if output is only shown, so that keys need no format. With `json`, nor do values. */
  readonly shows?: 'values' | 'json';
  /** Gives a promise if something must happen before the topic can be written. */
  prepare(topic: string): Promise<void> | undefined;
  /** May throw a MillraceError, which makes the event a dead letter. The value is valid only during the call. */
  write(
    topic: string,
    event: Event<unknown>,
    value: Uint8Array | null,
    formatter: Formatter<never> | undefined,
    isText: boolean,
  ): void;
  /** Sends a message to the stage after a repartition. It may throw as `write` may, and the bytes last as long. */
  forward(step: string, key: string, message: Uint8Array): void;
  /** The same, to the queue of a sink connector. With none, such a sink's events go to `write`. */
  readonly enqueue?: TaskHost['forward'];
  readonly globalRows: { of(table: string): ReadonlyMap<string, unknown> };
  readonly meters?: Meters;
  /** Resolves once a step has what it needs, however many tries that takes. */
  meet(need: Need, signal?: AbortSignal): Promise<void>;
  deadLetter(letter: DeadLetter): void;
  warn(step: string, message: string): void;
  /** Called now and then in a long run of timers. The host may commit and evict before it resolves. */
  checkpoint(): Promise<void>;
  wallClock(): number;
}
