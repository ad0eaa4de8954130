import type { Merge } from '../../engine/shuffle/merge.js';
import type { TaskHost } from '../../engine/task/host.js';
import type { Task, TaskSpec } from '../../engine/task/task.js';
import { FileSpill } from '../../store/file-spill.js';
import type { Entry, Topology } from '../../topology/graph.js';
import { exitsOf, repartitionsOf } from '../../topology/stages.js';
import { queueOf } from '../../topology/topics.js';
import type { Turn } from './printer.js';

const BATCH = 2048;

/** Opens a task on a store of the caller's choice. */
export type OpenTask = (spec: Omit<TaskSpec, 'store'>) => Promise<Task>;

/** A file that will be read, as the stages after it know it. */
export interface Upstream {
  readonly name: string;
  readonly entries: readonly Entry[];
  /** None of its events will have a smaller stamp. */
  readonly earliest: number;
}

/** The tasks of a run with no broker: one for each input that is being read, and one after each repartition. */
export class LocalStages {
  /** By repartition, in the topology's order. */
  readonly #later = new Map<string, { readonly name: string; readonly task: Task }>();
  readonly #spill: FileSpill;
  /** Counts messages and the first stage's output alike, so a message's offset says when it was sent. */
  #serial = 0;
  /** The task that is at work. */
  #current: Task | undefined;

  constructor(
    private readonly topology: Topology,
    private readonly host: TaskHost,
    private readonly openTask: OpenTask,
    scratchDir: string,
    cacheBytes: number,
  ) {
    this.#spill = new FileSpill(scratchDir, cacheBytes / 2);
  }

  /** Opens the stages after the repartitions, and tells each whom to wait for. */
  async start(files: readonly Upstream[]): Promise<void> {
    const { topology } = this;
    const upstreams = [...files];
    for (const step of repartitionsOf(topology)) {
      const input = { topic: queueOf(topology, step), partition: 0 };
      const task = await this.open({ entries: [step], input });
      const origins = upstreams.filter(({ entries }) => exitsOf(topology, entries).includes(step));
      task.merge?.announce(origins.map(({ name }) => name));
      for (const { name, earliest } of origins) task.merge?.report(name, { clock: 0, watermark: earliest });
      this.#later.set(step.name, { name: `${input.topic}/0`, task });
      upstreams.push({ name: `${input.topic}/0`, entries: [step], earliest: 0 });
    }
  }

  async open(spec: Pick<TaskSpec, 'entries' | 'input' | 'format' | 'encoding'>): Promise<Task> {
    const { topology, host } = this;
    return this.working(await this.openTask({ ...spec, topology, partitions: 1, spill: this.#spill, host }));
  }

  /** Says which task is at work from now on. */
  working(task: Task): Task {
    this.#current = task;
    return task;
  }

  /** For what the task that is at work writes now. */
  nextTurn(): Turn {
    const task = this.#current as Task;
    return [task.clock, task.merge ? task.latest : this.#serial++];
  }

  forward(step: string, message: Uint8Array): void {
    const value = Buffer.from(message.buffer, message.byteOffset, message.length).toString();
    this.#mergeOf(step).add([{ offset: this.#serial++, value }]);
  }

  /** Lets the later stages follow a file's task as far as it has got. Once the file has ended, none waits for it. */
  async follow(name: string, task: Task, ended: boolean): Promise<void> {
    this.#report(name, task, ended);
    for (const later of this.#later.values()) await this.#drain(later.name, later.task, false);
    this.#current = task;
  }

  /** For inputs that are read as they come: lets the later stages take all that these tasks have sent. */
  async followAll(tasks: ReadonlyMap<string, Task>): Promise<void> {
    for (const [name, task] of tasks) this.#report(name, task, true);
    for (const { name, task } of this.#later.values()) {
      await this.#drain(name, task, false);
      this.#report(name, task, true);
    }
  }

  /** For a file that will not be read after all. */
  skip(name: string): void {
    for (const step of this.#later.keys()) this.#mergeOf(step).report(name, { clock: 0, watermark: Infinity });
  }

  /** Ends the later stages, each after those that send to it. */
  async end(): Promise<void> {
    for (const { name, task } of this.#later.values()) await this.#drain(name, task, true);
  }

  close(): void {
    this.#spill.close();
  }

  async #drain(name: string, task: Task, ends: boolean): Promise<void> {
    this.#current = task;
    while ((await task.release(BATCH)) > 0) await this.host.checkpoint();
    if (ends) await task.end();
    this.#report(name, task, ends);
    await this.host.checkpoint();
  }

  #report(name: string, task: Task, ended: boolean): void {
    const { clock, watermark } = task.progress(0);
    for (const step of task.exits) this.#mergeOf(step).report(name, { clock, watermark: ended ? Infinity : watermark });
  }

  #mergeOf(step: string): Merge {
    return this.#later.get(step)?.task.merge as Merge;
  }
}
