import { fork } from 'node:child_process';
import { once } from 'node:events';
import { type FSWatcher, watch } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { aborted } from '../async/abort.js';
import { compareRecordings } from '../operate/diff/recording.js';
import { refuseOption } from '../options.js';
import { findFiles } from '../runners/files/inputs.js';
import type { RunOptions } from '../runners/run-options.js';
import { scratchFolder } from '../store/scratch-store.js';
import { describeReport } from './diff-report.js';
import { flagOf } from './flags.js';
import { type JobFlags, startJob } from './job.js';
import { requireFile } from './load-topology.js';

/** What the process of one run is told. */
export interface WatchedRun {
  readonly file: string;
  readonly flags: JobFlags & { readonly input: readonly string[]; readonly partitions?: number };
  readonly recording: string;
}

const DIST = fileURLToPath(new URL('../../dist/', import.meta.url));
const TAKEN = ['input', 'inputFormat', 'partitions', 'encoding', 'id', 'plugin', 'stateDir', 'cacheMb', 'logLevel'];
const EXAMPLES = 5;
/** An editor may save in several steps. */
const SETTLES_IN = 100;

/** Runs a topology on files at each save, and prints how its output differs from that of the last good run. */
export async function watchFile(file: string, given: RunOptions & JobFlags): Promise<void> {
  const flags = await checked(file, given);
  const job = await startJob(flags, 'Stopped.', false);
  const folder = await scratchFolder(job.settings.scratchDir);
  const sources = new Sources(file);
  let last: string | undefined;
  try {
    for (let number = 1; !job.signal.aborted; number++) {
      const changed = AbortSignal.any([sources.nextChange(), job.signal]);
      const recording = join(folder, `${number}.jsonl`);
      if (await runOnce({ file, flags: { ...flags, stateDir: folder }, recording }, sources, changed)) {
        process.stdout.write(describeReport(await compareRecordings(job, last, recording, EXAMPLES)));
        if (last) await rm(last);
        last = recording;
      }
      if (!changed.aborted) job.log.info({}, `Waiting for ${file} to change. Press Ctrl-C to stop.`);
      await aborted(changed);
      await sleep(SETTLES_IN);
    }
  } finally {
    sources.close();
  }
}

async function checked(file: string, given: RunOptions): Promise<WatchedRun['flags']> {
  const other = Object.keys(given).find((name) => !TAKEN.includes(name));
  if (other)
    refuseOption('Cannot watch', `--watch only prints what has changed, so it cannot go with ${flagOf(other)}.`);
  await requireFile(file, 'a topology');
  const inputs = await findFiles([given.input ?? []].flat());
  if (inputs.length === 0 || inputs.some(({ size }) => size === undefined))
    refuseOption('Cannot watch', 'the input is read again at each save, so give --input a file, and no pipe.');
  return given as WatchedRun['flags'];
}

/** Gives whether it went well. It prints its own errors. */
async function runOnce(run: WatchedRun, sources: Sources, signal: AbortSignal): Promise<boolean> {
  const child = fork(join(DIST, 'cli/watched.js'), [JSON.stringify(run)], {
    signal,
    killSignal: 'SIGKILL',
    execArgv: [],
  });
  child.on('message', (modules: string[]) => sources.add(modules));
  const [code] = await once(child, 'close').catch(() => []);
  return code === 0;
}

/** The user's code. Folders are watched, since many editors save by replacing a file. */
class Sources {
  readonly #files = new Set<string>();
  readonly #folders = new Map<string, FSWatcher>();
  #change = new AbortController();

  constructor(file: string) {
    this.add([resolve(file)]);
  }

  nextChange(): AbortSignal {
    this.#change = new AbortController();
    return this.#change.signal;
  }

  add(files: readonly string[]): void {
    for (const file of files.filter((each) => !each.includes(`${sep}node_modules${sep}`) && !each.startsWith(DIST))) {
      const folder = dirname(file);
      this.#files.add(file);
      if (this.#folders.has(folder)) continue;
      // A module that failed to load, or that a configuration includes, is not among the files.
      const onChange = (_kind: string, name: string | null): void => {
        if (this.#files.has(join(folder, `${name}`)) || /\.(?:[cm]?[jt]s|conf)$/.test(`${name}`)) this.#change.abort();
      };
      this.#folders.set(
        folder,
        watch(folder, onChange).on('error', () => {}),
      );
    }
  }

  close(): void {
    for (const watcher of this.#folders.values()) watcher.close();
  }
}
