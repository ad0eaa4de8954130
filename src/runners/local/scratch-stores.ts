import { addCounts, type Counts } from '../../engine/counts.js';
import { CacheBudget } from '../../engine/state/cache-budget.js';
import { Task } from '../../engine/task/task.js';
import { ScratchStore } from '../../store/scratch-store.js';
import type { OpenTask } from './local-stages.js';

/** The state of tasks that end with their run. It touches the disk only if it outgrows the cache. */
export class ScratchStores {
  /** Each task's part of the store. */
  readonly #parts = new Map<Task, string>();
  readonly #store: ScratchStore;
  readonly #budget: CacheBudget;
  #opened = 0;

  constructor(
    folder: string,
    cacheBytes: number,
    private readonly counts: Counts,
  ) {
    this.#store = new ScratchStore(folder);
    this.#budget = new CacheBudget(cacheBytes, () => this.#parts.keys());
  }

  get tasks(): Task[] {
    return [...this.#parts.keys()];
  }

  readonly open: OpenTask = async (spec) => {
    const part = String(this.#opened++);
    const task = await Task.open({ ...spec, store: this.#store.part(part) });
    this.#parts.set(task, part);
    return task;
  };

  /** Takes the tasks' counts, and moves state to disk if need be. */
  async checkpoint(): Promise<void> {
    for (const task of this.#parts.keys()) addCounts(this.counts, task.takeCounts());
    if (!this.#budget.exceeded) return;
    for (const [task, part] of this.#parts) {
      if (![...task.caches.values()].some(({ dirtyBytes }) => dirtyBytes > 0)) continue;
      const { rows, landed } = task.takeChanges();
      await this.#store.write(part, rows);
      landed();
    }
    this.#budget.enforce();
  }

  async discard(task: Task): Promise<void> {
    await this.#store.clear(this.#parts.get(task) as string);
    this.#parts.delete(task);
  }

  async close(): Promise<void> {
    this.#parts.clear();
    await this.#store.discard();
  }
}
