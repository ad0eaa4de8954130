import type { Task } from '../task/task.js';
import type { StateCache } from './state-cache.js';

/** However small the budget is. A transaction for each turn would leave a backlog to grow. */
const LEAST_DIRTY_BYTES = 256 * 1024;

/** One memory budget for the state caches of all of a runner's tasks. */
export class CacheBudget {
  constructor(
    readonly bytes: number,
    private readonly tasks: () => Iterable<Task>,
  ) {}

  /** Whether so much waits for a commit that eviction alone cannot keep to the budget. */
  get needsCommit(): boolean {
    return this.#sum((cache) => cache.dirtyBytes) > Math.max(this.bytes / 4, LEAST_DIRTY_BYTES);
  }

  get exceeded(): boolean {
    return this.#sum((cache) => cache.bytes) > this.bytes;
  }

  /** Evicts the same share from each cache. Call it between batches, or within a checkpoint. */
  enforce(): void {
    const used = this.#sum((cache) => cache.bytes);
    if (used <= this.bytes) return;
    // A little extra goes, so that the next batch does not have to evict again.
    const share = (0.9 * this.bytes) / used;
    for (const task of this.tasks()) for (const cache of task.caches.values()) cache.shrinkTo(cache.bytes * share);
  }

  /** Loads a task that has just opened, up to half of its share. Small state then needs no more reads. */
  async warm(task: Task, tasks: number): Promise<void> {
    const room = this.bytes / tasks / 2;
    for (const cache of task.caches.values()) await cache.warm(room / task.caches.size);
  }

  #sum(measure: (cache: StateCache) => number): number {
    let sum = 0;
    for (const task of this.tasks()) for (const cache of task.caches.values()) sum += measure(cache);
    return sum;
  }
}
