import { crc32c } from '@node-rs/crc32';
import { AT, BITS, MAGIC } from './batch-layout.js';
import { ByteReader, int64At } from './bytes.js';

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

export interface Scan {
  /** The batches that hold committed records. */
  readonly batches: Buffer[];
  /** The offset to fetch next. It passes markers, aborted batches, and batches that compaction has emptied. */
  readonly next: number;
  /** Where the leader's epoch changes, and where the answer starts. */
  readonly epochs: { readonly offset: number; readonly epoch: number }[];
  /** What is wrong with the batch at `next`, if anything. */
  readonly damage: string | undefined;
}

const ABORT_MARKER = 0;

/** Cuts the answer for one partition into batches, checks them, and leaves out those of aborted transactions. */
export function scanBatches(data: Buffer, from: number, abortedTransactions: readonly AbortedTransaction[]): Scan {
  const upcoming = abortedTransactions.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const batches: Buffer[] = [];
  const epochs: Scan['epochs'] = [];
  let next = from;
  for (let at = 0; at + AT.leaderEpoch <= data.length; ) {
    const end = at + AT.leaderEpoch + data.readUInt32BE(at + AT.length);
    // The broker cuts the last batch off at the size that was asked for.
    if (end > data.length) break;
    const batch = data.subarray(at, end);
    at = end;
    const damage = damageOf(batch);
    if (damage) return { batches, next, epochs, damage };

    const lastOffset = int64At(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta);
    const attributes = batch.readInt16BE(AT.attributes);
    const producerId = int64At(batch, AT.producerId);
    const empty = batch.readInt32BE(AT.count) === 0;
    while ((upcoming.at(-1)?.firstOffset ?? Infinity) <= lastOffset) {
      aborting.add((upcoming.pop() as AbortedTransaction).producerId);
    }
    if (attributes & BITS.control) {
      if (!empty && markerOf(batch) === ABORT_MARKER) aborting.delete(producerId);
    } else if (!empty && lastOffset >= from && !(attributes & BITS.transactional && aborting.has(producerId))) {
      batches.push(batch);
    }
    const epoch = batch.readInt32BE(AT.leaderEpoch);
    if (lastOffset >= next && epoch !== epochs.at(-1)?.epoch) epochs.push({ offset: next, epoch });
    next = Math.max(next, lastOffset + 1);
  }
  return { batches, next, epochs, damage: undefined };
}

function damageOf(batch: Buffer): string | undefined {
  const magic = batch[AT.magic];
  if (magic === 0 || magic === 1) return 'it has a message format from before Kafka 0.11';
  if (magic !== MAGIC || batch.length < AT.records) return 'its header is damaged';
  return crc32c(batch.subarray(AT.attributes)) === batch.readUInt32BE(AT.crc) ? undefined : 'its checksum is wrong';
}

/** A control record's key is a version and then a type. */
function markerOf(batch: Buffer): number {
  const record = new ByteReader(batch, AT.records);
  record.varint(); // Length.
  record.int(1); // Attributes.
  record.varint(); // Timestamp.
  record.varint(); // Offset.
  record.varint(); // The key's length.
  record.int(2);
  return record.int(2);
}
