import { createReadStream, createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { describeCounts, noCounts, settled } from '../../engine/counts.js';
import { MillraceError, messageOf } from '../../errors.js';
import type { FileFormat } from '../../runners/files/file-reader.js';
import { type FoundFile, findFiles, totalSize } from '../../runners/files/inputs.js';
import { planRun } from '../../runners/files/plan.js';
import { scratchFolder } from '../../store/scratch-store.js';
import type { Topology } from '../../topology/graph.js';
import { namedOutputs } from '../../topology/topics.js';
import { chooseRange, type Request } from '../replay/choose-range.js';
import type { Job, Side } from '../replay/job.js';
import { announce } from '../replay/reading.js';
import { withoutRegistrations } from '../replay/replay.js';
import type { Link } from '../replay/span-fetcher.js';
import { Comparison } from './comparison.js';
import { EntryMaker } from './entry.js';
import { Findings, type Report } from './findings.js';

/** The most that waits in memory for its twin. */
const MOST_WAITING = 8 * 1024 * 1024;

export interface Versions {
  readonly old: Topology;
  readonly new: Topology;
  readonly ignore: readonly string[];
  /** How many to keep of each kind, for each output. */
  readonly examples: number;
}

/** Takes both sides through the same input. Gives that in words. */
export type Feed = (sides: readonly Side[]) => Promise<string>;

/** Runs two versions of a topology, and says how their outputs compare. Neither sends anything anywhere. */
export async function diff(job: Job, versions: Versions, feed: Feed): Promise<Report> {
  const { scratchDir, cacheBytes } = job.settings;
  const [entries, findings] = [new EntryMaker(versions.ignore), new Findings(versions.examples)];
  const comparison = new Comparison(entries, findings, scratchDir, Math.min(cacheBytes, MOST_WAITING));
  const sides = (['old', 'new'] as const).map((name) => ({
    name,
    topology: withoutRegistrations(versions[name], job.log),
    output: comparison.outputFor(name),
    counts: noCounts(),
  }));
  try {
    const input = await feed(sides);
    await comparison.settle(job.signal);
    for (const field of entries.unseen)
      job.log.warn({ field }, `No record has the field ${field} of --ignore. A nested one is written as in $.a.b.`);
    const counts = sides.map(({ name, counts }) => `The ${name} side: ${describeCounts(settled(counts))}.`);
    job.log.info({}, `Compared ${input}. ${counts.join(' ')}`);
  } finally {
    await comparison.close();
  }
  return findings.report(sides.flatMap(({ topology }) => namedOutputs(topology)));
}

export function fromKafka(job: Job, link: Link, request: Request): Feed {
  return async (sides) => {
    const topologies = sides.map(({ topology }) => topology);
    const choice = await chooseRange(link, topologies, request);
    const words = await announce(link, topologies, choice, request);
    await job.run(link, choice.range, sides);
    return words;
  };
}

export function fromFiles(job: Job, inputs: readonly string[], format: FileFormat | undefined): Feed {
  return async (sides) => {
    const files: FoundFile[] = [];
    for (const file of await findFiles(inputs)) files.push(await pinned(file, job));
    const plans = await Promise.all(sides.map(({ topology }) => planRun(topology, files, format)));
    const bytes = totalSize(files);
    let failure: unknown;
    // Side by side, so that most records meet their twins in memory.
    const running = sides.map(async ({ output, counts }, n) => {
      const runner = (plans[n] as (typeof plans)[number]).runnerFor(output, {
        ...job.settingsFor(counts),
        onProgress(): void {
          job.signal.throwIfAborted();
          if (failure) throw failure;
          job.progress.show(counts.read, runner.bytesRead / bytes);
        },
      });
      const failed = await runner.run().catch((error: unknown) => error);
      failure ??= failed;
    });
    await Promise.all(running);
    job.progress.hide();
    if (failure) throw failure;
    return files.map(({ name }) => name).join(', ');
  };
}

/** Both sides must read the same bytes, though a log may grow and a pipe can be read only once. */
async function pinned(file: FoundFile, { settings, signal }: Job): Promise<FoundFile> {
  const { name, size } = file;
  if (size !== undefined) return size === 0 ? file : { ...file, open: () => createReadStream(name, { end: size - 1 }) };
  const copy = join(await scratchFolder(settings.scratchDir), 'input');
  await pipeline(file.open(), createWriteStream(copy), { signal }).catch((error: unknown) => {
    signal.throwIfAborted();
    throw new MillraceError('READ_FAILED', `Cannot keep a copy of ${name}: ${messageOf(error)}. Give a file instead.`);
  });
  return { ...file, open: () => createReadStream(copy) };
}
