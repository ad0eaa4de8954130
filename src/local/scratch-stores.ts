import { CacheBudget } from '../engine/cache-budget.js';
import { addCounts, type Counts } from '../engine/counts.js';
import { Task } from '../engine/task.js';
import { ScratchStore } from '../store/scratch-store.js';
import type { OpenTask } from './local-stages.js';

/** The state of tasks that end with their run. It touches the disk only if it outgrows the cache. */
export class ScratchStores {
  readonly #stores = new Map<Task, ScratchStore>();
  readonly #budget: CacheBudget;

  constructor(
    private readonly folder: string,
    cacheBytes: number,
    private readonly counts: Counts,
  ) {
    this.#budget = new CacheBudget(cacheBytes, () => this.#stores.keys());
  }

  get tasks(): Task[] {
    return [...this.#stores.keys()];
  }

  readonly open: OpenTask = async (spec) => {
    const store = new ScratchStore(this.folder);
    const task = await Task.open({ ...spec, store });
    this.#stores.set(task, store);
    return task;
  };

  /** Takes the tasks' counts, and moves state to disk if need be. */
  async checkpoint(): Promise<void> {
    for (const task of this.#stores.keys()) addCounts(this.counts, task.takeCounts());
    if (!this.#budget.exceeded) return;
    for (const [task, store] of this.#stores) {
      const { rows, landed } = task.takeChanges();
      await store.write(rows);
      landed();
    }
    this.#budget.enforce();
  }

  async discard(task: Task): Promise<void> {
    await this.#stores.get(task)?.discard();
    this.#stores.delete(task);
  }

  async close(): Promise<void> {
    for (const task of this.#stores.keys()) await this.discard(task);
  }
}
