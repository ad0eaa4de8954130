import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';
import { amend, type Event, eventOf, type Headers } from '../event/event.js';
import { copyRecord } from '../event/json-copy.js';
import { keyOf } from '../event/key.js';
import { type TimeReading, timeReader } from '../event/time-format/time-format.js';
import type { TransformStep } from './graph.js';

// What each of a stream's stateless methods does to one event.

type Apply = TransformStep['apply'];
export type Callback = (record: unknown, event: Event<unknown>) => unknown;

export function map(change: Callback): Apply {
  return (event) => eventOf(event, checkedRecord(callWithCopy(change, event)));
}

export function flatMap(expand: Callback): Apply {
  return (event) => {
    const records = requireSync(callWithCopy(expand, event));
    if (typeof records !== 'object' || records === null || !(Symbol.iterator in records)) {
      throw badResult(records, 'Return an array of records, or [] for none.');
    }
    return Array.from(records as Iterable<unknown>, (record) => eventOf(event, checkedRecord(record)));
  };
}

export function filter(keep: Callback): Apply {
  return (event) => (requireSync(keep(event.record, event)) ? event : undefined);
}

/** The callback's result is never used, so a promise does no harm. */
export function peek(look: Callback): Apply {
  return (event) => {
    look(event.record, event);
    return event;
  };
}

export function withKey(read: Callback): Apply {
  return (event) => amend(event, { key: keyOf(read(event.record, event)) }, event.record);
}

export function withTag(read: Callback): Apply {
  return (event) => amend(event, { tag: (requireSync(read(event.record, event)) ?? '') as string }, event.record);
}

export interface TimeSetting extends TimeReading {
  /** An event that lacks the field keeps its time. By default it is a dead letter. */
  readonly optional?: boolean;
}

export function withTime(read: Callback, { format = ['rfc3339', 'milliseconds'], zone, optional }: TimeSetting): Apply {
  const instantOf = timeReader({ format, zone });
  return (event) => {
    const value = read(event.record, event);
    return optional && value === undefined ? event : amend(event, instantOf(value, event.time), event.record);
  };
}

export function withHeaders(read: Callback): Apply {
  return (event) => {
    const changes = requireSync(read(event.record, event));
    if (typeof changes !== 'object' || changes === null) throw badResult(changes, 'Return an object of headers.');
    const kept = Object.entries({ ...event.headers, ...changes }).filter(([, value]) => value !== undefined);
    return amend(event, { headers: Object.freeze(Object.fromEntries(kept)) as Headers }, event.record);
  };
}

/** The callback may change its record in place. If it then throws, the dead letter still holds what came in. */
function callWithCopy(callback: Callback, event: Event<unknown>): unknown {
  const record = copyRecord(event.record);
  return callback(record, eventOf(event, record));
}

function checkedRecord(record: unknown): unknown {
  if (record === undefined) throw badResult(record, 'Return a record. To drop one, use filter or flatMap.');
  return requireSync(record);
}

function badResult(result: unknown, remedy: string): MillraceError {
  return new MillraceError('BAD_RESULT', `The step's function returned ${describe(result)}. ${remedy}`);
}
