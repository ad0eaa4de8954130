import { addCounts } from '../engine/counts.js';
import type { DeadLetter } from '../engine/dead-letter.js';
import type { GlobalRows } from '../engine/global-rows.js';
import type { Progress } from '../engine/shuffle/message.js';
import { CacheBudget } from '../engine/state/cache-budget.js';
import type { Input, TaskHost } from '../engine/task/host.js';
import { Task, type TaskSpec } from '../engine/task/task.js';
import { partitionOfKey } from '../event/partition.js';
import { type Committed, type Message, type OutputEvent, outputEventOf, storedLetterOf } from './committed.js';
import { MemoryStore } from './memory-store.js';

/** A test needs no disk. */
const SPILL = { after: Infinity, put: (text: string) => () => text };

export type Action = (task: Task) => Promise<void>;

/** One task, with stand-ins for what Kafka keeps for it: its changelog, and the input that is not committed. */
export class TestPartition {
  nextOffset = 0;
  readonly #changelog = new MemoryStore();
  #task: Task | undefined;
  #uncommitted: { actions: Action[]; events: OutputEvent<unknown>[]; deadLetters: DeadLetter[]; messages: Message[] } =
    fresh();
  /** Its repartition topic, from the committed offset on. */
  #unconsumed: Input[] = [];

  constructor(
    readonly spec: Omit<TaskSpec, 'store' | 'host'>,
    private readonly shared: { readonly committed: Committed; readonly globalRows: GlobalRows },
    private readonly warn: TaskHost['warn'],
    private readonly cacheBytes: number,
  ) {}

  async task(): Promise<Task> {
    this.#task ??= await Task.open({ ...this.spec, store: this.#changelog, spill: SPILL, host: this.#host() });
    return this.#task;
  }

  /** After a repartition: takes new messages and its origins' progress, and processes all whose turn has come. */
  async follow(
    inputs: Input[],
    origins: readonly (Progress & { readonly name: string })[],
    ends: boolean,
  ): Promise<void> {
    this.#unconsumed = [...this.#unconsumed, ...inputs];
    await this.perform(async (task) => {
      await task.process(this.#unconsumed.filter(({ offset }) => offset >= task.offset));
      task.merge?.announce(origins.map(({ name }) => name));
      for (const origin of origins) task.merge?.report(origin.name, origin);
      while ((await task.release(512)) > 0);
      if (ends) await task.end();
    });
  }

  async perform(action: Action): Promise<void> {
    this.#uncommitted.actions.push(action);
    await action(await this.task());
  }

  commit(): void {
    const task = this.#task;
    if (!task || this.#uncommitted.actions.length === 0) return;
    const { committed } = this.shared;
    const { rows, offset, counts, landed } = task.takeChanges();
    this.#unconsumed = this.#unconsumed.filter((input) => input.offset >= offset);
    for (const message of this.#uncommitted.messages) committed.messages.push(message);
    this.#changelog.write(rows);
    landed();
    addCounts(committed.counts, counts);
    for (const event of this.#uncommitted.events) committed.events.push(event);
    for (const letter of this.#uncommitted.deadLetters) committed.deadLetters.push(letter);
    this.#uncommitted = fresh();
    new CacheBudget(this.cacheBytes, () => [task]).enforce();
  }

  /** Loses all that is in memory, starts again from the changelog, and reads the uncommitted input again. */
  async crash(): Promise<void> {
    const { actions } = this.#uncommitted;
    this.#task = undefined;
    this.#uncommitted = fresh();
    for (const action of actions) await this.perform(action);
  }

  #host(): TaskHost {
    return {
      prepare: () => undefined,
      write: (...written) => void this.#uncommitted.events.push(outputEventOf(...written)),
      forward: (step, key, message) => {
        const bytes = Buffer.from(key);
        const partition = partitionOfKey(bytes, bytes.length, this.spec.partitions);
        this.#uncommitted.messages.push({ step, partition, value: Buffer.from(message).toString() });
      },
      globalRows: this.shared.globalRows,
      deadLetter: (letter) => void this.#uncommitted.deadLetters.push(storedLetterOf(letter)),
      // A test should fail at once if a service is down.
      meet: async (need) => need.attempt(),
      warn: this.warn,
      checkpoint: async () => {},
      // Tests may use any time, and give the same result on any day.
      wallClock: () => Infinity,
    };
  }
}

function fresh(): { actions: []; events: []; deadLetters: []; messages: [] } {
  return { actions: [], events: [], deadLetters: [], messages: [] };
}
