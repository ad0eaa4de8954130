import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import { mayBeFrozen } from '../../topology/frozen.js';
import {
  type Entry,
  type KeyedStep,
  LATE_PORT,
  type SourceStep,
  storedName,
  type Topology,
} from '../../topology/graph.js';
import { connectorsAfter } from '../../topology/queues.js';
import { exitsOf } from '../../topology/stages.js';
import { addCounts, type Counts, noCounts } from '../counts.js';
import type { Progress } from '../shuffle/clock-message.js';
import { MergeIntake } from '../shuffle/intake.js';
import type { Merge } from '../shuffle/merge.js';
import { AGE_SUFFIX, AgeIndex } from '../state/age-index.js';
import { Orphans } from '../state/orphans.js';
import { decodeRow, encodeRow, StepRows, stepRowsOf, TASK_ROW, type TaskRecord } from '../state/rows.js';
import { StateCache } from '../state/state-cache.js';
import type { Row, Swap, TaskStore } from '../state/store.js';
import { KeyedRunner } from '../steps/keyed-runner.js';
import { MAX_PASSES } from '../steps/loop.js';
import { compile } from '../steps/pipeline.js';
import { type InputSettings, SourceReader } from '../steps/source.js';
import type { Lateness } from '../time/clock.js';
import { EventClock } from '../time/event-clock.js';
import { endKeys, fireTimers, nextDeadline } from '../time/timers.js';
import type { Input, TaskHost } from './host.js';
import { type Intake, SourceIntake } from './intake.js';
import type { Job, Receiver, Work } from './mailbox.js';
import { type Placed, ResentIntake } from './resent.js';
import { Runtime } from './runtime.js';

export interface TaskSpec extends InputSettings {
  readonly topology: Topology;
  /** The sources that read this task's input, or else the one repartition that it follows. */
  readonly entries: readonly Entry[];
  readonly input: Omit<Origin, 'offset'>;
  /** How many partitions the input topic has. */
  readonly partitions: number;
  readonly store: TaskStore;
  /** After a repartition: gives what puts its input in order. */
  readonly merge?: (swap: Swap | undefined, restored: TaskRecord | undefined) => Merge;
  readonly host: TaskHost;
  /** Of the input, if the events for sink connectors are to have ordinals. */
  readonly topicId?: string;
  /** Brings the tables that come from files up to date. */
  readonly refresh?: () => Promise<unknown> | undefined;
}

/** What a task has done since its last commit, apart from its output. */
export interface Changes {
  readonly rows: readonly Row[];
  readonly offset: number;
  readonly counts: Counts;
  /** To be called once the rows are in the store. Until then, the cache keeps them. */
  landed(): void;
}

/** One stage of a topology on one partition of one topic. It does no I/O of its own, and its methods must not overlap. */
export class Task {
  /** The next offset to read. */
  offset: number;
  /** The highest offset whose turn has come. */
  latest = -1;
  /** Tells the input topic from an earlier one of the same name. */
  inputId: string;
  /** By the name under which their rows are stored. */
  readonly caches = new Map<string, StateCache>();
  readonly orphans: Orphans;
  resent: TaskRecord['resent'];
  /** How late its records have lately come, as its runner reckons. It is kept for the next owner. */
  delay: number;
  /** The names of the repartitions that it sends to. */
  readonly exits: readonly string[];
  readonly #runtime: Runtime;
  /** Those that have state, in the topology's order. */
  readonly steps: readonly KeyedRunner[];
  readonly #intake: SourceIntake | MergeIntake;
  readonly #receivers: ReadonlyMap<string, Receiver>;
  /** Whether it is in the middle of a batch, when its watermark is its clock. */
  #busy = false;

  static async open(spec: TaskSpec): Promise<Task> {
    const [row] = await spec.store.get([TASK_ROW]);
    return new Task(spec, row === undefined ? undefined : decodeRow<TaskRecord>(row));
  }

  private constructor(
    private readonly spec: TaskSpec,
    /** What the store held for this task when it opened, if anything. */
    readonly restored: TaskRecord | undefined,
  ) {
    const { topology, entries, input } = spec;
    const runtime = new Runtime(spec.host, nameOf(input), spec.partitions, restored);
    this.#runtime = runtime;
    this.offset = restored?.offset ?? 0;
    this.inputId = restored?.inputId ?? '';
    const pipeline = compile(topology, entries, runtime, (step, ports) => this.#runnerOf(step, ports), spec.topicId);
    this.steps = pipeline.keyed;
    this.#receivers = pipeline.receivers;
    this.resent = restored?.resent;
    this.delay = restored?.delay ?? 0;
    const unclaimed = (restored?.openKeys ?? []).filter(([step]) => !this.caches.has(step));
    this.orphans = new Orphans(unclaimed, topology.retired ?? [], spec.store);
    this.exits = exitsOf(topology, entries).map(({ name }) => name);
    const readerOf = (step: SourceStep): SourceReader =>
      new SourceReader(
        step,
        input,
        spec,
        (isFirst) => runtime.noteRepair(step.name, isFirst),
        mayBeFrozen(topology, step),
      );
    const sourceOf = (receive: Receiver, n: number) => ({
      reader: readerOf(entries[n] as SourceStep),
      receive,
    });
    this.#intake = spec.merge
      ? new MergeIntake(spec.merge(spec.store.swap, restored), pipeline.entries[0] as Receiver, runtime)
      : new SourceIntake(
          pipeline.entries.map(sourceOf),
          runtime,
          ({ offset }) => {
            this.offset = offset + 1;
          },
          this.exits.length > 0,
        );
  }

  /** Its topic and partition, as in "logs/3". */
  get name(): string {
    return this.#runtime.task;
  }

  get input(): TaskSpec['input'] {
    return this.spec.input;
  }

  /** Set after a repartition. */
  get merge(): Merge | undefined {
    return this.#intake instanceof MergeIntake ? this.#intake.merge : undefined;
  }

  /** Where a restart would read from. */
  get safeOffset(): number {
    return this.#intake instanceof MergeIntake ? Math.min(this.offset, this.#intake.lowestOffset) : this.offset;
  }

  /** How many partitions the input topic has. It can grow. */
  get partitions(): number {
    return this.#runtime.partitions;
  }

  set partitions(count: number) {
    this.#runtime.partitions = count;
  }

  get clock(): number {
    return this.#runtime.clock.now;
  }

  /** How far its clock is from the next timer, or Infinity if it has none. */
  get untilTimer(): number {
    return nextDeadline(this.steps) - this.clock;
  }

  get openKeys(): number {
    return this.steps.reduce((sum, { cache }) => sum + cache.openKeys, 0);
  }

  /** Whether there is work since the last commit that does not show in the offset. */
  get hasOtherWork(): boolean {
    return this.#runtime.hasOtherWork;
  }

  /** For the next stage. `quietUntil` is the time below which no more input will be stamped, if that is known. */
  progress(quietUntil: number): Progress {
    const clock = this.#runtime.clock.now;
    const until = this.#busy ? 0 : Math.min(this.merge?.frontier ?? quietUntil, nextDeadline(this.steps));
    return { clock, watermark: Math.max(clock, until) };
  }

  /** Gives a promise if the sources must load something, such as a schema, before `process` can have these inputs. */
  prepare(inputs: readonly Input[], signal?: AbortSignal): Promise<void> | undefined {
    return this.#intake instanceof SourceIntake ? this.#intake.prepare(inputs, signal) : undefined;
  }

  /** Processes records in order, each after the timers that are due by its time. After a repartition it only queues them. */
  async process(inputs: readonly Input[]): Promise<void> {
    if (this.#intake instanceof SourceIntake) return this.#run(this.#intake, inputs);
    this.#intake.merge.add(inputs);
    this.offset = (inputs.at(-1)?.offset ?? this.offset - 1) + 1;
  }

  /** After a repartition: processes up to `max` events whose turn has come, or else follows the clocks. Gives their count. */
  async release(max: number): Promise<number> {
    const intake = this.#intake;
    if (!(intake instanceof MergeIntake)) return 0;
    const batch = intake.take(max);
    if (batch.length > 0) await this.#run(intake, batch);
    else await this.advanceTo(intake.merge.clock);
    this.#runtime.hasOtherWork ||= batch.length > 0;
    return batch.length;
  }

  /** Processes dead letters again. They lie in a topic, in which the task then goes on from `next`. */
  async resend(letters: readonly Placed[], topicId: string, next: number): Promise<void> {
    const sources = this.#intake instanceof SourceIntake ? this.#intake : undefined;
    const goOnFrom = (offset: number): void => {
      this.resent = { topicId, offset };
      this.#runtime.hasOtherWork = true;
    };
    await sources?.prepare(ResentIntake.inputsOf(letters));
    await this.#run(
      new ResentIntake(this.#receivers, sources, this.#runtime, ({ offset }) => goOnFrom(offset + 1)),
      letters,
    );
    goOnFrom(next);
  }

  /** Deletes some of the state of dropped steps, with the next commit. Call it while `orphans.canSweep`. */
  async sweep(): Promise<void> {
    await this.orphans.sweep();
    this.#runtime.hasOtherWork = true;
  }

  /** Moves the clock forward to a time, and fires the timers on the way. */
  async advanceTo(time: number): Promise<void> {
    const { clock } = this.#runtime;
    await this.spec.refresh?.();
    const target = Math.max(clock.now, time);
    if (nextDeadline(this.steps) <= target) await this.#runtime.drive(fireTimers(this.steps, this.#runtime, target));
    clock.now = target;
  }

  /** Tells the task that a fetch, sent and answered at these wall times, found nothing more for it. */
  idle(sentAt: number, answeredAt: number, slack: number): Promise<void> {
    return this.advanceTo(this.#runtime.clock.idleTarget(sentAt, answeredAt, slack));
  }

  /** Of the record that came latest since the last call. */
  takeLateness(): Lateness {
    return this.#runtime.clock.takeLateness();
  }

  /** Tells the task that there may be more to read, which it cannot see yet. */
  interruptIdle(): void {
    this.#runtime.clock.interruptIdle();
  }

  /** Flushes every open key, at the end of a bounded input. */
  async end(): Promise<void> {
    await this.advanceTo(this.#runtime.clock.now);
    this.#busy = true;
    this.#runtime.hasOtherWork = true;
    // In a loop, what one step flushes can open a key of an earlier one.
    for (let pass = 0; pass < MAX_PASSES && this.openKeys > 0; pass++)
      await endKeys(this.spec.topology, this.steps, this.#runtime);
    this.#busy = false;
  }

  /** The counts since they were last taken. */
  takeCounts(): Counts {
    const { counts } = this.#runtime;
    this.#runtime.counts = noCounts();
    return counts;
  }

  /** Ends a unit of work. It may be called between the other methods, or within the host's `checkpoint`. */
  takeChanges(): Changes {
    const { safeOffset: offset, inputId, resent, delay } = this;
    const { clock, changes, partitions } = this.#runtime;
    const rows = this.orphans.takeRows();
    const landings = [...this.caches.values()].map((cache) => cache.takeChanges(rows));
    const counted = [...this.caches].map(([step, cache]) => [step, cache.openKeys] as const);
    const openKeys = [...counted, ...this.orphans.openKeys].filter(([, count]) => count > 0);
    const eventClocks = this.steps.flatMap(({ step, eventClock }) =>
      eventClock ? [[storedName(this.spec.topology, step.name), eventClock.state] as const] : [],
    );
    const merge = this.merge && { merge: { partitions, ...this.merge.recordFrom(offset) } };
    rows.push([
      TASK_ROW,
      encodeRow({
        offset,
        inputId,
        ...clock.state,
        changes,
        openKeys,
        eventClocks,
        ...merge,
        ...(resent && { resent }),
        ...(delay > 0 && { delay }),
      }),
    ]);
    this.#runtime.hasOtherWork = false;
    const landed = (): void => {
      for (const landing of landings) landing();
    };
    return { rows, offset, counts: this.takeCounts(), landed };
  }

  #runnerOf(step: KeyedStep, ports: ReadonlyMap<string, Receiver>): KeyedRunner {
    const stored = <T>(list: readonly (readonly [string, T])[] | undefined, name: string): T | undefined =>
      list?.find(([each]) => each === name)?.[1];
    const { topology } = this.spec;
    const own = storedName(topology, step.name);
    const cacheOf = (name: string): StateCache => {
      const cache = new StateCache(
        name === own ? stepRowsOf(topology, step.name) : new StepRows(name),
        this.spec.store,
        stored(this.restored?.openKeys, name) ?? 0,
        step.logic.indexItemsBy,
      );
      this.caches.set(name, cache);
      return cache;
    };
    const ages = step.maxKeys === undefined ? undefined : new AgeIndex(cacheOf(own + AGE_SUFFIX), step.maxKeys);
    const clock = step.clock === 'event' ? new EventClock(stored(this.restored?.eventClocks, own)) : undefined;
    const isLateRead = topology.steps.some(({ inputs }) =>
      inputs.some((input) => input.step === step.name && input.port === LATE_PORT),
    );
    const isNumbered = this.spec.host.enqueue !== undefined && connectorsAfter(topology, step).length > 0;
    return new KeyedRunner(step, cacheOf(own), ages, clock, this.#runtime, ports, isLateRead, isNumbered);
  }

  async #run<In extends { readonly offset: number }>(intake: Intake<In>, inputs: readonly In[]): Promise<void> {
    await this.spec.refresh?.();
    await this.#runtime.drive(this.#work(intake, inputs));
  }

  *#work<In extends { readonly offset: number }>(intake: Intake<In>, inputs: readonly In[]): Work {
    const runtime = this.#runtime;
    const { mailbox, clock } = runtime;
    const keyed = this.steps;
    const wall = runtime.host.wallClock();
    /** The calls of the inputs up to `ahead`, as far as those have run ahead of their turn. */
    const rehearsed: Job[][] = [];
    let ahead = 0;
    this.#busy = true;
    for (let n = 0; n < inputs.length; n++) {
      const input = inputs[n] as In;
      const target = intake.targetOf(input, wall);
      if (nextDeadline(keyed) <= target) yield* fireTimers(keyed, runtime, target);
      clock.readAt(target);
      runtime.segments?.begin(target);
      this.latest = Math.max(this.latest, input.offset);

      if (n < ahead) for (const job of rehearsed[n] as Job[]) job();
      else intake.admit(input);
      if (mailbox.deferring) {
        // The store must be read, so find the keys of the rest of the batch, and read them all at once.
        for (ahead = Math.max(ahead, n + 1); ahead < inputs.length && !runtime.mustPause; ahead++) {
          const later = inputs[ahead] as In;
          rehearsed[ahead] = this.#rehearse(() => intake.admit(later));
        }
        yield* mailbox.settle();
      }
      intake.done(input);
      if (runtime.mustPause) yield runtime.host.checkpoint;
    }
    // What the last input has made due, such as a window that it closes, need not wait for the next.
    if (runtime.segments || nextDeadline(keyed) <= clock.now) yield* fireTimers(keyed, runtime, clock.now);
    this.#busy = false;
  }

  /** Runs an input's stateless steps ahead of its turn. Its counts wait too, since a commit may come before it. */
  #rehearse(admit: Job): Job[] {
    const runtime = this.#runtime;
    const earlier = this.takeCounts();
    const jobs = runtime.mailbox.rehearse(admit);
    const counts = runtime.counts;
    runtime.counts = earlier;
    return [() => addCounts(runtime.counts, counts), ...jobs];
  }
}
