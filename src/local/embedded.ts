import type { Writable } from 'node:stream';
import type { WriteStream } from 'node:tty';
import { CacheBudget } from '../engine/cache-budget.js';
import { addCounts, type Counts, noCounts } from '../engine/counts.js';
import type { TaskHost } from '../engine/host.js';
import { type Need, waitUntilMet } from '../engine/preparation.js';
import { Task } from '../engine/task.js';
import { warnOnce } from '../engine/warnings.js';
import { MillraceError } from '../errors.js';
import { formatEventLine } from '../formats/event-lines.js';
import type { Logger } from '../log.js';
import { ScratchStore } from '../store/scratch-store.js';
import type { Topology } from '../topology/graph.js';
import { type DeadLetterOutput, deadLettersToFile, deadLettersToLog } from './dead-letter-output.js';
import { type FileFormat, FileReader, refuseBinary } from './file-reader.js';
import { findInputs, type InputFile, type InputOption } from './inputs.js';
import { LineWriter } from './line-writer.js';
import { Progress } from './progress.js';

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
  /** Ends the input early. Open buffers are flushed, since no later run would find them. */
  readonly signal: AbortSignal;
}

/** Runs a topology on files, one after another. Each file is a task of its own. */
export class EmbeddedRun {
  readonly counts: Counts = noCounts();
  readonly #output: LineWriter;
  readonly #warn: TaskHost['warn'];
  #deadLetters: DeadLetterOutput;
  #progress: Progress | undefined;
  #bytesDone = 0;
  /** Those that have been printed. */
  readonly #headers = new Set<string>();

  constructor(
    private readonly topology: Topology,
    private readonly settings: EmbeddedSettings,
  ) {
    this.#output = new LineWriter(settings.output, 'the output');
    this.#deadLetters = deadLettersToLog(settings.log);
    this.#warn = warnOnce(settings.log);
  }

  /** Whether the output's reader went away, which ends the run. */
  get outputClosed(): boolean {
    return this.#output.closed;
  }

  async run(): Promise<void> {
    const { input, deadLetters, terminal, signal } = this.settings;
    const files = await findInputs(this.topology, input);
    for (const file of files) refuseBinary(file, this.settings.inputFormat);
    if (deadLetters !== undefined) this.#deadLetters = await deadLettersToFile(deadLetters, files);
    const total = files.reduce((sum, { size }) => sum + (size ?? Number.NaN), 0);
    this.#progress = terminal && new Progress(terminal, total || undefined);
    try {
      for (const [partition, file] of files.entries()) {
        if (!signal.aborted && !this.outputClosed) await this.#runFile(file, partition);
      }
    } finally {
      this.#progress?.hide();
      await this.#deadLetters.close();
    }
  }

  async #runFile(file: InputFile, partition: number): Promise<void> {
    const { inputFormat, scratchDir, cacheBytes, signal } = this.settings;
    const reader = new FileReader(file, inputFormat, this.settings.encoding);
    const store = new ScratchStore(scratchDir);
    const budget = new CacheBudget(cacheBytes, () => [task]);

    const checkpoint = async (): Promise<void> => {
      addCounts(this.counts, task.takeCounts());
      await this.#deadLetters.flush();
      await this.#output.flush();
      this.#progress?.show(this.#bytesDone + reader.bytesRead, this.counts.read);
      if (!budget.exceeded) return;
      const { rows, landed } = task.takeChanges();
      await store.write(rows);
      landed();
      budget.enforce();
    };

    const task: Task = await Task.open({
      topology: this.topology,
      sources: file.sources,
      input: { topic: file.topic, partition, file: file.name },
      partitions: 1,
      format: inputFormat === 'events' ? undefined : inputFormat,
      store,
      host: this.#hostWith(checkpoint),
    });
    try {
      for await (const batch of reader.batches(signal)) {
        await task.prepare(batch);
        await task.process(batch);
        await checkpoint();
        if (this.outputClosed) return;
      }
      await task.end();
      await checkpoint();
    } finally {
      await store.discard();
    }
    this.#bytesDone += reader.bytesRead;
    if (reader.failure) throw reader.failure;
  }

  async #meet(need: Need): Promise<void> {
    const { log, signal } = this.settings;
    this.#progress?.hide();
    await waitUntilMet(need, log, signal).catch((error: unknown) => {
      if (error !== signal.reason) throw error;
      throw new MillraceError('STOPPED', `Stopped while step "${need.step}" was waiting, so the output is not whole.`);
    });
  }

  #hostWith(checkpoint: () => Promise<void>): TaskHost {
    const asEvents = this.settings.outputFormat === 'events';
    return {
      shows: asEvents ? 'json' : 'values',
      prepare: () => undefined,
      write: (_topic, event, value, formatter, isText) => {
        if (formatter?.header !== undefined && !this.#headers.has(formatter.header)) {
          this.#headers.add(formatter.header);
          this.#output.add(formatter.header);
        }
        if (isText) this.#output.add(asEvents ? formatEventLine(event, value) : value);
        else this.#output.addBytes(value);
      },
      meet: (need) => this.#meet(need),
      deadLetter: (letter) => {
        if (this.settings.deadLetters === undefined) this.#progress?.hide();
        this.#deadLetters.add(letter);
      },
      warn: (step, message) => {
        this.#progress?.hide();
        this.#warn(step, message);
      },
      checkpoint,
      wallClock: Date.now,
    };
  }
}
