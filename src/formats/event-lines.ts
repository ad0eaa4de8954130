import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';
import type { Envelope } from '../event/event.js';
import { formatTime, type Instant, parseTime } from '../event/time.js';
import { readJsonObject } from './json.js';

export interface EventLine extends Instant {
  readonly tag: string;
  readonly record: unknown;
}

/** Reads one line of the `events` format. */
export function parseEventLine(line: string): EventLine {
  const { tag, time, record } = readJsonObject(line);
  const instant = typeof time === 'string' ? parseTime(time) : undefined;
  if (typeof tag !== 'string' || tag === '') refuse('tag', tag);
  if (instant === undefined) refuse('time', time);
  if (typeof record !== 'object' || record === null || Array.isArray(record)) refuse('record', record);
  return { tag, time: instant.time, nanos: instant.nanos, record };
}

/** Writes one line of the `events` format, around a record that is JSON already. */
export function formatEventLine(event: Envelope, json: Uint8Array): Uint8Array {
  const head = `{"tag":${JSON.stringify(event.tag)},"time":"${formatTime(event)}","record":`;
  return Buffer.concat([Buffer.from(head), json, Buffer.from('}')]);
}

function refuse(part: string, value: unknown): never {
  throw new MillraceError(
    'NOT_AN_EVENT',
    `The line's "${part}" is ${describe(value)}. ` +
      'An event is written {"tag": "app", "time": "2026-03-01T10:00:00Z", "record": {...}}.',
  );
}
