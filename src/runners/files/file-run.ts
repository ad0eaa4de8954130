import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Expected } from '../../engine/shuffle/local-shuffle.js';
import type { Task } from '../../engine/task/task.js';
import type { MillraceError } from '../../errors.js';
import { nameOf } from '../../event/partition.js';
import type { Topology } from '../../topology/graph.js';
import { type BoundedOutput, BoundedRun, type BoundedSettings } from '../local/bounded-run.js';
import { type FileFormat, FileReader } from './file-reader.js';
import type { InputFile } from './inputs.js';

interface FileSettings extends BoundedSettings {
  readonly inputFormat: FileFormat | undefined;
  /** How many tasks follow each repartition. */
  readonly partitions: number;
}

/** Runs a topology on files, one after another. Each file is a task of its own. */
export class FileRun {
  readonly #run: BoundedRun;
  #reader: FileReader | undefined;
  #bytesDone = 0;

  constructor(
    topology: Topology,
    private readonly files: readonly InputFile[],
    private readonly output: BoundedOutput,
    private readonly settings: FileSettings,
  ) {
    // A file is decoded as it is split into lines.
    this.#run = new BoundedRun(topology, output, { ...settings, encoding: undefined }, Date.now);
    output.breakTiesBy?.(this.#run.shuffle.serialOf);
  }

  get tasks(): readonly Task[] {
    return this.#run.set.tasks;
  }

  get bytesRead(): number {
    return this.#bytesDone + (this.#reader?.bytesRead ?? 0);
  }

  /** Gives the failure that ended the input early, if any. What was read before it is flushed. */
  async run(): Promise<MillraceError | undefined> {
    const { files, output, settings } = this;
    const streams = files
      .map((file) => ({ ...file, sources: file.sources.filter(({ table }) => !table?.global) }))
      .filter(({ sources }) => sources.length > 0);
    const expected = streams.map((file, partition) => this.#expect(file, partition));
    try {
      // A global table is whole before any event looks into it.
      for (const file of files) await this.#loadTables(file);
      await this.#run.openLaterStages(() => settings.partitions);
      let failure: MillraceError | undefined;
      for (const [partition, file] of streams.entries()) {
        if (settings.signal.aborted || failure || output.closed) break;
        failure = await this.#runFile(file, partition, expected.slice(partition + 1));
      }
      if (!output.closed) await this.#run.catchUp({ ends: true });
      return failure;
    } finally {
      await this.#run.close();
    }
  }

  #expect({ topic, sources, modified }: InputFile, partition: number): Expected {
    const standsStill = this.settings.inputFormat !== 'events' && sources.every(({ clock }) => clock !== 'record');
    return {
      name: nameOf({ topic, partition }),
      entries: sources,
      earliest: standsStill && modified <= Date.now() ? modified : 0,
    };
  }

  async #loadTables(file: InputFile): Promise<void> {
    const { inputFormat, encoding, counts, signal } = this.settings;
    const reject = (letter: DeadLetter): void => {
      counts.read++;
      counts.deadLetters++;
      this.output.deadLetter(letter);
    };
    const origin = { topic: file.topic, partition: 0, file: file.name };
    const load = this.#run.set.tables.loaderOf(file.sources, origin, reject);
    if (!load) return;
    const reader = new FileReader(file, inputFormat, encoding);
    for await (const batch of reader.batches(signal)) await load(batch);
    await this.output.flush(true);
    if (reader.failure) throw reader.failure;
  }

  async #runFile(file: InputFile, partition: number, expected: Expected[]): Promise<MillraceError | undefined> {
    const { inputFormat, encoding, signal } = this.settings;
    const run = this.#run;
    const reader = new FileReader(file, inputFormat, encoding);
    const input = { topic: file.topic, partition, file: file.name };
    const task = await run.set.open({ entries: file.sources, input, partitions: 1 });
    this.#reader = reader;
    for await (const batch of reader.batches(signal)) {
      await run.set.process(task, batch);
      await run.catchUp({ expected });
      if (this.output.closed) return undefined;
    }
    await task.end();
    await run.discard(task);
    await run.catchUp({ expected });
    this.#bytesDone += reader.bytesRead;
    this.#reader = undefined;
    return reader.failure;
  }
}
