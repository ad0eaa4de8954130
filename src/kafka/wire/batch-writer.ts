import { crc32c } from '@node-rs/crc32';
import type { Key } from '../../event/event.js';
import { putText } from '../../event/text.js';
import { AT, BITS, MAGIC } from './batch-layout.js';
import { borrow, giveBack } from './buffer-pool.js';
import { ByteWriter, putVarint, varintSize } from './bytes.js';
import { compressSnappy } from './codecs/snappy.js';
import { NO_COMPRESSION, SNAPPY } from './compression.js';

export interface OutgoingRecord {
  readonly timestamp: number;
  /** Only its first `keyLength` bytes count, or none if that is -1. */
  readonly key: Uint8Array;
  readonly keyLength: number;
  readonly value: Uint8Array | null;
  /** As `encodeHeaders` gives them. */
  readonly headers: Uint8Array;
}

export interface Producer {
  readonly producerId: number;
  readonly producerEpoch: number;
}

/** The most that a batch of one record adds to its key, value and headers. */
export const BATCH_OVERHEAD = AT.records + 18;

const FIRST_BYTES = 1024;

export const NO_HEADER_BYTES: Uint8Array = Uint8Array.of(0);

export function encodeHeaders(headers: readonly (readonly [name: string, value: Key])[]): Uint8Array {
  const out = new ByteWriter();
  out.varint(headers.length);
  for (const [name, value] of headers) {
    putSized(out, name);
    putSized(out, value);
  }
  return out.written;
}

function putSized(out: ByteWriter, part: Key): void {
  const length = typeof part === 'string' ? Buffer.byteLength(part) : (part?.length ?? -1);
  out.varint(length);
  if (typeof part === 'string') out.length = putText(out.reserve(length), out.length, part);
  else if (part) out.bytes(part);
}

/** Encodes the records for one partition straight into batches. */
export class BatchWriter {
  readonly #sealed: Buffer[] = [];
  #records = new ByteWriter(FIRST_BYTES);
  #count = 0;
  #baseTimestamp = 0;
  #maxTimestamp = 0;

  /** Adds a record. A batch is sealed first if the record would take it past `maxBytes`. Gives the growth in bytes. */
  append(record: OutgoingRecord, maxBytes: number): number {
    const out = this.#records;
    const start = out.length;
    if (this.#count === 0) this.#baseTimestamp = this.#maxTimestamp = record.timestamp;
    this.#encode(record);
    if (this.#count > 0 && AT.records + out.length > maxBytes) {
      out.length = start;
      return this.#seal() - start + this.append(record, maxBytes);
    }
    this.#count++;
    this.#maxTimestamp = Math.max(this.#maxTimestamp, record.timestamp);
    return out.length - start;
  }

  /** Ends the open batch, and lets other writers have its buffer. */
  rest(): void {
    if (this.#count === 0) return;
    this.#seal();
    giveBack(this.#records.buffer);
    this.#records = new ByteWriter(FIRST_BYTES);
  }

  /** Hands over all batches. Each still needs `stampBatch`. */
  take(): Buffer[] {
    this.rest();
    return this.#sealed.splice(0);
  }

  #encode({ timestamp, key, keyLength, value, headers }: OutgoingRecord): void {
    const out = this.#records;
    const valueLength = value?.length ?? -1;
    const delta = timestamp - this.#baseTimestamp;
    const lengths = varintSize(delta) + varintSize(this.#count) + varintSize(keyLength) + varintSize(valueLength);
    const size = 1 + lengths + Math.max(keyLength, 0) + Math.max(valueLength, 0) + headers.length;
    const buffer = out.reserve(5 + size);

    let at = putVarint(buffer, out.length, size);
    buffer[at++] = 0;
    at = putVarint(buffer, at, delta);
    at = putVarint(buffer, at, this.#count);
    at = putVarint(buffer, at, keyLength);
    for (let n = 0; n < keyLength; n++) buffer[at++] = key[n] as number;
    at = putVarint(buffer, at, valueLength);
    if (value !== null) {
      buffer.set(value, at);
      at += valueLength;
    }
    for (let n = 0; n < headers.length; n++) buffer[at++] = headers[n] as number;
    out.length = at;
  }

  #seal(): number {
    const plain = this.#records.written;
    const packed = compressSnappy(plain);
    // Records that do not compress go as they are, so a batch never outgrows the size that was checked.
    const [codec, records] = packed.length < plain.length ? [SNAPPY, packed] : [NO_COMPRESSION, plain];
    const batch = borrow(AT.records + records.length).fill(0, 0, AT.records);
    batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
    batch.writeInt32BE(-1, AT.leaderEpoch);
    batch.writeInt8(MAGIC, AT.magic);
    batch.writeInt16BE(codec | BITS.transactional, AT.attributes);
    batch.writeInt32BE(this.#count - 1, AT.lastOffsetDelta);
    batch.writeBigInt64BE(BigInt(this.#baseTimestamp), AT.baseTimestamp);
    batch.writeBigInt64BE(BigInt(this.#maxTimestamp), AT.maxTimestamp);
    batch.writeInt32BE(this.#count, AT.count);
    batch.set(records, AT.records);
    this.#sealed.push(batch);
    this.#records.length = 0;
    this.#count = 0;
    return batch.length;
  }
}

export function recordCount(batch: Buffer): number {
  return batch.readInt32BE(AT.count);
}

/** Fills in what is known only when a batch is sent, and then its checksum. */
export function stampBatch(batch: Buffer, { producerId, producerEpoch }: Producer, sequence: number): Buffer {
  batch.writeBigInt64BE(BigInt(producerId), AT.producerId);
  batch.writeInt16BE(producerEpoch, AT.producerEpoch);
  batch.writeInt32BE(sequence, AT.baseSequence);
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  return batch;
}
