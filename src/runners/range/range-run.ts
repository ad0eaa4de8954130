import { setImmediate as nextTick } from 'node:timers/promises';
import { GlobalRows } from '../../engine/global-rows.js';
import { decodeEvent } from '../../engine/shuffle/message.js';
import { SourceReader } from '../../engine/steps/source.js';
import type { Input, TaskHost } from '../../engine/task/host.js';
import { needOf } from '../../engine/task/preparation.js';
import type { Task, TaskSpec } from '../../engine/task/task.js';
import { MillraceError, messageOf } from '../../errors.js';
import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import { groupBy } from '../../kafka/by-topic.js';
import { FileSpill } from '../../store/file-spill.js';
import type { SourceStep, Topology } from '../../topology/graph.js';
import { repartitionsOf } from '../../topology/stages.js';
import { repartitionTopic, sourcesReading } from '../../topology/topics.js';
import { hostOf, type LocalSettings, type OutputPort } from '../local/output-port.js';
import { ScratchStores } from '../local/scratch-stores.js';
import { LaterStage } from './later-stage.js';
import { isFarAhead, type Placed, type Range, type Span } from './range.js';
import { WarmUp } from './warm-up.js';

/** A round ends at either limit. Only the records decide where, so the order of the output is the same at every run. */
const ROUND_RECORDS = 2048;
const ROUND_LENGTH = 2 * 1024 * 1024;
const BATCH = 512;

export interface RangeSettings extends LocalSettings {
  /** The sources that read a topic, if not those that name it. */
  sourcesOf?(topic: string): readonly SourceStep[];
}

/** One partition of the input. */
interface RangePartition {
  readonly span: Span;
  /** Undefined if only global tables read it, or nothing does. */
  readonly task: Task | undefined;
  readonly tables: readonly SourceReader[];
  /** Whether Kafka's timestamps drive its clock. */
  readonly keepsTime: boolean;
  isWarming: boolean;
  inputs: Input[];
}

/** Runs, in one process, all the tasks that a group would run on a range. They move through time together, in rounds. */
export class RangeRun {
  readonly #stores: ScratchStores;
  readonly #spill: FileSpill;
  readonly #globalRows = new GlobalRows();
  readonly #host: TaskHost;
  readonly #partitions: RangePartition[] = [];
  /** By repartition, in the topology's order. */
  readonly #stages = new Map<string, LaterStage>();
  readonly #warmUp = new WarmUp();
  /** The task that is at work. */
  #current!: Task;
  /** The largest timestamp so far. No record that is still to come finds its task's clock below it. */
  #clock = 0;
  #round = { records: 0, length: 0 };
  #sawFarAhead = false;

  /** The caller closes it. */
  static async open(topology: Topology, range: Range, output: OutputPort, settings: RangeSettings): Promise<RangeRun> {
    const run = new RangeRun(topology, range, output, settings);
    await run.#openTasks();
    return run;
  }

  private constructor(
    private readonly topology: Topology,
    private readonly range: Range,
    private readonly output: OutputPort,
    private readonly settings: RangeSettings,
  ) {
    const { scratchDir, cacheBytes, counts } = settings;
    const laterTasks = repartitionsOf(topology).reduce((sum, { name }) => sum + this.#partitionCountOf(name), 0);
    this.#stores = new ScratchStores(scratchDir, cacheBytes, counts);
    this.#spill = new FileSpill(scratchDir, cacheBytes / 2 / laterTasks);
    this.#host = this.#makeHost();
    output.orderBy?.(() => [this.#current.clock, 0]);
  }

  get tasks(): readonly Task[] {
    return this.#stores.tasks;
  }

  /** Takes the next records of the range. */
  async take(records: readonly Placed[]): Promise<void> {
    for (const { span, input } of records) {
      const partition = this.#partitions[span] as RangePartition;
      const isPreloaded = input.offset < (partition.span.preload ?? 0);
      if (isFarAhead(this.range, input.timestamp)) this.#reportFarAhead(partition.span, input);
      else if (input.timestamp > this.#clock && !isPreloaded) this.#clock = input.timestamp;
      if (partition.tables.length > 0) await this.#updateTables(partition, input);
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
    for (const task of tasks) await this.#working(task).advanceTo(last);
    for (const task of tasks) await this.#working(task).end();
    await this.#runLaterStages(true);
  }

  async close(): Promise<void> {
    this.#spill.close();
    await this.#stores.close();
  }

  async #openTasks(): Promise<void> {
    const { topology, range, settings } = this;
    const open = (spec: Pick<TaskSpec, 'entries' | 'input' | 'partitions'>): Promise<Task> => {
      const { format, encoding } = settings;
      return this.#stores.open({ ...spec, topology, format, encoding, spill: this.#spill, host: this.#host });
    };
    for (const [topic, spans] of groupBy(range.spans, (span) => span.topic)) {
      const sources = settings.sourcesOf?.(topic) ?? sourcesReading(topology, topic);
      const entries = sources.filter(({ table }) => !table?.global);
      const keepsTime = entries.every(({ clock }) => clock !== 'record');
      for (const span of spans) {
        const input = { topic, partition: span.partition };
        const task = entries.length > 0 ? await open({ entries, input, partitions: spans.length }) : undefined;
        const tables = sources.flatMap((step) => (step.table?.global ? new SourceReader(step, input, settings) : []));
        this.#partitions.push({ span, task, tables, keepsTime, isWarming: span.start < span.from, inputs: [] });
        if (task) this.#warmUp.add(span, keepsTime);
      }
    }
    for (const step of repartitionsOf(topology)) {
      const origins = this.tasks.filter(({ exits }) => exits.includes(step.name));
      const [topic, partitions] = [repartitionTopic(topology.id, step.name), this.#partitionCountOf(step.name)];
      const tasks: Task[] = [];
      for (let partition = 0; partition < partitions; partition++)
        tasks.push(await open({ entries: [step], input: { topic, partition }, partitions }));
      this.#stages.set(step.name, new LaterStage(tasks, origins));
    }
  }

  /** A repartition that has never run would be as wide as the widest input. */
  #partitionCountOf(step: string): number {
    const { widths, spans } = this.range;
    if (Object.hasOwn(widths, step)) return widths[step] as number;
    const hasTasks = (topic: string): boolean =>
      (this.settings.sourcesOf?.(topic) ?? sourcesReading(this.topology, topic)).some(({ table }) => !table?.global);
    const counts = [...groupBy(spans, ({ topic }) => topic)].map(([topic, all]) => (hasTasks(topic) ? all.length : 1));
    return Math.max(1, ...counts);
  }

  async #runRound(): Promise<void> {
    this.#round = { records: 0, length: 0 };
    for (const partition of this.#partitions)
      if (partition.task) await this.#runPartition(partition, this.#working(partition.task));
    await this.#runLaterStages(false);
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

  async #runLaterStages(ends: boolean): Promise<void> {
    for (const stage of this.#stages.values()) {
      stage.follow(ends);
      for (const task of stage.tasks) {
        this.#working(task);
        for (let count = BATCH; count > 0; ) {
          count = await task.release(BATCH);
          if (count === BATCH) await this.#checkpoint(false);
        }
        if (ends) await task.end();
      }
    }
    await this.#checkpoint(true);
  }

  /** The events before a row's change must not see it, so they go first. */
  async #updateTables({ span, tables }: RangePartition, input: Input): Promise<void> {
    if (this.#round.records > 0) await this.#runRound();
    for (const reader of tables) {
      const { name } = reader.step;
      const need = reader.prepares ? needOf(name, reader.prepare, input) : undefined;
      if (need) await this.#host.meet(need);
      try {
        if (reader.takes(input)) this.#globalRows.update(reader, input);
      } catch (error) {
        const cause = error instanceof MillraceError ? error.code : messageOf(error);
        this.#host.warn(name, `a row in ${nameOf(span)} is skipped, as in a live run, since it fails with ${cause}.`);
      }
    }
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

  #working(task: Task): Task {
    this.#current = task;
    return task;
  }

  async #checkpoint(caughtUp: boolean): Promise<void> {
    await this.#stores.checkpoint();
    await this.output.flush(caughtUp);
    // Fetches and signals get their turn.
    await nextTick();
    this.settings.onProgress?.();
  }

  /** Whether an output is the warm-up's. If so, it counts as dropped, and no longer as what it was. */
  #discards(origin: Origin, was: 'written' | 'merged' | 'deadLetters'): boolean {
    if (!this.#warmUp.owns(origin, this.#current)) return false;
    this.settings.counts[was]--;
    this.settings.counts.dropped++;
    return true;
  }

  #makeHost(): TaskHost {
    const { output } = this;
    const { enqueue } = output;
    const originOf = (message: Uint8Array): Origin => decodeEvent(Buffer.from(message).toString()).origin;
    return {
      ...hostOf(output, this.settings),
      write: (topic, event, value, formatter, isText) => {
        if (!this.#discards(event.origin, 'written')) output.write(topic, event, value, formatter, isText);
      },
      enqueue:
        enqueue &&
        ((step, key, message) => {
          if (!this.#warmUp.exists || !this.#discards(originOf(message), 'merged')) enqueue(step, key, message);
        }),
      deadLetter: (letter) => {
        if (!this.#discards(letter.origin, 'deadLetters')) output.deadLetter(letter);
      },
      forward: (step, key, message) => (this.#stages.get(step) as LaterStage).send(key, message),
      globalRows: this.#globalRows,
      checkpoint: () => this.#checkpoint(false),
      wallClock: () => this.range.chosenAt,
    };
  }
}
