import { type DeadLetter, encodeDeadLetter } from '../../engine/dead-letter.js';
import type { Row } from '../../engine/state/store.js';
import { MillraceError } from '../../errors.js';
import { type Envelope, type Key, NO_HEADERS } from '../../event/event.js';
import { partitionOfKey } from '../../event/partition.js';
import { putText, viewsOf } from '../../event/text.js';
import { formatTime } from '../../event/time.js';
import type { Write } from '../../kafka/client/producer.js';
import { checkRecordSize } from '../../kafka/record-size.js';
import {
  FAULT_HEADER,
  FILE_HEADER,
  LINE_HEADER,
  TABLE_HEADER,
  TAG_HEADER,
  TIME_HEADER,
} from '../../kafka/wire/batch-layout.js';
import {
  BATCH_OVERHEAD,
  BatchWriter,
  encodeHeaders,
  NO_HEADER_BYTES,
  type OutgoingRecord,
} from '../../kafka/wire/batch-writer.js';
import type { SourceRecord } from '../../topology/connector.js';
import type { Destination } from './catalog.js';

/** Before compression. Larger batches save the broker little, and take more memory for each partition. */
const BATCH_BYTES = 256 * 1024;

/** Room for the time until the commit, and for the broker's clock to differ from ours. */
const TIMESTAMP_MARGIN = 5 * 60_000;

type Sized = Pick<Destination, 'name' | 'maxBytes' | 'learned'>;
/** By partition. */
type Writers = (BatchWriter | undefined)[];

/** All that the next transaction will write, encoded and compressed. */
export class Outbox {
  bytes = 0;
  /** The wall time, as its owner last set it. Asking for it with every record would show in the profile. */
  now = Date.now();
  /** How many messages have been added since the last watermarks. */
  unmarked = 0;
  /** By topic. */
  readonly #writers = new Map<string, Writers>();
  /** Filled anew for each record. */
  readonly #record: { -readonly [Name in keyof OutgoingRecord]: OutgoingRecord[Name] } = {
    timestamp: Date.now(),
    key: NO_HEADER_BYTES,
    keyLength: -1,
    value: null,
    headers: NO_HEADER_BYTES,
  };
  #source: { readonly key?: string; readonly partition: number } = { partition: 0 };
  readonly #printed: Uint8Array[] = [];
  /** The key of the record being written. It is hashed and copied from here. */
  #key = Buffer.alloc(256);

  /** Throws a MillraceError if the topic would refuse the record. */
  addEvent(to: Destination, event: Envelope, value: Uint8Array | null): void {
    if (to.compacted && event.key === null) {
      throw new MillraceError(
        'NO_KEY',
        `The topic "${to.name}" is compacted, so it needs a key. Set one with withKey.`,
      );
    }
    to.learned?.check(event.key, value);
    const timestamp = acceptedTimestamp(to, event.time, this.now);
    const headers = headersOf(event, to.stampsOnAppend ? undefined : timestamp);
    const keyLength = this.#putKey(event.key);
    checkRecordSize(
      to.name,
      to.maxBytes,
      BATCH_OVERHEAD + Math.max(keyLength, 0) + headers.length + (value?.length ?? 0),
    );
    // With no key, each input partition keeps to one output partition, which keeps its order.
    const partition =
      keyLength < 0 ? event.origin.partition % to.partitions : partitionOfKey(this.#key, keyLength, to.partitions);
    this.#append(to, partition, timestamp, keyLength, value, headers);
  }

  /** Adds a message for the task that owns a key. The key is not written, since the message holds what it came from. */
  addMessage(to: Destination, key: string, message: Uint8Array): void {
    const keyLength = this.#putKey(key);
    this.addMessageAt(to, partitionOfKey(this.#key, keyLength, to.partitions), message);
  }

  addMessageAt(to: Destination, partition: number, message: Uint8Array): void {
    checkRecordSize(to.name, to.maxBytes, BATCH_OVERHEAD + NO_HEADER_BYTES.length + message.length);
    this.unmarked++;
    this.#append(to, partition, this.now, -1, message, NO_HEADER_BYTES);
  }

  /** Adds what a source connector has brought in. */
  addSourced(to: Destination, record: SourceRecord): void {
    const { key, value, timestamp = this.now } = record;
    const keyLength = this.#putKey(key);
    // Most records in a row come from one file or sender.
    if (key !== this.#source.key)
      this.#source = { key, partition: partitionOfKey(this.#key, keyLength, to.partitions) };
    const time = acceptedTimestamp(to, Math.min(Math.floor(timestamp), this.now), this.now);
    const headers = sourcedHeaders(record);
    this.#append(
      to,
      this.#source.partition,
      time,
      keyLength,
      typeof value === 'string' ? bytesOf(value) : value,
      headers,
    );
  }

  addToAll(to: Destination, message: Uint8Array): void {
    for (let partition = 0; partition < to.partitions; partition++)
      this.#append(to, partition, Date.now(), -1, message, NO_HEADER_BYTES);
  }

  addDeadLetter(to: Destination, letter: DeadLetter): void {
    const { topic, partition, offset } = letter.origin;
    const keyLength = this.#putKey(`${topic}/${partition}/${offset}/${letter.step}`);
    const json = encodeDeadLetter(letter, to.maxBytes - BATCH_OVERHEAD - keyLength - NO_HEADER_BYTES.length);
    // Stamped now, since retention would at once delete a letter that bore an old event's time.
    this.#append(to, partition % to.partitions, Date.now(), keyLength, Buffer.from(json), NO_HEADER_BYTES);
  }

  addRows(changelog: Sized, partition: number, rows: readonly Row[]): void {
    const now = Date.now();
    for (const [key, text] of rows) {
      const value = text === undefined ? null : bytesOf(text);
      this.#append(changelog, partition, now, this.#putKey(key), value, NO_HEADER_BYTES);
    }
    this.#writerOf(changelog.name, partition).rest();
  }

  addPrinted(value: Uint8Array, isText: boolean): void {
    this.#printed.push(Buffer.from(value));
    if (isText) this.#printed.push(Buffer.from('\n'));
    this.bytes += value.length;
  }

  /** What to print once the transaction has committed. */
  takePrinted(): Buffer {
    return Buffer.concat(this.#printed.splice(0));
  }

  /** Empties the outbox. */
  take(): Write[] {
    const writes: Write[] = [];
    for (const [topic, writers] of this.#writers) {
      for (const [partition, writer] of writers.entries()) {
        const batches = writer?.take() ?? [];
        if (batches.length > 0) writes.push({ topic, partition, batches });
      }
    }
    this.#writers.clear();
    this.bytes = 0;
    return writes;
  }

  #append(
    to: Sized,
    partition: number,
    timestamp: number,
    keyLength: number,
    value: Uint8Array | null,
    headers: Uint8Array,
  ): void {
    const record = this.#record;
    record.timestamp = timestamp;
    record.key = this.#key;
    record.keyLength = keyLength;
    record.value = value;
    record.headers = headers;
    const batchBytes = Math.min(BATCH_BYTES, to.maxBytes, to.learned?.batchBytes ?? BATCH_BYTES);
    this.bytes += this.#writerOf(to.name, partition).append(record, batchBytes);
  }

  #writerOf(topic: string, partition: number): BatchWriter {
    let writers = this.#writers.get(topic);
    if (!writers) {
      writers = [];
      this.#writers.set(topic, writers);
    }
    writers[partition] ??= new BatchWriter();
    return writers[partition];
  }

  /** Gives the key's length in bytes, or -1 if there is none. */
  #putKey(key: Key): number {
    if (key === null) return -1;
    if (this.#key.length < 3 * key.length) this.#key = Buffer.alloc(3 * key.length);
    const buffer = this.#key;
    if (typeof key !== 'string') {
      buffer.set(key);
      return key.length;
    }
    // For a short ASCII key, this loop is faster than a call into Node.
    for (let n = 0; n < key.length; n++) {
      const unit = key.charCodeAt(n);
      if (unit > 0x7f) return buffer.write(key);
      buffer[n] = unit;
    }
    return key.length;
  }
}

const scratch = Buffer.allocUnsafeSlow(64 * 1024);
const viewOf = viewsOf(scratch);

/** The next call may overwrite them. */
function bytesOf(text: string): Uint8Array {
  return 3 * text.length > scratch.length ? Buffer.from(text) : viewOf(putText(scratch, 0, text));
}

/** One timestamp that the topic refuses would fail its whole batch, for ever. Such a record is stamped now. */
function acceptedTimestamp({ maxAhead, maxBehind }: Destination, time: number, now: number): number {
  const limit = time > now ? maxAhead : maxBehind;
  return time >= 0 && Math.abs(time - now) <= Math.max(limit / 2, limit - TIMESTAMP_MARGIN) ? time : now;
}

/** Events in a row mostly share their tag, and often have no other header. */
let tagAlone = { tag: '', bytes: encodeHeaders([[TAG_HEADER, '']]) };

/** `timestamp` is what the record will have, if that is known. */
function headersOf(event: Envelope, timestamp: number | undefined): Uint8Array {
  const retagged = event.tag !== event.origin.topic;
  const retimed = event.nanos !== 0 || event.time !== timestamp;
  if (event.headers === NO_HEADERS && !retimed) {
    if (!retagged) return NO_HEADER_BYTES;
    if (event.tag !== tagAlone.tag) tagAlone = { tag: event.tag, bytes: encodeHeaders([[TAG_HEADER, event.tag]]) };
    return tagAlone.bytes;
  }
  const headers: [string, Key][] = [];
  for (const [name, values] of Object.entries(event.headers))
    for (const value of [values].flat()) headers.push([name, value]);
  if (retagged) headers.push([TAG_HEADER, event.tag]);
  if (retimed) headers.push([TIME_HEADER, formatTime(event)]);
  return encodeHeaders(headers);
}

function sourcedHeaders({ fault, line, file, header }: SourceRecord): Uint8Array {
  const headers: [name: string, value: string | null][] = [];
  if (fault) headers.push([FAULT_HEADER, fault]);
  if (line) headers.push([LINE_HEADER, String(line)]);
  if (file) headers.push([FILE_HEADER, file]);
  for (const row of header?.length === 0 ? [null] : (header ?? [])) headers.push([TABLE_HEADER, row]);
  return headers.length > 0 ? encodeHeaders(headers) : NO_HEADER_BYTES;
}
