import type { TableLoader } from '../../engine/global-tables.js';
import type { Input } from '../../engine/task/host.js';
import type { Task } from '../../engine/task/task.js';
import { groupBy } from '../../event/group-by.js';
import { nameOf } from '../../event/partition.js';
import type { SourceStep, Topology } from '../../topology/graph.js';
import { sourcesReading } from '../../topology/topics.js';
import { type BoundedOutput, BoundedRun, type BoundedSettings } from '../local/bounded-run.js';
import { isFarAhead, type Placed, type Range, type Span } from './range.js';
import { WarmUp } from './warm-up.js';

/** A round ends at either limit. Only the records decide where, so the order of the output is the same at every run. */
const ROUND_RECORDS = 2048;
const ROUND_LENGTH = 2 * 1024 * 1024;

export interface RangeSettings extends BoundedSettings {
  /** The sources that read a topic, if not those that name it. */
  sourcesOf?(topic: string): readonly SourceStep[];
}

/** One partition of the input. */
interface RangePartition {
  readonly span: Span;
  /** Undefined if only global tables read it, or nothing does. */
  readonly task: Task | undefined;
  readonly loadTables: TableLoader | undefined;
  /** Whether Kafka's timestamps drive its clock. */
  readonly keepsTime: boolean;
  isWarming: boolean;
  inputs: Input[];
}

/** Runs, in one process, all the tasks that a group would run on a range. They move through time together, in rounds. */
export class RangeRun {
  readonly #run: BoundedRun;
  readonly #partitions: RangePartition[] = [];
  readonly #warmUp = new WarmUp();
  /** The largest timestamp so far. No record that is still to come finds its task's clock below it. */
  #clock = 0;
  #round = { records: 0, length: 0 };
  #sawFarAhead = false;

  /** The caller closes it. */
  static async open(
    topology: Topology,
    range: Range,
    output: BoundedOutput,
    settings: RangeSettings,
  ): Promise<RangeRun> {
    const run = new RangeRun(topology, range, output, settings);
    await run.#openTasks();
    return run;
  }

  private constructor(
    private readonly topology: Topology,
    private readonly range: Range,
    output: BoundedOutput,
    private readonly settings: RangeSettings,
  ) {
    this.#run = new BoundedRun(topology, this.#warmUp.filter(output, settings.counts), settings, () => range.chosenAt);
  }

  get tasks(): readonly Task[] {
    return this.#run.set.tasks;
  }

  /** Takes the next records of the range. */
  async take(records: readonly Placed[]): Promise<void> {
    for (const { span, input } of records) {
      const partition = this.#partitions[span] as RangePartition;
      const isPreloaded = input.offset < (partition.span.preload ?? 0);
      if (isFarAhead(this.range, input.timestamp)) this.#reportFarAhead(partition.span, input);
      else if (input.timestamp > this.#clock && !isPreloaded) this.#clock = input.timestamp;
      if (partition.loadTables) {
        // The events before a row's change must not see it, so they go first.
        if (this.#round.records > 0) await this.#runRound();
        await partition.loadTables([input]);
      }
      if (!partition.task) continue;
      partition.inputs.push(input);
      this.#round.length += input.value?.length ?? 0;
      if (++this.#round.records >= ROUND_RECORDS || this.#round.length >= ROUND_LENGTH) await this.#runRound();
    }
  }

  /** Flushes what is still open. A partition that fell silent has had its timers fired up to here, as in a live run. */
  async end(): Promise<void> {
    await this.#runRound();
    const tasks = this.#partitions.flatMap(({ task }) => task ?? []);
    const last = tasks.reduce((latest, { clock }) => Math.max(latest, clock), 0);
    for (const task of tasks) await task.advanceTo(last);
    for (const task of tasks) await task.end();
    await this.#run.catchUp({ ends: true });
  }

  close(): Promise<void> {
    return this.#run.close();
  }

  async #openTasks(): Promise<void> {
    const { set } = this.#run;
    for (const [topic, spans] of groupBy(this.range.spans, (span) => span.topic)) {
      const sources = this.#sourcesOf(topic);
      const entries = sources.filter(({ table }) => !table?.global);
      const keepsTime = entries.every(({ clock }) => clock !== 'record');
      for (const span of spans) {
        const input = { topic, partition: span.partition };
        const task = entries.length > 0 ? await set.open({ entries, input, partitions: spans.length }) : undefined;
        const loadTables = set.tables.loaderOf(sources, input);
        this.#partitions.push({ span, task, loadTables, keepsTime, isWarming: span.start < span.from, inputs: [] });
        if (task) this.#warmUp.add(span, keepsTime);
      }
    }
    await this.#run.openLaterStages((step) => this.#partitionCountOf(step));
  }

  #sourcesOf(topic: string): readonly SourceStep[] {
    return this.settings.sourcesOf?.(topic) ?? sourcesReading(this.topology, topic);
  }

  /** A repartition that has never run would have as many partitions as the largest input. */
  #partitionCountOf(step: string): number {
    const { widths, spans } = this.range;
    if (Object.hasOwn(widths, step)) return widths[step] as number;
    const hasTasks = (topic: string): boolean => this.#sourcesOf(topic).some(({ table }) => !table?.global);
    const counts = [...groupBy(spans, ({ topic }) => topic)].map(([topic, all]) => (hasTasks(topic) ? all.length : 1));
    return Math.max(1, ...counts);
  }

  async #runRound(): Promise<void> {
    this.#round = { records: 0, length: 0 };
    for (const partition of this.#partitions) if (partition.task) await this.#runPartition(partition, partition.task);
    // A backfill that resumes checks the order of its output, so this is part of a stored format.
    await this.#run.catchUp({ waits: 'strict' });
  }

  async #runPartition(partition: RangePartition, task: Task): Promise<void> {
    const { span, inputs, keepsTime } = partition;
    partition.inputs = [];
    await task.prepare(inputs);
    const edge = partition.isWarming ? inputs.findIndex(({ offset }) => offset >= span.from) : -1;
    if (edge >= 0) {
      await task.process(inputs.splice(0, edge));
      const { timestamp } = inputs[0] as Input;
      if (keepsTime && !isFarAhead(this.range, timestamp)) await task.advanceTo(timestamp);
      this.#warmUp.cross(span, task);
      partition.isWarming = false;
    }
    if (inputs.length > 0) await task.process(inputs);
    if (keepsTime) await task.advanceTo(this.#clock);
  }

  #reportFarAhead(span: Span, { offset }: Input): void {
    if (this.#sawFarAhead) return;
    this.#sawFarAhead = true;
    this.settings.log.warn(
      { topic: span.topic, partition: span.partition, offset },
      `Offset ${offset} of ${nameOf(span)} is stamped in the future, so it moves no clock, as in a live run. ` +
        'Once that time has passed it will, and only a saved range then gives the same output.',
    );
  }
}
