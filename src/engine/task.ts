import type { Event, Origin } from '../event/event.js';
import type { SourceStep, Topology } from '../topology/graph.js';
import type { Job } from './agenda.js';
import { addCounts, type Counts, noCounts } from './counts.js';
import { rawContent } from './dead-letter.js';
import type { Input, TaskHost } from './host.js';
import { compile, type Pipeline } from './pipeline.js';
import { needOf } from './preparation.js';
import { decodeRow, encodeRow, TASK_ROW, type TaskRecord } from './rows.js';
import { type Receiver, Runtime } from './runtime.js';
import { type InputSettings, SourceReader } from './source.js';
import { StateCache } from './state-cache.js';
import type { Row, TaskStore } from './store.js';
import { endKeys, fireTimers, nextDeadline } from './timers.js';

export interface TaskSpec extends InputSettings {
  readonly topology: Topology;
  /** The sources that read this task's input. */
  readonly sources: readonly SourceStep[];
  readonly input: Omit<Origin, 'offset'>;
  /** How many partitions the input topic has. */
  readonly partitions: number;
  readonly store: TaskStore;
  readonly host: TaskHost;
}

/** What a task has done since its last commit, apart from its output. */
export interface Changes {
  readonly rows: readonly Row[];
  readonly offset: number;
  readonly counts: Counts;
  /** To be called once the rows are in the store. Until then, the cache keeps them. */
  landed(): void;
}

/** A topology on one partition of one topic. It does no I/O of its own, and its methods must not overlap. */
export class Task {
  /** The next offset to process. */
  offset: number;
  /** Tells the input topic from an earlier one of the same name. */
  inputId: string;
  readonly caches: ReadonlyMap<string, StateCache>;
  /** Steps that have open keys in the store, but are not in the topology. Their state is kept. */
  readonly orphans: TaskRecord['openKeys'];
  readonly #spec: TaskSpec;
  readonly #runtime: Runtime;
  readonly #pipeline: Pipeline;
  readonly #entries: readonly { readonly reader: SourceReader; readonly receive: Receiver }[];
  /** The source whose records drive the clock, if Kafka's timestamps do not. */
  readonly #timekeeper: SourceReader | undefined;

  static async open(spec: TaskSpec): Promise<Task> {
    const [row] = await spec.store.get([TASK_ROW]);
    return new Task(spec, row === undefined ? undefined : decodeRow<TaskRecord>(row));
  }

  private constructor(
    spec: TaskSpec,
    /** What the store held for this task when it opened, if anything. */
    readonly restored: TaskRecord | undefined,
  ) {
    const openKeys = new Map(restored?.openKeys);
    this.offset = restored?.offset ?? 0;
    this.inputId = restored?.inputId ?? '';
    this.#spec = spec;
    this.#runtime = new Runtime(spec.host, spec.partitions, restored);
    this.#pipeline = compile(
      spec.topology,
      spec.sources,
      this.#runtime,
      ({ name }) => new StateCache(name, spec.store, openKeys.get(name) ?? 0),
    );
    this.#entries = this.#pipeline.entries.map(({ source, receive }) => ({
      reader: new SourceReader(source, spec.input, spec),
      receive,
    }));
    this.#timekeeper = this.#entries.find(({ reader }) => reader.step.clock === 'record')?.reader;
    this.caches = new Map(this.#pipeline.keyed.map(({ step, cache }) => [step.name, cache]));
    this.orphans = [...openKeys].filter(([step]) => !this.caches.has(step));
  }

  /** How many partitions the input topic has. It can grow. */
  set partitions(count: number) {
    this.#runtime.partitions = count;
  }

  get hasTimers(): boolean {
    return nextDeadline(this.#pipeline.keyed) < Infinity;
  }

  get openKeys(): number {
    return [...this.caches.values()].reduce((sum, cache) => sum + cache.openKeys, 0);
  }

  /** Whether timers have fired since the last commit. Other work shows in the offset. */
  get timersFired(): boolean {
    return this.#runtime.timersFired;
  }

  /** Gives a promise if the sources must load something, such as a schema, before `process` can have these inputs. */
  prepare(inputs: readonly Input[], signal?: AbortSignal, start = 0): Promise<void> | undefined {
    const readers = this.#entries.flatMap(({ reader }) => (reader.prepares ? reader : []));
    for (let n = start; readers.length > 0 && n < inputs.length; n++) {
      const needs = readers.flatMap(({ step, prepare }) => needOf(step.name, prepare, inputs[n] as Input) ?? []);
      if (needs.length === 0) continue;
      const met = Promise.all(needs.map((need) => this.#runtime.host.meet(need, signal)));
      return met.then(() => this.prepare(inputs, signal, n + 1));
    }
    return undefined;
  }

  /** Processes records in order, each after the timers that are due by its time. */
  async process(inputs: readonly Input[]): Promise<void> {
    const runtime = this.#runtime;
    const { agenda, clock } = runtime;
    const { keyed } = this.#pipeline;
    const wall = runtime.host.wallClock();
    let rehearsed: Job[][] | undefined;
    for (let n = 0; n < inputs.length; n++) {
      const input = inputs[n] as Input;
      const timestamp = this.#timestampOf(input);
      const target = clock.targetOf(timestamp, wall);
      if (clock.isOutsideSlack(timestamp, wall)) runtime.counts.outsideSlack++;
      if (nextDeadline(keyed) <= target) await fireTimers(keyed, runtime, target);
      clock.readAt(target);

      if (rehearsed) for (const job of rehearsed[n] as Job[]) job();
      else this.#admit(input);
      if (agenda.deferring) {
        // The store must be read, so find the keys of the rest of the batch, and read them all at once.
        rehearsed ??= inputs.map((later, m) => (m > n ? this.#rehearse(later) : []));
        await agenda.settle();
      }
      this.offset = input.offset + 1;
    }
  }

  /** Moves the clock forward to a time, and fires the timers on the way. */
  async advanceTo(time: number): Promise<void> {
    const { clock } = this.#runtime;
    const target = Math.max(clock.now, time);
    await fireTimers(this.#pipeline.keyed, this.#runtime, target);
    clock.now = target;
  }

  /** Tells the task that a fetch, sent and answered at these wall times, found nothing more for it. */
  idle(sentAt: number, answeredAt: number, slack: number): Promise<void> {
    return this.advanceTo(this.#runtime.clock.idleTarget(sentAt, answeredAt, slack));
  }

  /** Tells the task that there may be more to read, which it cannot see yet. */
  interruptIdle(): void {
    this.#runtime.clock.interruptIdle();
  }

  /** Flushes every open key, at the end of a bounded input. */
  async end(): Promise<void> {
    await this.advanceTo(this.#runtime.clock.now);
    await endKeys(this.#spec.topology, this.#pipeline.keyed, this.#runtime);
  }

  /** The counts since they were last taken. */
  takeCounts(): Counts {
    const { counts } = this.#runtime;
    this.#runtime.counts = noCounts();
    return counts;
  }

  /** Ends a unit of work. It may be called between the other methods, or within the host's `checkpoint`. */
  takeChanges(): Changes {
    const { offset, inputId } = this;
    const { clock, changes } = this.#runtime;
    const rows: Row[] = [];
    const landings = [...this.caches.values()].map((cache) => cache.takeChanges(rows));
    const counted = [...this.caches].map(([step, cache]) => [step, cache.openKeys] as const);
    const openKeys = [...counted, ...this.orphans].filter(([, count]) => count > 0);
    rows.push([TASK_ROW, encodeRow({ offset, inputId, ...clock.state, changes, openKeys })]);
    this.#runtime.timersFired = false;
    const landed = (): void => {
      for (const landing of landings) landing();
    };
    return { rows, offset, counts: this.takeCounts(), landed };
  }

  /** Runs a record's stateless steps ahead of its turn. Its counts wait too, since a commit may come before it. */
  #rehearse(input: Input): Job[] {
    const runtime = this.#runtime;
    const earlier = this.takeCounts();
    const jobs = runtime.agenda.rehearse(() => this.#admit(input));
    const counts = runtime.counts;
    runtime.counts = earlier;
    return [() => addCounts(runtime.counts, counts), ...jobs];
  }

  /** Decodes a record for each source that reads it, and sends it on its way. */
  #admit(input: Input): void {
    const runtime = this.#runtime;
    runtime.counts.read++;
    if (input.value === null) {
      runtime.counts.dropped++;
      return;
    }
    runtime.counts.added += this.#entries.length - 1;
    for (const { reader, receive } of this.#entries) {
      let event: Event<unknown>;
      try {
        event = reader.read(input);
      } catch (error) {
        const truncated = input.decoded && 'error' in input.decoded ? input.decoded.truncated : undefined;
        runtime.reject(reader.step.name, error, reader.envelopeOf(input), { ...rawContent(input.value), truncated });
        continue;
      }
      receive(event);
    }
  }

  /** What an input says the time is. One with no time of its own leaves the clock where it is. */
  #timestampOf(input: Input): number {
    if (!this.#timekeeper) return input.timestamp;
    return this.#timekeeper.recordTimeOf(input) ?? this.#runtime.clock.now;
  }
}
