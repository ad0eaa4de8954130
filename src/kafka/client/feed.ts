import { MillraceError, messageOf } from '../../errors.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import type { RawRecord } from '../../event/raw-record.js';
import { AT } from '../wire/batch-layout.js';
import { BatchReader } from '../wire/batch-reader.js';
import { type AbortedTransaction, scanBatches } from '../wire/batch-scan.js';
import { borrow, giveBack } from '../wire/buffer-pool.js';
import { int64At } from '../wire/bytes.js';

export interface FeedSpec extends TopicPartition {
  readonly topicId: string;
  readonly offset: number;
  /** Called when there is something new to read. */
  onChange(): void;
  /** Called when retention has deleted offsets that were not read yet. */
  onGap(from: number, to: number): void;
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
}

/** Damage in transit is gone on the next try. */
const TRIES_ON_DAMAGE = 3;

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
  #lastStable = 0;
  #lastTimestamp = Infinity;
  #batches: Buffer[] = [];
  #reader: BatchReader | undefined;
  /** The open batch, if it is the last to use its memory. */
  #spent: Buffer | undefined;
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
  }

  /** Whether all that was fetched has been read, so that the reader has reached `position`. */
  get drained(): boolean {
    return this.#reader === undefined && this.#batches.length === 0;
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

  /** Up to `max` records. A failure is thrown once all the records before it have been read. */
  read(max: number): RawRecord[] {
    if (this.drained && this.failed) throw this.#failure;
    const records: RawRecord[] = [];
    try {
      while (records.length < max && !this.drained) {
        this.#reader ??= this.#openBatch();
        this.#reader.readInto(records, max, this.#next);
        if (this.#reader.done) this.#closeBatch();
      }
    } catch (error) {
      throw this.#damaged((records.at(-1)?.offset ?? this.#next - 1) + 1, messageOf(error));
    }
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
  deliver({ records, aborted, highWatermark, lastStable }: Delivery, times: Silence): void {
    const { batches, next, damage } = scanBatches(records, this.position, aborted);
    // A copy, or a partition that is read slowly would keep the others' records in memory.
    const copy = borrow(batches.reduce((sum, { length }) => sum + length, 0));
    let at = 0;
    for (const batch of batches) {
      this.#batches.push(copy.subarray(at, at + batch.length));
      at += batch.copy(copy, at);
    }
    this.bytes += at;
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

  #openBatch(): BatchReader {
    const batch = this.#batches.shift() as Buffer;
    this.bytes -= batch.length;
    this.onRoom();
    const reader = new BatchReader(batch);
    if (this.#batches[0]?.buffer === batch.buffer) return reader;
    if (reader.uses(batch.buffer)) this.#spent = batch;
    else giveBack(batch);
    return reader;
  }

  #closeBatch(): void {
    if (this.#spent) giveBack(this.#spent);
    this.#reader = this.#spent = undefined;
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
