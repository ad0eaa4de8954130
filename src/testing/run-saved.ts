import { tmpdir } from 'node:os';
import { waitOutOutage } from '../engine/task/preparation.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { BoundedOutput } from '../runners/local/bounded-run.js';
import { SavedFile } from '../runners/range/saved-file.js';
import { SavedRun } from '../runners/range/saved-run.js';
import type { Topology } from '../topology/graph.js';
import { type Committed, type OutputEvent, outputEventOf, storedLetterOf } from './committed.js';

/** Runs a saved range in memory, and adds its outcome to what a test has committed. */
export async function runSaved(topology: Topology, path: string, committed: Committed, log: Logger): Promise<void> {
  const file = await SavedFile.open(path);
  if (!file) {
    throw new UsageError(
      'BAD_INPUT',
      `replay(): there is no saved range at ${path}. Check the path, or make one with millrace replay --save.`,
    );
  }
  const written: { readonly clock: number; readonly event: OutputEvent<unknown> }[] = [];
  const output: BoundedOutput = {
    write: (...parts) => void written.push({ clock: parts[5].clock, event: outputEventOf(...parts) }),
    deadLetter: (letter) => void committed.deadLetters.push(storedLetterOf(letter)),
    async flush() {},
  };
  const failure = await new SavedRun(topology, file, output, {
    sourcesOf: file.sourcesFor(topology, undefined),
    scratchDir: tmpdir(),
    cacheBytes: Infinity,
    counts: committed.counts,
    log,
    signal: new AbortController().signal,
    meet: (need) => waitOutOutage(need, log),
  }).run();
  for (const { event } of written.sort((a, b) => a.clock - b.clock)) committed.events.push(event);
  if (failure) throw failure;
}
