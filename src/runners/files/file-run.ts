import { deadLetter, rawContent } from '../../engine/dead-letter.js';
import { GlobalRows } from '../../engine/global-rows.js';
import { SourceReader } from '../../engine/steps/source.js';
import type { TaskHost } from '../../engine/task/host.js';
import type { Task } from '../../engine/task/task.js';
import type { MillraceError } from '../../errors.js';
import type { Topology } from '../../topology/graph.js';
import { LocalStages, type Upstream } from '../local/local-stages.js';
import { hostOf, type LocalSettings, type OutputPort } from '../local/output-port.js';
import { ScratchStores } from '../local/scratch-stores.js';
import { type FileFormat, FileReader } from './file-reader.js';
import type { InputFile } from './inputs.js';

export interface FileSettings extends LocalSettings {
  readonly inputFormat: FileFormat | undefined;
}

/** Runs a topology on files, one after another. Each file is a task of its own. */
export class FileRun {
  readonly #stages: LocalStages;
  readonly #globalRows = new GlobalRows();
  readonly #stores: ScratchStores;
  #reader: FileReader | undefined;
  #bytesDone = 0;

  constructor(
    topology: Topology,
    private readonly files: readonly InputFile[],
    private readonly output: OutputPort,
    private readonly settings: FileSettings,
  ) {
    const { scratchDir, cacheBytes, counts } = settings;
    const host: TaskHost = {
      ...hostOf(output, settings),
      checkpoint: () => this.#checkpoint(false),
      forward: (step, _key, message) => this.#stages.forward(step, message),
      globalRows: this.#globalRows,
      wallClock: Date.now,
    };
    this.#stores = new ScratchStores(scratchDir, cacheBytes, counts);
    this.#stages = new LocalStages(topology, host, this.#stores.open, scratchDir, cacheBytes);
    output.orderBy?.(() => this.#stages.nextTurn());
  }

  get tasks(): readonly Task[] {
    return this.#stores.tasks;
  }

  get bytesRead(): number {
    return this.#bytesDone + (this.#reader?.bytesRead ?? 0);
  }

  /** Gives the failure that ended the input early, if any. What was read before it is flushed. */
  async run(): Promise<MillraceError | undefined> {
    const { files, output } = this;
    // A global table is whole before any event looks into it.
    const tables = files.filter((file) => file.sources.some(({ table }) => table?.global));
    const streams = files
      .map((file) => ({ ...file, sources: file.sources.filter(({ table }) => !table?.global) }))
      .filter(({ sources }) => sources.length > 0);
    try {
      for (const file of tables) await this.#loadTable(file);
      await this.#stages.start(streams.map((file, partition) => this.#upstreamOf(file, partition)));
      let failure: MillraceError | undefined;
      for (const [partition, file] of streams.entries()) {
        if (this.settings.signal.aborted || failure || output.closed) this.#stages.skip(`${file.topic}/${partition}`);
        else failure = await this.#runFile(file, partition);
      }
      if (!output.closed) await this.#stages.end();
      await this.#checkpoint(true);
      return failure;
    } finally {
      this.#stages.close();
      await this.#stores.close();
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

  async #loadTable(file: InputFile): Promise<void> {
    const { inputFormat, format, encoding, counts, signal } = this.settings;
    const reader = new FileReader(file, inputFormat, encoding);
    const origin = { topic: file.topic, partition: 0, file: file.name };
    const tables = file.sources
      .filter(({ table }) => table?.global)
      .map((step) => new SourceReader(step, origin, { format }));
    for await (const batch of reader.batches(signal)) {
      for (const [input, table] of batch.flatMap((each) => tables.map((one) => [each, one] as const))) {
        try {
          if (table.takes(input)) this.#globalRows.update(table, input);
        } catch (error) {
          counts.read++;
          counts.deadLetters++;
          this.output.deadLetter(
            deadLetter(table.step.name, error, table.envelopeOf(input), rawContent(input.value ?? '')),
          );
        }
      }
    }
    await this.output.flush(true);
    if (reader.failure) throw reader.failure;
  }

  async #runFile(file: InputFile, partition: number): Promise<MillraceError | undefined> {
    const { inputFormat, format, encoding, signal } = this.settings;
    const reader = new FileReader(file, inputFormat, encoding);
    const name = `${file.topic}/${partition}`;
    const input = { topic: file.topic, partition, file: file.name };
    const task = await this.#stages.open({ entries: file.sources, input, format });
    this.#reader = reader;
    for await (const batch of reader.batches(signal)) {
      await task.prepare(batch);
      await task.process(batch);
      await this.#follow(name, task, false);
      if (this.output.closed) return undefined;
    }
    await task.end();
    await this.#follow(name, task, true);
    await this.#stores.discard(task);
    this.#bytesDone += reader.bytesRead;
    this.#reader = undefined;
    return reader.failure;
  }

  /** Takes the later stages as far as a file's task has got, and hands on what all of them have written. */
  async #follow(name: string, task: Task, ended: boolean): Promise<void> {
    await this.#stages.follow(name, task, ended);
    await this.#checkpoint(true);
  }

  async #checkpoint(caughtUp: boolean): Promise<void> {
    await this.#stores.checkpoint();
    await this.output.flush(caughtUp);
    this.settings.onProgress?.();
  }
}
