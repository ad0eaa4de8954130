import { MillraceError } from '../../errors.js';
import { type Event, type Key, NO_HEADERS } from '../../event/event.js';
import { parseJson } from '../../event/json.js';
import { bytesAsRead, jsonBytes } from '../../event/json-bytes.js';
import { readJsonBytes } from '../../event/json-reader.js';
import { isFields, MAX_DEPTH } from '../../event/record.js';
import { fromUtf8, putText, utf8At, viewsOf } from '../../event/text.js';
import { TextTable } from '../../event/text-table.js';
import { ordinalOf, withOrdinal } from '../ordinals.js';
import { decodeValue, encodeValue, seal } from '../state/state-value.js';
import { decodeClocks } from './clock-message.js';
import { FieldReader, putField, putNumber } from './fields.js';
import type { Clocks } from './watermarks.js';

// What a repartition topic holds: one line each, in fields between tabs. docs/stored-formats.md describes them.

const EVENT = Buffer.from('1e\t');
const TILDE = 0x7e;
/** Of a message's four numbers, with room for its tabs. */
const MOST_DIGITS = 128;

export type Message = { readonly stamp: number; readonly from: string } | Clocks;

const scratch = Buffer.allocUnsafeSlow(128 * 1024);
const viewOf = viewsOf(scratch);
const fields = new FieldReader();
const [names, keys] = [new TextTable(), new TextTable()];

/** The parts of an event's message that may fail to encode, as state may. The rest waits until its turn gives it a stamp. */
export interface Encoded {
  readonly event: Event<unknown>;
  /** Empty if the envelope is the usual one. */
  readonly rest: string;
  /** Bytes last only until the next record is encoded. */
  readonly body: string | Uint8Array;
}

export function encodeEvent(event: Event<unknown>): Encoded {
  const { tag, nanos, key, headers, origin, record } = event;
  const isUsual =
    tag === origin.topic && nanos === 0 && headers === NO_HEADERS && origin.file === undefined && isPlainKey(key);
  const ordinal = ordinalOf(event);
  const last = ordinal ? [origin.line ?? 0, ordinal] : origin.line ? [origin.line] : [];
  const rest = isUsual && !ordinal ? '' : encodeValue([tag, nanos, key, headers, origin.file, ...last]);
  const body =
    bytesAsRead(record) ?? (survivesJson(record, 0) ? jsonBytes(record) : `~${encodeValue(seal(record).value)}`);
  return { event, rest, body };
}

/** A whole message. The next call may overwrite it. */
export function stamped(stamp: number, from: string, { event, rest, body }: Encoded): Uint8Array {
  const { time, origin } = event;
  const key = rest === '' && typeof event.key === 'string' ? event.key : '';
  const most = MOST_DIGITS + 3 * (from.length + origin.topic.length + rest.length + key.length + body.length);
  const out = most > scratch.length ? Buffer.allocUnsafe(most) : scratch;
  let at = putField(out, 0, '1e');
  at = putNumber(out, at, stamp);
  at = putField(out, at, from);
  at = putNumber(out, at, time);
  at = putField(out, at, origin.topic);
  at = putNumber(out, at, origin.partition);
  at = putNumber(out, at, origin.offset);
  at = putField(out, at, rest);
  at = putField(out, at, key);
  if (typeof body === 'string') at = putText(out, at, body);
  else {
    out.set(body, at);
    at += body.length;
  }
  return out === scratch ? viewOf(at) : out.subarray(0, at);
}

/** Of a message as it was read from a topic. */
export function bytesOf(value: Key): Uint8Array {
  return typeof value === 'string' ? Buffer.from(value) : (value ?? new Uint8Array());
}

/** Reads no more of an event than the merge needs. */
export function decodeMessage(bytes: Uint8Array): Message {
  if (bytes[0] === EVENT[0] && bytes[1] === EVENT[1] && bytes[2] === EVENT[2]) {
    fields.open(bytes, EVENT.length, bytes.length);
    return { stamp: fields.number(), from: fields.text(names) };
  }
  const text = fromUtf8(bytes);
  const clocks = decodeClocks(text);
  if (clocks) return clocks;
  if (/^\d+[a-z]\t/.test(text))
    throw new MillraceError('NEWER_FORMAT', 'A repartition topic holds a message in a newer format. Upgrade Millrace.');
  throw new MillraceError(
    'BAD_REPARTITION',
    'A repartition topic holds a record that Millrace did not write. Run millrace reset.',
  );
}

export function decodeEvent(bytes: Uint8Array, start = 0, end = bytes.length): Event<unknown> {
  fields.open(bytes, start + EVENT.length, end);
  fields.skip();
  fields.skip();
  const time = fields.number();
  const topic = fields.text(names);
  const partition = fields.number();
  const offset = fields.number();
  const rest = fields.text();
  const plainKey = fields.text(keys);
  const { at } = fields;
  const record =
    bytes[at] === TILDE
      ? decodeValue(utf8At(bytes, at + 1, end))
      : (readJsonBytes(bytes.subarray(at, end)) ?? parseJson(utf8At(bytes, at, end)));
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
  const [tag, nanos, key, headers, file, line, ordinal] = decodeValue(rest) as [
    string,
    number,
    Key,
    Event['headers'],
    string | undefined,
    number?,
    string?,
  ];
  const origin =
    file === undefined ? { topic, partition, offset } : { topic, partition, offset, file, ...(line && { line }) };
  const event = {
    tag,
    time,
    nanos,
    key,
    headers: Object.keys(headers).length > 0 ? headers : NO_HEADERS,
    origin,
    record,
  };
  return ordinal ? withOrdinal(event, ordinal) : event;
}

/** An event as it would come out of a queue. It throws if no queue could hold it. */
export function asQueued(event: Event<unknown>): Event<unknown> {
  return decodeEvent(stamped(0, '', encodeEvent(event)));
}

function isPlainKey(key: Key): boolean {
  if (typeof key !== 'string') return key === null;
  for (let n = 0; n < key.length; n++) if (key.charCodeAt(n) < 0x20 || key.charCodeAt(n) > 0x7e) return false;
  return key !== '';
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
