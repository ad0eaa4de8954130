import type { Event } from '../event/event.js';
import type { Formatter } from '../formats/format.js';
import type { DeadLetter } from './dead-letter.js';
import type { Row, TaskStore } from './state/store.js';
import type { Task } from './task/task.js';

// What a runner gives a task set. Input needs no port: the runner reads it, and hands it to a task.

/** Takes what leaves the topology. `write` and `enqueue` may throw a MillraceError, which makes the event a dead letter. */
export interface Output {
  /** Set if output is only shown, so that keys need no format. With `json`, nor do values. */
  readonly shows?: 'values' | 'json';
  /** Gives a promise if something must happen before the topic can be written. */
  readonly prepare?: (topic: string) => Promise<void> | undefined;
  /** The value is valid only during the call. */
  readonly write: (
    topic: string,
    event: Event<unknown>,
    value: Uint8Array | null,
    formatter: Formatter<never> | undefined,
    isText: boolean,
    from: Task,
  ) => void;
  /** Sends to the queue of a sink connector. With none, such a sink's events go to `write`. */
  readonly enqueue?: Shuffle['send'];
  /** Kafka's id of an input topic. With it, the events for sink connectors get ids that a backfill gives them too. */
  readonly topicIdOf?: (topic: string) => string | undefined;
  readonly deadLetter: (letter: DeadLetter, from?: Task) => void;
}

/** Carries events to the stage after a repartition. */
export interface Shuffle {
  /** It may throw as `Output.write` may, and the bytes last as long. */
  readonly send: (step: string, key: string, message: Uint8Array, from: Task) => void;
}

/** What some tasks have changed since their last commit, taken at one moment between two records. */
export type Cut = readonly { readonly task: Task; readonly rows: readonly Row[]; readonly offset: number }[];

/** Keeps the tasks' state. */
export interface Commit {
  storeOf(task: string): TaskStore;
  /** Resolves once the stores have the rows. Until its first await, no task moves, so it can take their output too. */
  write(cut: Cut): Promise<void>;
}

export interface Ports {
  readonly output: Output;
  readonly shuffle: Shuffle;
  readonly commit: Commit;
}
