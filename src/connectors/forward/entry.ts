import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { isFields } from '../../event/record.js';
import { textOrBytes } from '../../event/text.js';
import { type Instant, toInstant } from '../../event/time.js';
import { requireText } from '../../formats/encoding.js';
import type { AnyParser } from '../../formats/format.js';
import { auto } from '../../formats/json.js';
import { instantIn, Unpacker } from './unpack.js';

/** A record on its way from the parser, which cannot set an event's time, to the step that does. */
export class Entry {
  constructor(
    readonly instant: Instant | undefined,
    /** Undefined for an entry that holds no event. */
    readonly record: Fields | undefined,
  ) {}
}

/** Fluent Bit marks the start and the end of a group with the times -1 and -2. */
const FIRST_MARKER = 2 ** 32 - 2;

/** Reads an entry as its sender packed it. Text, as `--input` and tests give it, is read as by `auto`. */
export function entryParser(): AnyParser<Entry | Fields> {
  const lines = auto();
  return {
    name: 'forward',
    binary: true,
    parse(given: Uint8Array) {
      const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
      if (bytes[0] === 0xc0) return new Entry(undefined, undefined);
      const reader = new Unpacker(bytes);
      if (!reader.tryHeader() || reader.kind !== 'array')
        return lines.parse(requireText(textOrBytes(bytes, 0, bytes.length)));
      if (reader.length < 2) throw new MillraceError('BAD_ENTRY', 'The entry must be [time, record].');
      const [instant, record] = [instantOf(reader), reader.value()];
      if (record === null || instant === 'marker') return new Entry(undefined, undefined);
      if (isFields(record)) return new Entry(instant, record);
      throw new MillraceError('BAD_ENTRY', `The record must be a map, but it is ${describe(record)}.`);
    },
  };
}

function instantOf(reader: Unpacker, mayNest = true): Instant | 'marker' | undefined {
  const { at: start } = reader;
  const kind = reader.header();
  const { length } = reader;
  // Fluent Bit sends [time, metadata].
  if (kind === 'array' && length > 0 && mayNest) {
    const instant = instantOf(reader, false);
    reader.trySkip(length - 1);
    return instant;
  }
  const stamp = kind === 'extension' ? instantIn(reader.content()) : undefined;
  if (stamp) {
    if (stamp.time >= 1000 * FIRST_MARKER && stamp.time < 1000 * 2 ** 32) return 'marker';
    return stamp.time === 0 && stamp.nanos === 0 ? undefined : stamp;
  }
  reader.at = start;
  const seconds = reader.value();
  if (seconds === null || seconds === 0) return undefined;
  if (seconds === -1 || seconds === -2) return 'marker';
  const instant = typeof seconds === 'number' ? toInstant(1000 * seconds) : undefined;
  if (instant) return instant;
  throw new MillraceError('BAD_TIME', `The time must be seconds or an EventTime, but it is ${describe(seconds)}.`);
}
