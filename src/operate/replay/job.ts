import type { WriteStream } from 'node:tty';
import type { Counts } from '../../engine/counts.js';
import type { Meters } from '../../engine/meters.js';
import type { InputSettings } from '../../engine/steps/source.js';
import type { Access } from '../../kafka/access.js';
import { connect } from '../../kafka/connect.js';
import type { Logger } from '../../log.js';
import type { BoundedOutput, BoundedSettings } from '../../runners/local/bounded-run.js';
import { Progress } from '../../runners/local/progress.js';
import type { Range } from '../../runners/range/range.js';
import { RangeRun } from '../../runners/range/range-run.js';
import type { Topology } from '../../topology/graph.js';
import { recordsOf } from './reading.js';
import type { Link } from './span-fetcher.js';

interface JobSettings extends InputSettings {
  readonly scratchDir: string;
  readonly cacheBytes: number;
  /** With none, progress goes to the log. */
  readonly terminal: WriteStream | undefined;
  readonly log: Logger;
  /** Ends the work at once, with its reason. Nothing is flushed. */
  readonly signal: AbortSignal;
}

/** A topology, and where its output goes. */
export interface Side {
  readonly topology: Topology;
  readonly output: BoundedOutput;
  readonly counts: Counts;
  readonly meters?: Meters;
}

/** What replay, save, backfill, diff and explain share while they work. */
export class Job {
  readonly progress: Progress;
  readonly log: Logger;
  readonly signal: AbortSignal;

  constructor(readonly settings: JobSettings) {
    this.progress = new Progress('record', settings.terminal, settings.log);
    this.log = this.progress.around(settings.log);
    this.signal = settings.signal;
  }

  /** `id` is the application's. */
  async connected<T>(access: Access, id: string, work: (link: Link) => Promise<T>): Promise<T> {
    const { log, signal } = this;
    const cluster = await connect(access, id, log, signal);
    try {
      return await work({ cluster, log, signal });
    } finally {
      this.progress.hide();
      cluster.close();
    }
  }

  settingsFor(counts: Counts): BoundedSettings {
    const { log, signal } = this;
    return { ...this.settings, counts, log, onProgress: () => signal.throwIfAborted() };
  }

  /** Reads a range once, and takes each side through it. */
  async run(link: Link, range: Range, sides: readonly Side[]): Promise<void> {
    const runs: RangeRun[] = [];
    try {
      for (const { topology, output, counts, meters } of sides)
        runs.push(await RangeRun.open(topology, range, output, { ...this.settingsFor(counts), meters }));
      for await (const records of recordsOf(link, range, this.progress)) {
        for (const run of runs) await run.take(records);
        if (sides.some(({ output }) => output.closed)) return;
      }
      for (const run of runs) await run.end();
    } finally {
      for (const run of runs) await run.close();
    }
  }
}
