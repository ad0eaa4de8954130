import { MillraceError, messageOf } from '../../errors.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { RawRecord } from '../../event/raw-record.js';
import { INPUT_LIMITS } from '../record-size.js';
import { AT } from '../wire/batch-layout.js';
import { BatchReader } from '../wire/batch-reader.js';
import { type AbortedTransaction, scanBatches } from '../wire/batch-scan.js';
import { borrow, giveBack, LARGEST_POOLED, retain } from '../wire/buffer-pool.js';
import { int64At } from '../wire/bytes.js';
import { LeaderEpochs, NO_EPOCH } from './leader-epochs.js';

export interface FeedSpec extends TopicPartition {
  readonly topicId: string;
  readonly offset: number;
  /** Of the record before that offset, if it is known. */
  readonly leaderEpoch?: number;
  /** Set if records past the limits for input become dead letters. What Millrace has stored is always read whole. */
  readonly isInput?: boolean;
  /** Set if its reader is done with each record before it reads more. Values are then decoded only on demand. */
  readonly lends?: boolean;
  /** Called when there is something new to read. */
  onChange(): void;
  /** Called when retention has deleted offsets that were not read yet. */
  onGap(from: number, to: number): void;
  /** Called when the log has lost records that were read, before reading goes back. Without it, the feed fails. */
  onTruncation?(from: number, to: number): void;
}

/** The wall times of a fetch that found nothing more to read. */
export interface Silence {
  readonly sentAt: number;
  readonly answeredAt: number;
}

export interface Delivery {
  readonly records: Buffer;
  readonly aborted: readonly AbortedTransaction[];
  readonly highWatermark: number;
  readonly lastStable: number;
  /** Set if the log differs from what was read, from this offset on at the latest. */
  readonly diverging?: { readonly epoch: number; readonly endOffset: number };
}

/** A feed that has at least one in so many of an answer's bytes leaves them there. */
const LEAST_KEPT_PART = 6;
/** Damage in transit is gone on the next try. */
const TRIES_ON_DAMAGE = 3;
/** A read ends early at so many bytes for each record that was asked for, or at so many in all. */
const [READ_BYTES_EACH, READ_BYTES] = [32 * 1024, 4 * 1024 * 1024];

/** The committed records of one partition: the fetcher fills it, and a task or a restore drains it. */
export class Feed {
  /** The next offset to fetch. */
  position: number;
  /** Set while its reader is in no hurry to learn that nothing has come. */
  isPatient = false;
  /** Of batches that have not been opened yet. */
  bytes = 0;
  /** Whether the last answer left records unfetched. */
  behind = false;
  /** The high watermark, as the last answer had it. */
  end: number | undefined;
  /** When records last came or were read, on `performance.now()`. */
  activeAt = 0;
  /** When the last answer came, on the same clock. */
  answeredAt = -Infinity;
  readonly epochs = new LeaderEpochs();
  #lastStable = 0;
  #lastTimestamp = Infinity;
  #batches: Buffer[] = [];
  #reader: BatchReader | undefined;
  #open: Buffer | undefined;
  /** Memory that the last read's records may lie in. */
  readonly #spent: Buffer[] = [];
  /** What is wrong with the open batch. The feed is then never drained, so that no reader goes past it. */
  #damage: MillraceError | undefined;
  /** The lowest offset that has not been handed out. */
  #next: number;
  #silence: Silence | undefined;
  #interrupted = false;
  #damagedTries = 0;
  #failure: unknown;

  constructor(
    readonly spec: FeedSpec,
    /** Called when there is room for more. */
    private readonly onRoom: () => void,
  ) {
    this.position = this.#next = spec.offset;
    this.epochs.note(spec.offset - 1, spec.leaderEpoch ?? NO_EPOCH);
  }

  /** Whether all that was fetched has been read, so that the reader has reached `position`. */
  get drained(): boolean {
    return this.#open === undefined && this.#batches.length === 0;
  }

  /** Of the batches that it holds, if they are far larger than a fetch asks for. Otherwise 0. */
  get outsizedBytes(): number {
    const held = this.bytes + (this.#open?.length ?? 0);
    return held > LARGEST_POOLED ? held : 0;
  }

  /** Whether committed records are still to be fetched. Until the first answer, they may be. */
  get hasBacklog(): boolean {
    return !this.failed && (this.end === undefined || this.position < this.#lastStable);
  }

  /** About the timestamp of the next record, or Infinity if none is waiting. */
  get nextTimestamp(): number {
    const [batch] = this.#batches;
    if (batch && !this.#reader) return int64At(batch, AT.maxTimestamp);
    return this.#reader || this.position < this.#lastStable ? this.#lastTimestamp : Infinity;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Up to `max` records, and fewer if they are large. A failure is thrown once all the records before it have been read. */
  read(max: number): RawRecord[] {
    while (this.#spent.length > 0) giveBack(this.#spent.pop() as Buffer);
    if (this.drained && this.failed) throw this.#failure;
    if (this.#damage) throw this.#damage;
    const records: RawRecord[] = [];
    let room = Math.min(max * READ_BYTES_EACH, READ_BYTES);
    try {
      while (records.length < max && room > 0 && !this.drained) {
        this.#reader ??= this.#openBatch();
        room -= this.#reader.readInto(records, max, this.#next, room);
        if (this.#reader.done) this.#closeBatch();
      }
    } catch (error) {
      this.#damage = this.#damaged((records.at(-1)?.offset ?? this.#next - 1) + 1, messageOf(error));
      if (records.length === 0) throw this.#damage;
    }
    if (records.length > 0) this.activeAt = performance.now();
    this.#next = (records.at(-1)?.offset ?? this.#next - 1) + 1;
    this.#lastTimestamp = records.at(-1)?.timestamp ?? this.#lastTimestamp;
    return records;
  }

  /** What is known about idleness since the last call: whether it was broken, and the latest sign of it. */
  takeIdleness(): { interrupted: boolean; silence: Silence | undefined } {
    const idleness = { interrupted: this.#interrupted, silence: this.#silence };
    this.#interrupted = false;
    this.#silence = undefined;
    return idleness;
  }

  /** Takes the answer to a fetch. */
  deliver({ records, aborted, highWatermark, lastStable, diverging }: Delivery, times: Silence): void {
    if (diverging && diverging.endOffset >= 0) {
      this.#goBack(diverging);
      return;
    }
    const { batches, next, epochs, damage } = scanBatches(records, this.position, aborted);
    for (const { offset, epoch } of epochs) this.epochs.note(offset, epoch);
    this.answeredAt = performance.now();
    const bytes = batches.reduce((sum, { length }) => sum + length, 0);
    // A small part of an answer is copied, or a partition that is read slowly would keep the others' records in memory.
    const copy = bytes < records.buffer.byteLength / LEAST_KEPT_PART ? borrow(bytes) : undefined;
    if (!copy && bytes > 0) retain(records);
    let at = 0;
    for (const batch of batches) {
      this.#batches.push(copy?.subarray(at, at + batch.copy(copy, at)) ?? batch);
      at += batch.length;
    }
    this.bytes += bytes;
    if (bytes > 0) this.activeAt = performance.now();
    this.position = next;
    this.end = highWatermark;
    this.#lastStable = lastStable;
    this.behind = next < highWatermark;
    if (this.behind) this.interrupt();
    else this.#silence = times;
    this.#damagedTries = damage ? this.#damagedTries + 1 : 0;
    if (damage && this.#damagedTries === TRIES_ON_DAMAGE) this.fail(this.#damaged(next, damage));
    this.spec.onChange();
  }

  /** Goes on from a later offset, even within a batch. Call it only when the feed is drained. */
  skipTo(offset: number): void {
    this.spec.onGap(this.position, offset);
    this.position = this.#next = offset;
    this.forgetEpoch();
  }

  /** Makes the next fetch without the check for truncation. */
  forgetEpoch(): void {
    this.epochs.note(this.position - 1, NO_EPOCH);
  }

  /** Notes that there may be records which cannot be seen yet. */
  interrupt(): void {
    this.#interrupted = true;
    this.#silence = undefined;
  }

  fail(error: unknown): void {
    this.#failure = error;
    this.spec.onChange();
  }

  #goBack({ epoch, endOffset }: NonNullable<Delivery['diverging']>): void {
    this.interrupt();
    // What was fetched is read first, and the broker then says the same again.
    if (!this.drained) return;
    const from = Math.min(endOffset, this.epochs.endOf(epoch), this.position);
    if (from === this.position) this.forgetEpoch();
    else if (this.spec.onTruncation) {
      this.spec.onTruncation(from, this.position);
      this.position = this.#next = from;
      this.forgetEpoch();
      this.spec.onChange();
    } else this.fail(lostRecords(this.spec, `was cut back to offset ${from}, but was read up to ${this.position}`));
  }

  #openBatch(): BatchReader {
    const batch = this.#batches.shift() as Buffer;
    this.#open = batch;
    this.bytes -= batch.length;
    this.onRoom();
    const onSpent = this.spec.lends ? (piece: Buffer): void => void this.#spent.push(piece) : undefined;
    return new BatchReader(batch, this.spec.isInput ? INPUT_LIMITS : undefined, onSpent);
  }

  #closeBatch(): void {
    const batch = this.#open as Buffer;
    if (this.#batches[0]?.buffer !== batch.buffer) this.#spent.push(batch);
    this.#reader = this.#open = undefined;
    if (this.drained) this.onRoom();
  }

  #damaged(offset: number, cause: string): MillraceError {
    return new MillraceError(
      'DAMAGED_BATCH',
      `The batch at offset ${offset} of ${nameOf(this.spec)} cannot be read: ${cause}. ` +
        'Move the leadership to a sound replica, or give the batch up with kafka-delete-records.',
    );
  }
}

export function lostRecords(where: TopicPartition, fault: string): MillraceError {
  return new MillraceError(
    'OFFSET_PAST_END',
    `${nameOf(where)} ${fault}: the broker has lost records. Restore the partition, or run millrace reset.`,
  );
}
