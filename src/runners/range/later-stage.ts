import type { Merge } from '../../engine/shuffle/merge.js';
import type { Task } from '../../engine/task/task.js';
import { partitionOfKey } from '../../event/partition.js';

/** Sorts before the name of any task, so it also holds back the events that are stamped with its very watermark. */
const ALL_ORIGINS = '';

/**
 * The tasks after one repartition. Each waits for one watermark, the least of its origins'. Reporting every origin to
 * every task would cost the square of the partitions.
 */
export class LaterStage {
  readonly #merges: readonly Merge[];
  #key = Buffer.alloc(256);
  #offset = 0;

  constructor(
    readonly tasks: readonly Task[],
    private readonly origins: readonly Task[],
  ) {
    this.#merges = tasks.map(({ merge }) => merge as Merge);
    for (const merge of this.#merges) merge.announce([ALL_ORIGINS]);
  }

  /** Queues a message for the task that has its key in a live run. */
  send(key: string, message: Uint8Array): void {
    if (this.#key.length < 3 * key.length) this.#key = Buffer.alloc(3 * key.length);
    const merge = this.#merges[partitionOfKey(this.#key, this.#key.write(key), this.#merges.length)] as Merge;
    const value = Buffer.from(message.buffer, message.byteOffset, message.length).toString();
    merge.add([{ offset: this.#offset++, value }]);
  }

  /** Tells the tasks how far their origins have got. */
  follow(ended: boolean): void {
    const all = { clock: 0, watermark: Infinity };
    for (const origin of this.origins) {
      const { clock, watermark } = origin.progress(0);
      all.clock = Math.max(all.clock, clock);
      if (!ended) all.watermark = Math.min(all.watermark, watermark);
    }
    for (const merge of this.#merges) merge.report(ALL_ORIGINS, all);
  }
}
