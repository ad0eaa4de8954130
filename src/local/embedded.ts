import type { Writable } from 'node:stream';
import type { WriteStream } from 'node:tty';
import type { Counts } from '../engine/counts.js';
import { deadLetter, rawContent } from '../engine/dead-letter.js';
import { GlobalRows } from '../engine/global-rows.js';
import type { TaskHost } from '../engine/host.js';
import { type Need, waitUntilMet } from '../engine/preparation.js';
import { SourceReader } from '../engine/source.js';
import type { Task } from '../engine/task.js';
import { warnOnce } from '../engine/warnings.js';
import { MillraceError } from '../errors.js';
import type { InputFormat } from '../formats/input-formats.js';
import type { Logger } from '../log.js';
import { taskFiguresOf, type Vitals } from '../monitor/vitals.js';
import { connectedSinks, type Topology } from '../topology/graph.js';
import { type DeadLetterOutput, deadLettersToFile, deadLettersToLog } from './dead-letter-output.js';
import { type FileFormat, FileReader, refuseBinary } from './file-reader.js';
import { findInputs, type InputFile, type InputOption } from './inputs.js';
import { LineWriter } from './line-writer.js';
import { LocalStages, type Upstream } from './local-stages.js';
import { Printer } from './printer.js';
import { Progress } from './progress.js';
import { ScratchSinks } from './scratch-sinks.js';
import { ScratchStores } from './scratch-stores.js';

export interface EmbeddedSettings {
  readonly input: readonly InputOption[];
  readonly inputFormat: FileFormat | undefined;
  readonly encoding: string | undefined;
  readonly output: Writable;
  readonly outputFormat: 'records' | 'events';
  readonly deadLetters: string | undefined;
  /** Where state goes if it outgrows the cache. */
  readonly scratchDir: string;
  readonly cacheBytes: number;
  readonly terminal: WriteStream | undefined;
  readonly log: Logger;
  readonly vitals: Vitals;
  /** Ends the input early. Open buffers are flushed, since no later run would find them. */
  readonly signal: AbortSignal;
}

/** Runs a topology on files, one after another. Each file is a task of its own. */
export class EmbeddedRun {
  readonly counts: Counts;
  readonly #output: LineWriter;
  readonly #warn: TaskHost['warn'];
  #deadLetters: DeadLetterOutput;
  #progress: Progress | undefined;
  readonly #stages: LocalStages;
  readonly #globalRows = new GlobalRows();
  readonly #stores: ScratchStores;
  readonly #printer: Printer;
  #sinks: ScratchSinks | undefined;
  #reader: FileReader | undefined;
  #bytesDone = 0;

  constructor(
    private readonly topology: Topology,
    private readonly settings: EmbeddedSettings,
  ) {
    this.counts = settings.vitals.counts;
    settings.vitals.probe = { tasks: () => this.#stores.tasks.map(taskFiguresOf) };
    this.#output = new LineWriter(settings.output, 'the output');
    this.#deadLetters = deadLettersToLog(settings.log);
    this.#warn = warnOnce(settings.log);
    this.#printer = new Printer(topology, settings.outputFormat, this.#output, () => this.#stages.nextTurn());
    this.#stores = new ScratchStores(settings.scratchDir, settings.cacheBytes, this.counts);
    this.#stages = new LocalStages(topology, this.#host(), this.#stores.open, settings.scratchDir, settings.cacheBytes);
  }

  /** Whether the output's reader went away, which ends the run. */
  get outputClosed(): boolean {
    return this.#output.closed;
  }

  async run(): Promise<void> {
    const { input, deadLetters, terminal, signal, scratchDir, log } = this.settings;
    const files = await findInputs(this.topology, input);
    for (const file of files) refuseBinary(file, this.settings.inputFormat);
    if (deadLetters !== undefined) this.#deadLetters = await deadLettersToFile(deadLetters, files);
    const total = files.reduce((sum, { size }) => sum + (size ?? Number.NaN), 0);
    this.#progress = terminal && new Progress(terminal, total || undefined);
    // A global table is whole before any event looks into it.
    const tables = files.filter((file) => file.sources.some(({ table }) => table?.global));
    const streams = files
      .map((file) => ({ ...file, sources: file.sources.filter(({ table }) => !table?.global) }))
      .filter(({ sources }) => sources.length > 0);
    try {
      if (connectedSinks(this.topology).length > 0)
        this.#sinks = await ScratchSinks.open(this.topology, files, scratchDir, this.#deadLetters, {
          log,
          signal,
          counts: this.counts,
          meters: this.settings.vitals.meters,
        });
      for (const file of tables) await this.#loadTable(file);
      await this.#stages.start(streams.map((file, partition) => this.#upstreamOf(file, partition)));
      let failure: MillraceError | undefined;
      for (const [partition, file] of streams.entries()) {
        if (signal.aborted || failure || this.outputClosed) this.#stages.skip(`${file.topic}/${partition}`);
        else failure = await this.#runFile(file, partition);
      }
      if (!this.outputClosed) await this.#stages.end();
      this.#printer.release();
      await this.#checkpoint();
      await this.#sinks?.drain();
      if (failure) throw failure;
    } finally {
      this.#progress?.hide();
      this.#stages.close();
      await this.#stores.close();
      await this.#sinks?.close();
      await this.#deadLetters.close();
    }
  }

  #upstreamOf({ topic, sources, modified }: InputFile, partition: number): Upstream {
    const standsStill = this.settings.inputFormat !== 'events' && sources.every(({ clock }) => clock !== 'record');
    return {
      name: `${topic}/${partition}`,
      entries: sources,
      earliest: standsStill && modified <= Date.now() ? modified : 0,
    };
  }

  get #format(): InputFormat | undefined {
    return this.settings.inputFormat === 'events' ? undefined : this.settings.inputFormat;
  }

  async #loadTable(file: InputFile): Promise<void> {
    const reader = new FileReader(file, this.settings.inputFormat, this.settings.encoding);
    const origin = { topic: file.topic, partition: 0, file: file.name };
    const tables = file.sources
      .filter(({ table }) => table?.global)
      .map((step) => new SourceReader(step, origin, { format: this.#format }));
    for await (const batch of reader.batches(this.settings.signal)) {
      for (const [input, table] of batch.flatMap((each) => tables.map((one) => [each, one] as const))) {
        try {
          if (table.takes(input)) this.#globalRows.update(table, input);
        } catch (error) {
          this.counts.read++;
          this.counts.deadLetters++;
          this.#deadLetters.add(
            deadLetter(table.step.name, error, table.envelopeOf(input), rawContent(input.value ?? '')),
          );
        }
      }
    }
    await this.#deadLetters.flush();
    if (reader.failure) throw reader.failure;
  }

  /** Gives the failure that ended the file early, if any. */
  async #runFile(file: InputFile, partition: number): Promise<MillraceError | undefined> {
    const { inputFormat, encoding, signal } = this.settings;
    const reader = new FileReader(file, inputFormat, encoding);
    const name = `${file.topic}/${partition}`;
    const task = await this.#stages.open({
      entries: file.sources,
      input: { topic: file.topic, partition, file: file.name },
      format: this.#format,
    });
    this.#reader = reader;
    for await (const batch of reader.batches(signal)) {
      await task.prepare(batch);
      await task.process(batch);
      await this.#follow(name, task, false);
      if (this.outputClosed) return undefined;
    }
    await task.end();
    await this.#follow(name, task, true);
    await this.#stores.discard(task);
    this.#bytesDone += reader.bytesRead;
    this.#reader = undefined;
    return reader.failure;
  }

  /** Takes the later stages as far as a file's task has got, and prints what all of them have written. */
  async #follow(name: string, task: Task, ended: boolean): Promise<void> {
    await this.#stages.follow(name, task, ended);
    this.#printer.release();
    await this.#checkpoint();
  }

  async #checkpoint(): Promise<void> {
    if (this.#printer.isFull) this.#printer.release();
    await this.#stores.checkpoint();
    await this.#sinks?.flush();
    await this.#deadLetters.flush();
    await this.#output.flush();
    this.#progress?.show(this.#bytesDone + (this.#reader?.bytesRead ?? 0), this.counts.read);
  }

  async #meet(need: Need): Promise<void> {
    const { log, signal } = this.settings;
    this.#progress?.hide();
    await waitUntilMet(need, log, signal).catch((error: unknown) => {
      if (error !== signal.reason) throw error;
      throw new MillraceError('STOPPED', `Stopped while step "${need.step}" was waiting, so the output is not whole.`);
    });
  }

  #host(): TaskHost {
    return {
      shows: this.#printer.shows,
      prepare: () => undefined,
      write: this.#printer.write,
      enqueue: (step, _key, message) => this.#sinks?.add(step, message),
      meet: (need) => this.#meet(need),
      deadLetter: (letter) => {
        if (this.settings.deadLetters === undefined) this.#progress?.hide();
        this.#deadLetters.add(letter);
      },
      warn: (step, message) => {
        this.#progress?.hide();
        this.#warn(step, message);
      },
      checkpoint: () => this.#checkpoint(),
      forward: (step, _key, message) => this.#stages.forward(step, message),
      globalRows: this.#globalRows,
      meters: this.settings.vitals.meters,
      wallClock: Date.now,
    };
  }
}
