import type { Task } from '../../engine/task/task.js';
import type { MillraceError } from '../../errors.js';
import type { Topology } from '../../topology/graph.js';
import type { BoundedOutput } from '../local/bounded-run.js';
import { RangeRun, type RangeSettings } from './range-run.js';
import type { SavedFile } from './saved-file.js';

/** Runs a topology on a saved range, as a replay of that range would. */
export class SavedRun {
  #run: RangeRun | undefined;

  constructor(
    private readonly topology: Topology,
    private readonly file: SavedFile,
    private readonly output: BoundedOutput,
    private readonly settings: RangeSettings,
  ) {}

  get tasks(): readonly Task[] {
    return this.#run?.tasks ?? [];
  }

  get bytesRead(): number {
    return this.file.bytesRead;
  }

  /** Gives the failure that ended the input early, if any. What was read before it is flushed. */
  async run(): Promise<MillraceError | undefined> {
    const { file, output, settings } = this;
    const run = await RangeRun.open(this.topology, file.range, output, settings);
    this.#run = run;
    try {
      for await (const records of file.records()) {
        await run.take(records);
        if (settings.signal.aborted || output.closed) break;
      }
      if (!output.closed) await run.end();
      return file.failure;
    } finally {
      await run.close();
    }
  }
}
