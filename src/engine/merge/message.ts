import { MillraceError } from '../../errors.js';
import { type Event, type Key, NO_HEADERS } from '../../event/event.js';
import { jsonBytes } from '../../event/json-bytes.js';
import { JsonReader } from '../../event/json-reader.js';
import { isFields, MAX_DEPTH } from '../../event/record.js';
import { decodeValue, encodeValue, seal } from '../state-value.js';

// What a repartition topic holds: one line each, in fields between tabs. docs/stored-formats.md describes them.

const EVENT = '1e\t';
const CLOCKS = '1c\t';

/** How far a task has got. Nothing that it sends later has a stamp below its promise. */
export interface Progress {
  readonly clock: number;
  readonly promise: number;
}

export interface Clocks {
  /** All the topics whose tasks send here, each with its count of partitions. */
  readonly roster: readonly (readonly [topic: string, partitions: number])[];
  readonly tasks: readonly (readonly [task: string, clock: number, promise: number])[];
}

export type Message = { readonly stamp: number; readonly from: string } | Clocks;

const scratch = Buffer.allocUnsafeSlow(128 * 1024);
const reader = new JsonReader();

export function encodeClocks(clocks: Clocks): Uint8Array {
  return Buffer.from(CLOCKS + encodeValue(clocks));
}

/** The part of an event's message after its stamp, which is known only when its turn comes. It throws as state does. */
export function encodeEvent({
  tag,
  time,
  nanos,
  key,
  headers,
  origin,
  record,
}: Event<unknown>): [head: string, body: Uint8Array] {
  const isPlainKey = key === null || (typeof key === 'string' && /^[ -~]+$/.test(key));
  const isUsual =
    isPlainKey && tag === origin.topic && nanos === 0 && headers === NO_HEADERS && origin.file === undefined;
  const rest = isUsual ? `\t${key ?? ''}` : `${encodeValue([tag, nanos, key, headers, origin.file])}\t`;
  const body = survivesJson(record, 0) ? jsonBytes(record) : Buffer.from(`~${encodeValue(seal(record).value)}`);
  return [`${time}\t${origin.topic}\t${origin.partition}\t${origin.offset}\t${rest}\t`, body];
}

/** A whole message. The next call may overwrite it. */
export function stamped(stamp: number, from: string, head: string, body: Uint8Array): Uint8Array {
  const start = `${EVENT}${stamp}\t${from}\t${head}`;
  if (3 * start.length + body.length > scratch.length) return Buffer.concat([Buffer.from(start), body]);
  const end = scratch.write(start);
  scratch.set(body, end);
  return new Uint8Array(scratch.buffer, 0, end + body.length);
}

/** Reads no more of an event than the merge needs. */
export function decodeMessage(text: Key): Message {
  if (typeof text === 'string' && text.startsWith(EVENT)) {
    const between = text.indexOf('\t', EVENT.length);
    return {
      stamp: Number(text.slice(EVENT.length, between)),
      from: text.slice(between + 1, text.indexOf('\t', between + 1)),
    };
  }
  if (typeof text === 'string' && text.startsWith(CLOCKS)) return decodeValue(text.slice(CLOCKS.length)) as Clocks;
  if (typeof text === 'string' && /^\d+[a-z]\t/.test(text))
    throw new MillraceError('NEWER_FORMAT', 'A repartition topic holds a message in a newer format. Upgrade Millrace.');
  throw new MillraceError(
    'BAD_REPARTITION',
    'A repartition topic holds a record that Millrace did not write. Run millrace reset.',
  );
}

export function decodeEvent(text: string): Event<unknown> {
  let at = text.indexOf('\t', text.indexOf('\t', EVENT.length) + 1) + 1;
  function field(): string {
    const start = at;
    at = text.indexOf('\t', start) + 1;
    return text.slice(start, at - 1);
  }
  const [time, topic, partition, offset, rest, plainKey] = [
    Number(field()),
    field(),
    Number(field()),
    Number(field()),
    field(),
    field(),
  ];
  const record = text[at] === '~' ? decodeValue(text.slice(at + 1)) : reader.read(text.slice(at));
  if (rest === '')
    return {
      tag: topic,
      time,
      nanos: 0,
      key: plainKey || null,
      headers: NO_HEADERS,
      origin: { topic, partition, offset },
      record,
    };
  const [tag, nanos, key, headers, file] = decodeValue(rest) as [
    string,
    number,
    Key,
    Event['headers'],
    string | undefined,
  ];
  const origin = file === undefined ? { topic, partition, offset } : { topic, partition, offset, file };
  return { tag, time, nanos, key, headers: Object.keys(headers).length > 0 ? headers : NO_HEADERS, origin, record };
}

/** Whether the value reads back the same from JSON. Others take the slower encoding of state. */
function survivesJson(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (depth >= MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.findIndex((item) => !survivesJson(item, depth + 1)) < 0;
  if (!isFields(value)) return false;
  for (const name in value) if (typeof value[name] !== 'string' && !survivesJson(value[name], depth + 1)) return false;
  return true;
}
