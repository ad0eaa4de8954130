import { type Headers, type Key, NO_HEADERS } from '../../event/event.js';
import type { RawRecord } from '../../event/raw-record.js';
import { textOrBytes } from '../../event/text.js';
import { MAX_TIME, parseTime } from '../../event/time.js';
import { AT, BITS, FAULT_HEADER, TAG_HEADER, TIME_HEADER } from './batch-layout.js';
import { ByteReader, int64At } from './bytes.js';
import { decompress } from './compression.js';
import { KeyTable } from './key-table.js';

const KEYS = new KeyTable();

/** Decodes the records of one batch, a few at a time, so that a huge batch takes no more memory than its bytes. */
export class BatchReader {
  readonly #records: ByteReader;
  readonly #view: DataView;
  readonly #baseOffset: number;
  readonly #baseTimestamp: number;
  /** Set if the broker stamped the batch, in which case the records' own timestamps do not count. */
  readonly #appendTime: number | undefined;
  #left: number;

  constructor(batch: Buffer) {
    const attributes = batch.readInt16BE(AT.attributes);
    this.#records = new ByteReader(decompress(attributes & BITS.codec, batch.subarray(AT.records)));
    const { buffer } = this.#records;
    this.#view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    this.#baseOffset = int64At(batch, AT.baseOffset);
    this.#baseTimestamp = int64At(batch, AT.baseTimestamp);
    this.#appendTime = attributes & BITS.appendTime ? int64At(batch, AT.maxTimestamp) : undefined;
    this.#left = batch.readInt32BE(AT.count);
  }

  /** Whether it reads from this memory, as it does from that of a batch which is not compressed. */
  uses(memory: ArrayBufferLike): boolean {
    return this.#view.buffer === memory;
  }

  get done(): boolean {
    return this.#left === 0;
  }

  /** Adds records until there are `max`. A fetch can start within a batch, so those before `from` are skipped. */
  readInto(found: RawRecord[], max: number, from: number): void {
    const records = this.#records;
    for (; this.#left > 0 && found.length < max; this.#left--) {
      const length = records.varint();
      const end = records.at + length;
      records.at++; // Attributes, which are unused.
      const created = this.#baseTimestamp + records.varint();
      const offset = this.#baseOffset + records.varint();
      if (offset >= from) {
        const timestamp = Math.min(Math.max(this.#appendTime ?? created, -MAX_TIME), MAX_TIME);
        const key = this.#key();
        const value = this.#field();
        const count = records.varint();
        if (count === 0) found.push({ offset, timestamp, key, headers: NO_HEADERS, value, carried: undefined });
        else found.push({ offset, timestamp, key, value, ...this.#headers(count) });
      }
      records.at = end;
    }
  }

  #key(): Key {
    const records = this.#records;
    const length = records.varint();
    if (length < 0) return null;
    records.at += length;
    return KEYS.read(records.buffer, this.#view, records.at - length, records.at);
  }

  #field(): Key {
    const records = this.#records;
    const length = records.varint();
    if (length < 0) return null;
    records.at += length;
    return textOrBytes(records.buffer, records.at - length, records.at);
  }

  #headers(count: number): Pick<RawRecord, 'headers' | 'carried'> {
    const headers = new Map<string, Key | Key[]>();
    let carried: RawRecord['carried'];
    for (let n = 0; n < count; n++) {
      const name = this.#records.bytes(this.#records.varint()).toString();
      const value = this.#field();
      const instant = name === TIME_HEADER && typeof value === 'string' ? parseTime(value) : undefined;
      const earlier = headers.get(name);
      if (instant) carried = { ...carried, ...instant };
      else if (name === TAG_HEADER && typeof value === 'string' && value !== '') carried = { ...carried, tag: value };
      else if (name === FAULT_HEADER && typeof value === 'string') carried = { ...carried, fault: value };
      else if (Array.isArray(earlier)) earlier.push(value);
      else headers.set(name, earlier === undefined ? value : [earlier, value]);
    }
    const read: Headers = headers.size === 0 ? NO_HEADERS : Object.freeze(Object.fromEntries(headers));
    return { headers: read, carried };
  }
}
