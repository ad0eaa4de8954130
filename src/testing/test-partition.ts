import { CacheBudget } from '../engine/cache-budget.js';
import { addCounts, type Counts } from '../engine/counts.js';
import { type DeadLetter, encodeDeadLetter } from '../engine/dead-letter.js';
import type { TaskHost } from '../engine/host.js';
import { Task, type TaskSpec } from '../engine/task.js';
import { type Event, eventOf } from '../event/event.js';
import { parseJson } from '../event/json.js';
import { copy } from '../event/record.js';
import { checkRecordSize, DEFAULT_MAX_BYTES } from '../kafka/record-size.js';
import { MemoryStore } from './memory-store.js';

/** An event as a reader of its topic would get it. */
export interface OutputEvent<R> extends Event<R> {
  readonly topic: string;
  /** What was written: text, or bytes if the formatter gives those. */
  readonly value: string | Uint8Array;
}

/** What all partitions have committed. */
export interface Committed {
  readonly events: OutputEvent<unknown>[];
  readonly deadLetters: DeadLetter[];
  readonly counts: Counts;
}

export type Action = (task: Task) => Promise<void>;

/** One task, with stand-ins for what Kafka keeps for it: its changelog, and the input that is not committed. */
export class TestPartition {
  nextOffset = 0;
  readonly #changelog = new MemoryStore();
  #task: Task | undefined;
  #uncommitted: { actions: Action[]; events: OutputEvent<unknown>[]; deadLetters: DeadLetter[] } = fresh();

  constructor(
    readonly spec: Omit<TaskSpec, 'store' | 'host'>,
    private readonly committed: Committed,
    private readonly warn: TaskHost['warn'],
    private readonly cacheBytes: number,
  ) {}

  async task(): Promise<Task> {
    this.#task ??= await Task.open({ ...this.spec, store: this.#changelog, host: this.#host() });
    return this.#task;
  }

  async perform(action: Action): Promise<void> {
    this.#uncommitted.actions.push(action);
    await action(await this.task());
  }

  commit(): void {
    const task = this.#task;
    if (!task || this.#uncommitted.actions.length === 0) return;
    const { rows, counts, landed } = task.takeChanges();
    this.#changelog.write(rows);
    landed();
    addCounts(this.committed.counts, counts);
    for (const event of this.#uncommitted.events) this.committed.events.push(event);
    for (const letter of this.#uncommitted.deadLetters) this.committed.deadLetters.push(letter);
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
      write: (topic, event, bytes, formatter, isText) => {
        checkRecordSize(topic, DEFAULT_MAX_BYTES, bytes.length);
        const value = isText ? Buffer.from(bytes).toString() : new Uint8Array(bytes);
        const record = formatter ? copy(event.record) : parseJson(value as string);
        this.#uncommitted.events.push({ topic, value, ...eventOf(event, record) });
      },
      deadLetter: (letter) => {
        this.#uncommitted.deadLetters.push(readBack(encodeDeadLetter(letter, DEFAULT_MAX_BYTES)));
      },
      // A test should fail at once if a service is down.
      meet: async (need) => need.attempt(),
      warn: this.warn,
      checkpoint: async () => {},
      // Tests may use any time, and give the same result on any day.
      wallClock: () => Infinity,
    };
  }
}

function fresh(): { actions: []; events: []; deadLetters: [] } {
  return { actions: [], events: [], deadLetters: [] };
}

/** A letter's record can be just what `parseJson` refuses, such as one that is nested too deeply. */
function readBack(json: string): DeadLetter {
  try {
    return parseJson(json) as DeadLetter;
  } catch {
    return JSON.parse(json);
  }
}
