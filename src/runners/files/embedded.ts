import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import type { Writable } from 'node:stream';
import type { WriteStream } from 'node:tty';
import type { Counts } from '../../engine/counts.js';
import type { Watchdog } from '../../engine/task/watchdog.js';
import type { Logger } from '../../log.js';
import { type RunStats, taskFiguresOf } from '../../monitor/run-stats.js';
import { connectedSinks, type Topology } from '../../topology/graph.js';
import { type DeadLetterOutput, keepingFirst, openDeadLetters } from '../local/dead-letter-output.js';
import { Progress } from '../local/progress.js';
import { ScratchSinks } from '../local/scratch-sinks.js';
import { TopicFiles } from '../local/topic-files.js';
import type { FileFormat } from './file-reader.js';
import { type FoundFile, findFiles, type InputOption, totalSize } from './inputs.js';
import { planRun } from './plan.js';

export interface EmbeddedSettings {
  readonly input: readonly InputOption[];
  readonly inputFormat: FileFormat | undefined;
  readonly partitions: number | undefined;
  readonly encoding: string | undefined;
  readonly output: Writable;
  readonly outputFiles: Readonly<Record<string, string>>;
  readonly showTopics?: boolean;
  readonly outputFormat: 'records' | 'events';
  readonly deadLetters: string | undefined;
  /** Where state goes if it outgrows the cache. */
  readonly scratchDir: string;
  readonly cacheBytes: number;
  readonly terminal: WriteStream | undefined;
  readonly log: Logger;
  readonly stats: RunStats;
  readonly watchdog?: Watchdog;
  /** Ends the input early. Open buffers are flushed, since no later run would find them. */
  readonly signal: AbortSignal;
}

/** Runs a topology on files or on a saved range, prints its output, and delivers to its sinks. */
export class EmbeddedRun {
  readonly counts: Counts;
  readonly #progress: Progress;
  readonly #log: Logger;
  #output: TopicFiles | undefined;

  constructor(
    private readonly topology: Topology,
    private readonly settings: EmbeddedSettings,
  ) {
    this.counts = settings.stats.counts;
    this.#progress = new Progress('line', settings.terminal);
    this.#log = this.#progress.around(settings.log);
  }

  /** Whether the output's reader went away, which ends the run. */
  get outputClosed(): boolean {
    return this.#output?.closed ?? false;
  }

  async run(): Promise<void> {
    const { topology, settings, counts } = this;
    const { stats } = settings;
    const files = await findFiles(settings.input);
    const plan = await planRun(topology, files, settings.inputFormat, settings.partitions);
    const deadLetters = keepingFirst(
      await openDeadLetters(settings.deadLetters, files, this.#log, plan.isSavedRange),
      stats,
    );
    let sinks: ScratchSinks | undefined;
    try {
      if (connectedSinks(topology).length > 0) sinks = await this.#openSinks(files, deadLetters);
      const interleaves = plan.isSavedRange || (settings.partitions ?? 1) > 1;
      this.#output = new TopicFiles(topology, { ...settings, deadLetters, sinks, interleaves });
      await this.#output.open(settings.outputFiles, files);
      const bytes = totalSize(files);
      const onProgress = (): void => this.#progress.show(counts.read, runner.bytesRead / bytes);
      const own = { counts, meters: stats.meters, log: this.#log, onProgress };
      const runner = plan.runnerFor(this.#output, { ...settings, ...own });
      stats.probe = { tasks: () => [...runner.tasks.map(taskFiguresOf), ...(sinks?.figures ?? [])] };
      const failure = await runner.run();
      await sinks?.drain();
      if (failure) throw failure;
    } finally {
      this.#progress.hide();
      await sinks?.close();
      await this.#output?.close();
      await deadLetters.close();
    }
  }

  #openSinks(files: readonly FoundFile[], deadLetters: DeadLetterOutput): Promise<ScratchSinks> {
    const { scratchDir, signal, stats } = this.settings;
    // A second run on the same files gives its events the same ids, so a service can tell that they are repeats.
    const repeatable = files.every(({ size }) => size !== undefined);
    const identity = files.map(({ name, size, modified }) => [resolve(name), size, modified]);
    return ScratchSinks.open(
      this.topology,
      scratchDir,
      {
        id: repeatable ? JSON.stringify([this.topology.id, identity]) : randomUUID(),
        fullBatches: repeatable,
        async commit(_rows, letters) {
          for (const letter of letters) deadLetters.add(letter);
          await deadLetters.flush();
        },
      },
      { log: this.#log, signal, counts: this.counts, meters: stats.meters },
    );
  }
}
