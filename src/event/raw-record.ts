import type { Envelope, Headers, Key } from './event.js';

/** A record as it lies in a partition, before its value is parsed. */
export interface RawRecord {
  readonly offset: number;
  /** Drives the task's clock. */
  readonly timestamp: number;
  readonly key: Key;
  readonly headers: Headers;
  /** Text if it is UTF-8, bytes if it is not, and null for a tombstone. */
  readonly value: string | Uint8Array | null;
  /** Set if `value` is decoded only when it is asked for. Both can be read only until the next records are. */
  readonly bytes?: Uint8Array;
  /** The event's tag and time, where they are not the topic's name and the timestamp. */
  readonly carried?: Partial<Pick<Envelope, 'tag' | 'time' | 'nanos'>> & {
    /** Why it is a dead letter, if it could not be read whole. */
    readonly fault?: string;
    /** Where a source connector read it. With no `file`, the key names that. */
    readonly line?: number;
    readonly file?: string;
    /** Of a table's row: the rows of its file that say how it is read. */
    readonly header?: readonly string[];
  };
  /** Set if the value has been decoded already, or cannot be. */
  readonly decoded?: { readonly record: unknown } | { readonly error: unknown; readonly truncated?: string };
}
