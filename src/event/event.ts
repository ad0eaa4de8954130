import { MillraceError } from '../errors.js';
import { describe } from './describe.js';
import { MAX_TIME } from './time.js';

/** A record whose fields are not declared. */
export type Fields = Record<string, unknown>;

/** A Kafka key or header value: text if it is valid UTF-8, else the bytes. */
export type Key = string | Uint8Array | null;

/** A record's Kafka headers. A header that occurs more than once has a list of values. */
export type Headers = Readonly<Record<string, Key | readonly Key[]>>;

/** The input that an event came from. Under `--input`, `offset` is the line's number. */
export interface Origin {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly file?: string;
  /** The line's number, if a source connector read the file. */
  readonly line?: number;
}

/** All of an event but its record. */
export interface Envelope {
  /** Starts as the topic's name. */
  readonly tag: string;
  /** Whole milliseconds since 1970. */
  readonly time: number;
  /** The part of the time below a millisecond, from 0 to 999,999. */
  readonly nanos: number;
  readonly key: Key;
  readonly headers: Headers;
  readonly origin: Origin;
}

/** A record together with its key, time, tag, headers and origin. */
export interface Event<R = Fields> extends Envelope {
  readonly record: R;
}

export const NO_HEADERS: Headers = Object.freeze({});

/** As `file:line` or `topic/partition/offset`. */
export function placeOf({ topic, partition, offset, file, line = offset }: Origin): string {
  return file === undefined ? `${topic}/${partition}/${offset}` : `${file}:${line}`;
}

/** Spells the fields out, because events of one shape keep V8's property access fast. */
export function eventOf<R>(from: Envelope, record: R): Event<R> {
  const { tag, time, nanos, key, headers, origin } = from;
  return { tag, time, nanos, key, headers, origin, record };
}

/** Applies changes that came from a user's code, and refuses those that could not be written later. */
export function amend<R>(base: Envelope, changes: Partial<Envelope>, record: R): Event<R> {
  const { tag = base.tag, time = base.time, key = base.key, headers = base.headers, origin = base.origin } = changes;
  const nanos = changes.nanos ?? (changes.time === undefined ? base.nanos : 0);
  if (typeof tag !== 'string' || tag === '') refuse('tag', tag, 'a string that is not empty');
  if (!Number.isInteger(time) || Math.abs(time) > MAX_TIME) refuse('time', time, 'whole milliseconds since 1970');
  if (!Number.isInteger(nanos) || nanos < 0 || nanos > 999_999) refuse('nanos', nanos, 'from 0 to 999,999');
  if (!isKey(key)) refuse('key', key, 'a string, bytes or null');
  if (headers !== base.headers) {
    for (const [name, value] of Object.entries(headers)) {
      if (![value].flat().every(isKey)) refuse(`header "${name}"`, value, 'a string, bytes, null or a list of them');
    }
  }
  return { tag, time, nanos, key, headers, origin, record };
}

function isKey(value: unknown): value is Key {
  return typeof value === 'string' || value === null || value instanceof Uint8Array;
}

function refuse(part: string, value: unknown, wanted: string): never {
  throw new MillraceError('BAD_EVENT', `An event's ${part} must be ${wanted}, but it is ${describe(value)}.`);
}
