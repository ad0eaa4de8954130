export const NO_EPOCH = -1;
/** Far more changes of leader than lie between a fetch and its commit. */
const KEPT = 64;

/**
 * Under which leader each offset of a partition was written. Told the epoch of the last record that a client has read, a
 * broker can tell whether its log still has that record, or was cut short and has grown again.
 */
export class LeaderEpochs {
  readonly #starts: { readonly offset: number; readonly epoch: number }[] = [];

  /** Notes that the records from this offset on have this epoch. */
  note(offset: number, epoch: number): void {
    const starts = this.#starts;
    while ((starts.at(-1)?.offset ?? -Infinity) >= offset) starts.pop();
    if (starts.at(-1)?.epoch !== epoch && starts.push({ offset, epoch }) > KEPT) starts.shift();
  }

  /** The first offset that is known to have a later epoch. */
  endOf(epoch: number): number {
    return this.#starts.find((start) => start.epoch > epoch)?.offset ?? Infinity;
  }

  /** Of the record before this offset. */
  before(offset: number): number {
    return this.#starts.findLast((start) => start.offset < offset)?.epoch ?? NO_EPOCH;
  }
}
