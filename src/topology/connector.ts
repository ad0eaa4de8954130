import type { Duration } from '../event/duration.js';
import type { Event, Fields } from '../event/event.js';
import type { AnyParser, Table } from '../formats/format.js';
import type { Logger } from '../log.js';
import { rule } from '../options.js';

/** The part of a source connector that a built topology keeps, and that a runner calls. */
export interface Source<R = Fields> {
  /** Names the step, and so its topic, unless `from` is given a name. */
  readonly name: string;
  /** The events' tag. The default is the step's name. */
  readonly tag?: string;
  /** Reads the values, unless `from` is given a format. */
  readonly format?: AnyParser<R>;
  /** Of the files that it reads, and so of those that `--input` puts in their place. @internal */
  readonly encoding?: string;
  /** Works until the signal aborts. If it rejects, it is run again after a pause. Only a MillraceError ends the run. */
  run(context: SourceContext): Promise<void>;
}

/** A record as a source connector commits it, before it is parsed. */
export interface SourceRecord {
  /** Records with one key keep their order. */
  readonly key: string;
  /** Up to 4 MiB. */
  readonly value: string | Uint8Array;
  /** Drives the clock. The default is the present. */
  readonly timestamp?: number;
  /** Makes the record a dead letter, with this message. */
  readonly fault?: string;
  /** The number of its first line in a file, from 1. It goes into the event's origin. */
  readonly line?: number;
  /** That file, unless the key names it. */
  readonly file?: string;
  /** Of a table's row: the rows of its file that say how it is read. @internal */
  readonly header?: readonly string[];
}

/** What a source connector's `run` is given. */
export interface SourceContext {
  /** The step's name. */
  readonly step: string;
  readonly signal: AbortSignal;
  readonly log: Logger;
  /** Set under `--until-end`: take what is there, and resolve. */
  readonly untilEnd: boolean;
  /** The same for every process that shares these positions, and for no other. */
  readonly scope: string;
  /** Set if the step's format reads tables, such as CSV. Gives the reader of one file. @internal */
  readonly table?: () => Table;
  /** What has been committed so far, by any member. */
  positions(): Promise<ReadonlyMap<string, string>>;
  /** Stores records and positions atomically, in the order of the calls. Undefined deletes a position. It waits out an outage. */
  commit(records: readonly SourceRecord[], positions?: Readonly<Record<string, string | undefined>>): Promise<void>;
}

/** Delivers committed events to a service. They wait in an internal topic, or with no broker in RocksDB. */
export interface SinkConnector<R = Fields> {
  /** Names the step, and so its topic, unless `to` is given a name. */
  readonly name: string;
  /** The most events in one batch. The default is 5,000. */
  readonly maxEvents?: number;
  /** The most bytes in one batch, as its events lie in the queue. A larger event goes alone. The default is no cap. */
  readonly maxBytes?: number;
  /** The least time from one batch to the next. The default is none. */
  readonly every?: Duration;
  /** The same, but a full batch does not wait for it. The default is none. */
  readonly linger?: Duration;
  /** With `false`, it cannot be given several batches at once, so `to` refuses more than one partition. */
  readonly parallel?: boolean;
  /** Throws if something that it needs, such as a key file, is missing. `check` and `run` call it, and tests do not. */
  check?(): void;
  /** Comes before this process's first write. If it throws, it is called again after a pause. Only a UsageError ends the run. */
  open?(context: SinkContext): Promise<void> | void;
  /** Follows each `open` that has worked, once this process's writes have ended. A rebalance may bring another `open`. */
  close?(): Promise<void> | void;
  /** If it throws, it is given the same events again after a pause, without end. */
  write(batch: SinkBatch<R>): Promise<void>;
}

/** What a sink connector's `open` is given. */
export interface SinkContext {
  /** The step's name. */
  readonly step: string;
  readonly signal: AbortSignal;
  readonly log: Logger;
}

/** An event as a sink connector gets it, with an id. */
export interface SinkEvent<R = Fields> extends Event<R> {
  /** Unique, of at most 128 characters, and the same at every try and in a backfill. */
  readonly id: string;
  /** Its place in its partition of the sink's queue. It grows, with gaps. */
  readonly serial: number;
}

/** The events that one call of a sink connector's `write` is to deliver. */
export interface SinkBatch<R = Fields> {
  /** Names these very events. */
  readonly id: string;
  /** Of the sink's queue. Each partition has one batch under way at a time. Absent means 0. */
  readonly partition?: number;
  /** Set in a backfill, whose events should replace those that are stored under their ids. */
  readonly overwrite?: boolean;
  readonly signal: AbortSignal;
  readonly log: Logger;
  /** Reads the events, some at a time. */
  events(): AsyncIterable<readonly SinkEvent<R>[]>;
  /** What an earlier try gave to `remember`, even before a crash. */
  readonly memo: string | undefined;
  /** Commits a note. From then on, every later try gets just these events, under this id. */
  remember(memo: string): Promise<void>;
  /** Repeats one call until it works, with pauses, and logs an outage once. */
  retry<T>(call: () => Promise<T>): Promise<T>;
  /** Makes an event a dead letter. */
  refuse(event: SinkEvent<R>, reason: string): void;
  /** Counts an event as dropped on purpose. */
  drop(event: SinkEvent<R>): void;
}

const having = (method: string) => (value: unknown) =>
  typeof (value as Fields)?.name === 'string' && typeof (value as Fields)[method] === 'function';

export const aSourceConnector = rule('a source connector', having('run'));
export const aSinkConnector = rule('a sink connector', having('write'));
