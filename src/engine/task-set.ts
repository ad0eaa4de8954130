import { nameOf } from '../event/partition.js';
import type { Topology } from '../topology/graph.js';
import { addCounts, type Counts } from './counts.js';
import { GlobalTables, type TableSettings } from './global-tables.js';
import type { Ports } from './ports.js';
import { CacheBudget } from './state/cache-budget.js';
import type { Input, TaskHost } from './task/host.js';
import { Task, type TaskSpec } from './task/task.js';

export interface TaskSetSettings
  extends TableSettings,
    Pick<TaskHost, 'meters' | 'checkpoint' | 'wallClock' | 'watchdog'> {
  /** For the state of all tasks together. */
  readonly cacheBytes: number;
  /** Each commit adds to these. */
  readonly counts: Counts;
  /** Given if they outlast the set. */
  readonly tables?: GlobalTables;
}

/** What a runner says of a task. */
export type Assignment = Pick<TaskSpec, 'entries' | 'input' | 'partitions' | 'merge'>;

/** The tasks of one runner, with what they share: the ports, the global tables, the cache's budget, and the commit. */
export class TaskSet {
  readonly tables: GlobalTables;
  readonly #tasks = new Map<string, Task>();
  readonly #assignments = new WeakMap<Task, Assignment>();
  readonly #budget: CacheBudget;

  constructor(
    readonly topology: Topology,
    private readonly ports: Ports,
    readonly settings: TaskSetSettings,
  ) {
    this.tables = settings.tables ?? new GlobalTables(topology, settings);
    this.#budget = new CacheBudget(settings.cacheBytes, () => this.#tasks.values());
  }

  /** In the order of their opening. */
  get tasks(): Task[] {
    return [...this.#tasks.values()];
  }

  /** Whether so much waits for a commit that eviction alone cannot keep to the budget. */
  get needsCommit(): boolean {
    return this.#budget.needsCommit;
  }

  get(name: string): Task | undefined {
    return this.#tasks.get(name);
  }

  /** Opens a task on what it has committed. Told how many tasks there will be, it fills its share of the cache at once. */
  async open(assignment: Assignment, taskCount?: number): Promise<Task> {
    const { topology, settings } = this;
    const { format, encoding } = settings;
    const { refresh } = this.tables;
    await refresh();
    const store = this.ports.commit.storeOf(nameOf(assignment.input));
    const topicId = this.ports.output.topicIdOf?.(assignment.input.topic);
    const host = this.#hostOf(() => task);
    const task: Task = await Task.open({ ...assignment, topology, format, encoding, store, host, refresh, topicId });
    if (taskCount !== undefined) await this.#budget.warm(task, taskCount);
    this.#tasks.set(task.name, task);
    this.#assignments.set(task, assignment);
    return task;
  }

  /** Throws away what a task has not committed, as a crash would, and gives its successor. */
  restart(task: Task): Promise<Task> {
    return this.open(this.#assignments.get(task) as Assignment);
  }

  close(name: string): void {
    this.#tasks.delete(name);
  }

  /** Takes records through a task, once its sources have what they need to read them. */
  async process(task: Task, inputs: readonly Input[]): Promise<void> {
    await task.prepare(inputs);
    if (inputs.length > 0) await task.process(inputs);
  }

  /** Commits what some tasks have done up to now. They may go on meanwhile, but one commit must end before the next. */
  async commit(tasks: readonly Task[] = this.tasks): Promise<void> {
    const cut = tasks.map((task) => ({ task, ...task.takeChanges() }));
    const publish = this.settings.meters?.series.take(tasks);
    await this.ports.commit.write(cut);
    publish?.();
    for (const { landed, counts } of cut) {
      landed();
      addCounts(this.settings.counts, counts);
    }
  }

  /** Brings the caches back within the budget, as far as they are committed. Call it between batches, or in a checkpoint. */
  evict(): void {
    this.#budget.enforce();
  }

  /** For state that ends with the run: takes the counts, and commits only to make room. */
  async spill(): Promise<void> {
    for (const task of this.#tasks.values()) addCounts(this.settings.counts, task.takeCounts());
    this.settings.meters?.series.take(this.tasks)();
    if (!this.#budget.exceeded) return;
    await this.commit(this.tasks.filter(({ caches }) => [...caches.values()].some(({ dirtyBytes }) => dirtyBytes > 0)));
    this.evict();
  }

  #hostOf(task: () => Task): TaskHost {
    const { output, shuffle } = this.ports;
    const { shows, prepare = () => undefined, write, enqueue, deadLetter } = output;
    const { meet, warn, meters, checkpoint, wallClock, watchdog } = this.settings;
    return {
      shows,
      prepare,
      write: (topic, event, value, formatter, isText) => write(topic, event, value, formatter, isText, task()),
      forward: (step, key, message) => shuffle.send(step, key, message, task()),
      enqueue: enqueue && ((step, key, message) => enqueue(step, key, message, task())),
      deadLetter: (letter) => deadLetter(letter, task()),
      observe: meters && ((observations) => meters.series.observe(task(), observations)),
      tables: this.tables,
      meet,
      warn,
      meters,
      checkpoint,
      wallClock,
      watchdog,
    };
  }
}
