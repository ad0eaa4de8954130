import { type Headers, type Key, NO_HEADERS } from '../../event/event.js';
import { MAX_LENGTH } from '../../event/json-memory.js';
import type { RawRecord } from '../../event/raw-record.js';
import { textOrBytes } from '../../event/text.js';
import { TextTable } from '../../event/text-table.js';
import { MAX_TIME, parseTime } from '../../event/time.js';
import { type InputLimits, refusal, tooLarge, tooManyHeaders } from '../record-size.js';
import {
  AT,
  BITS,
  FAULT_HEADER,
  FILE_HEADER,
  LINE_HEADER,
  TABLE_HEADER,
  TAG_HEADER,
  TIME_HEADER,
} from './batch-layout.js';
import { giveBack } from './buffer-pool.js';
import { ByteReader, int64At } from './bytes.js';
import { decompress } from './compression.js';
import { LentRecord } from './lent-record.js';
import { PieceReader } from './piece-reader.js';

const KEYS = new TextTable();
/** What a dead letter shows of a record that is too large. */
const [KEPT_OF_KEY, KEPT_OF_VALUE] = [1024, 64 * 1024];

const NONE_CARRIED = { headers: NO_HEADERS, carried: undefined };
const NO_LIMITS: InputLimits = { bytes: Infinity, headers: Infinity };

/** Asking a buffer for its memory is a call into the runtime, so that is done once. */
interface Viewed {
  readonly buffer: Buffer;
  readonly memory: ArrayBufferLike;
  readonly start: number;
}

/** Unpacks and decodes one batch, a few records at a time, so that a huge one takes little more memory than a small one. */
export class BatchReader {
  readonly #pieces: PieceReader;
  readonly #baseOffset: number;
  readonly #lastOffset: number;
  readonly #baseTimestamp: number;
  /** Set if the broker stamped the batch, in which case the records' own timestamps do not count. */
  readonly #appendTime: number | undefined;
  #left: number;
  /** Whether a record may lie in the present piece. */
  #hasLent = false;
  /** Of the latest record. */
  #offset: number;
  /** The bytes that the latest record lay in. */
  #viewed: Viewed | undefined;

  constructor(
    batch: Buffer,
    private readonly limits = NO_LIMITS,
    /** If given, records keep their values where they lie. It gets unpacked memory that no further record will lie in. */
    private readonly onSpent?: (piece: Buffer) => void,
  ) {
    const attributes = batch.readInt16BE(AT.attributes);
    this.#pieces = new PieceReader(decompress(attributes & BITS.codec, batch.subarray(AT.records)), (piece) => {
      if (piece.buffer === batch.buffer) return;
      if (this.#hasLent) onSpent?.(piece);
      else giveBack(piece);
      this.#hasLent = false;
    });
    this.#baseOffset = int64At(batch, AT.baseOffset);
    this.#lastOffset = this.#baseOffset + batch.readInt32BE(AT.lastOffsetDelta);
    this.#offset = this.#baseOffset - 1;
    this.#baseTimestamp = int64At(batch, AT.baseTimestamp);
    this.#appendTime = attributes & BITS.appendTime ? int64At(batch, AT.maxTimestamp) : undefined;
    this.#left = batch.readUInt32BE(AT.count);
  }

  get done(): boolean {
    return this.#left === 0;
  }

  /**
   * Adds records until there are `max`, or it has added `maxBytes`, and gives the bytes that it has added. A fetch can
   * start within a batch, so records before `from` are skipped. It throws if the batch is damaged.
   */
  readInto(found: RawRecord[], max: number, from: number, maxBytes = Infinity): number {
    const pieces = this.#pieces;
    let bytes = 0;
    for (; this.#left > 0 && found.length < max && bytes < maxBytes; this.#left--) {
      const length = pieces.varint();
      if (length <= 0) throw wrongLength();
      const record = length > this.limits.bytes ? this.#startOf(length) : this.#whole(length);
      if (record.offset < from) continue;
      found.push(record);
      bytes += length;
    }
    // Reaching the end also makes the codec check and free what it holds.
    if (this.done && pieces.hasMore()) throw new Error('it holds more records than it states');
    // A record that was put together from pieces may be large.
    if (this.#viewed?.buffer !== pieces.piece.buffer) this.#viewed = undefined;
    return bytes;
  }

  #whole(length: number): RawRecord {
    const pieces = this.#pieces;
    const record = length <= pieces.left ? pieces.piece : new ByteReader(pieces.copy(length));
    const end = record.at + length;
    record.at++; // Attributes, which are unused.
    const timestamp = this.#timestampAt(record.varint());
    const offset = this.#offsetAt(record.varint());
    const key = this.#key(record, end);
    const size = lengthOf(record, end);
    const start = record.at;
    record.at += Math.max(0, size);
    const count = record.varint();
    // A header takes at least two bytes.
    if (count < 0 || 2 * count > end - record.at) throw wrongLength();
    if (count > this.limits.headers) {
      record.at = end;
      const value = valueAt(record, start, size);
      return refusal({ offset, timestamp, key, value }, tooManyHeaders(count, this.limits));
    }
    const { headers, carried } = count === 0 ? NONE_CARRIED : headersOf(record, count, end);
    if (record.at !== end) throw wrongLength();
    if (!this.onSpent || size <= 0 || size > MAX_LENGTH)
      return { offset, timestamp, key, headers, value: valueAt(record, start, size), carried };
    const viewed = this.#viewOf(record);
    this.#hasLent = true;
    return new LentRecord(
      offset,
      timestamp,
      key,
      headers,
      carried,
      new Uint8Array(viewed.memory, viewed.start + start, size),
    );
  }

  /** Passes a record that is too large, and never holds it. */
  #startOf(length: number): RawRecord {
    const pieces = this.#pieces;
    const end = pieces.position + length;
    function field(most: number): Key {
      const size = pieces.varint();
      const after = pieces.position + Math.max(0, size);
      if (after >= end) throw wrongLength();
      if (size < 0) return null;
      const start = pieces.copy(Math.min(size, most));
      pieces.skipTo(after);
      return textOrBytes(start, 0, size > most ? lastCharacterOf(start) : size);
    }
    pieces.skipTo(pieces.position + 1);
    const timestamp = this.#timestampAt(pieces.varint());
    const offset = this.#offsetAt(pieces.varint());
    const [key, value] = [field(KEPT_OF_KEY), field(KEPT_OF_VALUE)];
    pieces.skipTo(end);
    return refusal({ offset, timestamp, key, value }, tooLarge(length, this.limits));
  }

  #timestampAt(delta: number): number {
    return Math.min(Math.max(this.#appendTime ?? this.#baseTimestamp + delta, -MAX_TIME), MAX_TIME);
  }

  #offsetAt(delta: number): number {
    const offset = this.#baseOffset + delta;
    if (offset <= this.#offset || offset > this.#lastOffset) throw new Error("a record's offset is out of order");
    this.#offset = offset;
    return offset;
  }

  #key(record: ByteReader, end: number): Key {
    const length = lengthOf(record, end);
    if (length < 0) return null;
    record.at += length;
    return KEYS.read(record.buffer, record.at - length, record.at);
  }

  #viewOf({ buffer }: ByteReader): Viewed {
    if (this.#viewed?.buffer === buffer) return this.#viewed;
    const { buffer: memory, byteOffset: start } = buffer;
    this.#viewed = { buffer, memory, start };
    return this.#viewed;
  }
}

/** Of the next field, which must lie within its record. It is negative for null. */
function lengthOf(record: ByteReader, end: number): number {
  const length = record.varint();
  if (record.at + Math.max(0, length) > end) throw wrongLength();
  return length;
}

function fieldOf(record: ByteReader, end: number): Key {
  const length = lengthOf(record, end);
  const start = record.at;
  record.at += Math.max(0, length);
  return valueAt(record, start, length);
}

function valueAt({ buffer }: ByteReader, start: number, length: number): Key {
  return length < 0 ? null : textOrBytes(buffer, start, start + length);
}

function headersOf(record: ByteReader, count: number, end: number): Pick<RawRecord, 'headers' | 'carried'> {
  const headers = new Map<string, Key | Key[]>();
  let carried: RawRecord['carried'];
  for (let n = 0; n < count; n++) {
    const name = record.bytes(lengthOf(record, end)).toString();
    const value = fieldOf(record, end);
    const instant = name === TIME_HEADER && typeof value === 'string' ? parseTime(value) : undefined;
    const earlier = headers.get(name);
    if (instant) carried = { ...carried, ...instant };
    else if (name === TAG_HEADER && typeof value === 'string' && value !== '') carried = { ...carried, tag: value };
    else if (name === FAULT_HEADER && typeof value === 'string') carried = { ...carried, fault: value };
    else if (name === LINE_HEADER && Number(value) > 0) carried = { ...carried, line: Number(value) };
    else if (name === FILE_HEADER && typeof value === 'string') carried = { ...carried, file: value };
    else if (name === TABLE_HEADER)
      carried = { ...carried, header: (carried?.header ?? []).concat(typeof value === 'string' ? value : []) };
    else if (Array.isArray(earlier)) earlier.push(value);
    else headers.set(name, earlier === undefined ? value : [earlier, value]);
  }
  const read: Headers = headers.size === 0 ? NO_HEADERS : Object.freeze(Object.fromEntries(headers));
  return { headers: read, carried };
}

/** Where the last character starts. Text that was cut within one would be taken for bytes. */
function lastCharacterOf(bytes: Buffer): number {
  let at = bytes.length - 1;
  while (at > bytes.length - 4 && (bytes[at] as number) >> 6 === 0b10) at--;
  return at;
}

function wrongLength(): Error {
  return new Error("a record's length does not match its content");
}
