import { UsageError } from '../../errors.js';
import type { Topology } from '../../topology/graph.js';
import type { BoundedOutput, BoundedSettings } from '../local/bounded-run.js';
import { SavedFile } from '../range/saved-file.js';
import { SavedRun } from '../range/saved-run.js';
import { type FileFormat, refuseBinary } from './file-reader.js';
import { FileRun } from './file-run.js';
import { type FoundFile, inputFileOf } from './inputs.js';

/** How a topology will run on some files. */
export interface Plan {
  readonly isSavedRange: boolean;
  runnerFor(output: BoundedOutput, settings: BoundedSettings): FileRun | SavedRun;
}

/** Refuses files that do not fit the topology, before anything is written. */
export async function planRun(
  topology: Topology,
  found: readonly FoundFile[],
  inputFormat: FileFormat | undefined,
  partitions?: number,
): Promise<Plan> {
  const format = inputFormat === 'events' ? undefined : inputFormat;
  for (const { name, topic, size } of found) {
    const saved = size === undefined ? undefined : await SavedFile.open(name);
    if (!saved) continue;
    if (found.length > 1)
      throw new UsageError('BAD_INPUT', `${name} is a saved range, which is a run's whole input. Give it on its own.`);
    if (inputFormat === 'events')
      throw new UsageError('BAD_INPUT', `${name} is a saved range. Give it with no --input-format events.`);
    if (partitions !== undefined)
      throw new UsageError(
        'BAD_INPUT',
        `${name} is a saved range, which has its own partitions. Give it with no --partitions.`,
      );
    const sourcesOf = saved.sourcesFor(topology, topic);
    return {
      isSavedRange: true,
      runnerFor: (output, settings) => new SavedRun(topology, saved, output, { ...settings, format, sourcesOf }),
    };
  }
  const files = found.map((file) => inputFileOf(topology, file));
  for (const file of files) refuseBinary(file, inputFormat);
  return {
    isSavedRange: false,
    runnerFor: (output, settings) =>
      new FileRun(topology, files, output, { ...settings, format, inputFormat, partitions: partitions ?? 1 }),
  };
}
