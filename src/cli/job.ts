import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Option } from 'commander';
import { sharedController } from '../async/abort.js';
import { MillraceError, UsageError } from '../errors.js';
import { createLogger, LOG_LEVELS, type Logger } from '../log.js';
import type { Job } from '../operate/replay/job.js';
import { warnOfCalls } from '../operate/replay/unrepeatable-calls.js';
import { checkRunOptions, DEFAULTS, type RunOptions } from '../runners/run-options.js';
import type { Topology } from '../topology/graph.js';
import { EXIT } from './exit.js';
import { flagOf, numberOrText } from './flags.js';
import { isModule, type Loaded, type LoadFlags, loadOptions, logProblems } from './load-topology.js';
import { keepCtrlCWorking } from './signals.js';
import { tuneV8 } from './tune-v8.js';

// What `replay`, `diff`, `explain` and `run --watch` share on the command line.

export type JobFlags = LoadFlags & Pick<RunOptions, 'inputFormat' | 'encoding' | 'stateDir' | 'cacheMb' | 'logLevel'>;

export function jobOptions(formats: readonly string[]): Option[] {
  return [
    ...loadOptions(),
    new Option('--input-format <format>', `${formats.join(', ')} (default: what from() says, or auto)`),
    new Option('--encoding <name>', 'of the input, such as windows-1252 (default: UTF-8)'),
    new Option('--state-dir <dir>', "where temporary files go (default: the system's folder for them)"),
    new Option('--cache-mb <n>', `memory for state, before it spills (default: ${DEFAULTS.cacheMb})`).argParser(
      numberOrText,
    ),
    new Option('--log-level <level>', `${LOG_LEVELS.join(', ')} (default: info)`),
  ];
}

/** Checks the flags, and makes a job that a signal stops, and whose temporary files go when the process ends. */
export async function startJob(flags: JobFlags, stopped: string, showsProgress: boolean): Promise<Job> {
  const { id, inputFormat, encoding, stateDir, cacheMb, logLevel } = flags;
  checkRunOptions({ id, inputFormat, encoding, stateDir, cacheMb, logLevel }, flagOf);
  const scratchDir = join(stateDir ?? tmpdir(), `millrace-${randomUUID()}`);
  const stopping = sharedController();
  process.on('exit', () => removeFolder(scratchDir));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      if (stopping.signal.aborted) process.exit(EXIT.failed);
      stopping.abort(new MillraceError('STOPPED', stopped));
    });
  }
  keepCtrlCWorking();
  tuneV8();
  // Loaded only here, so that other commands need no Kafka client.
  const { Job } = await import('../operate/replay/job.js');
  return new Job({
    format: inputFormat === 'events' ? undefined : inputFormat,
    encoding,
    scratchDir,
    cacheBytes: (cacheMb ?? DEFAULTS.cacheMb) * 1024 * 1024,
    terminal: showsProgress && process.stderr.isTTY && logLevel !== 'silent' ? process.stderr : undefined,
    log: createLogger(logLevel),
    signal: stopping.signal,
  });
}

/** Gives a file's topology, once it has reported what is amiss in the file. */
export async function topologyFrom(file: string, loaded: Loaded, { id }: LoadFlags, log: Logger): Promise<Topology> {
  logProblems(loaded, log);
  if (isModule(file)) warnOfCalls(file, await readFile(file, 'utf8'), log);
  return { ...loaded.topology, id: id ?? loaded.topology.id };
}

export function requireSource(file: string, { lacksSource }: Loaded): void {
  if (!lacksSource) return;
  throw new UsageError('NO_SOURCE', `${file} has no <source>, so it reads no topic. Add one with @type kafka_group.`);
}

function removeFolder(folder: string): void {
  try {
    // RocksDB may still be adding files.
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  } catch {
    // It could not be made either, which has been reported.
  }
}
