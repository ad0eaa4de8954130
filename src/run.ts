import { tmpdir } from 'node:os';
import { type Counts, describeCounts, noCounts, settled } from './engine/counts.js';
import { parseDuration } from './event/duration.js';
import type { InputFormat } from './formats/input-formats.js';
import { accessOf, namesCluster } from './kafka/access.js';
import { EmbeddedRun } from './local/embedded.js';
import { runService } from './local/service/service.js';
import { createLogger, type Logger } from './log.js';
import { check, rule } from './options.js';
import { checkRunOptions, DEFAULTS, type RunOptions } from './run-options.js';
import { connectedSinks, isTopology, runsByItself, type Topology } from './topology/graph.js';

/** A topology that has been started. */
export interface Run {
  /** Resolves with the counts when the run ends, and rejects if it fails. */
  readonly done: Promise<Counts>;
  /** Ends the run, and gives `done`. On Kafka it commits, and leaves open buffers in state. On files it flushes them. */
  stop(): Promise<Counts>;
}

/** Starts a topology, on Kafka, on files, or on its source connectors. It throws a UsageError at once if an option is wrong. */
export function run(topology: Topology, options: RunOptions): Run {
  check('Cannot run', 'the first argument', topology, rule('the result of topology()', isTopology));
  checkRunOptions(options, undefined, runsByItself(topology));
  for (const { connector } of connectedSinks(topology)) connector.check?.();
  const log = options.logger ?? createLogger(options.logLevel);
  const stopping = new AbortController();
  const shared = {
    log,
    signal: stopping.signal,
    encoding: options.encoding,
    cacheBytes: (options.cacheMb ?? DEFAULTS.cacheMb) * 1024 * 1024,
  };
  const runner = namesCluster(options) ? runOnKafka : options.input === undefined ? runAsService : runOnFiles;
  const done = runner({ ...topology, id: options.id ?? topology.id }, options, shared);
  return {
    done,
    stop(): Promise<Counts> {
      stopping.abort();
      return done;
    },
  };
}

interface Shared {
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly encoding: string | undefined;
  readonly cacheBytes: number;
}

async function runOnFiles(topology: Topology, options: RunOptions, shared: Shared): Promise<Counts> {
  const output = options.output ?? process.stdout;
  // Progress would get in the way of output on the same terminal.
  const showsProgress = process.stderr.isTTY && !('isTTY' in output && output.isTTY);
  const embedded = new EmbeddedRun(topology, {
    ...shared,
    input: [options.input ?? []].flat(),
    inputFormat: options.inputFormat,
    output,
    outputFormat: options.outputFormat ?? 'records',
    deadLetters: options.deadLetters,
    scratchDir: options.stateDir ?? tmpdir(),
    terminal: showsProgress && !options.logger && options.logLevel !== 'silent' ? process.stderr : undefined,
  });
  await embedded.run();
  return embedded.outputClosed ? settled(embedded.counts) : summarize(embedded.counts, shared);
}

async function runAsService(topology: Topology, options: RunOptions, shared: Shared): Promise<Counts> {
  const counts = await runService(topology, {
    ...shared,
    output: options.output ?? process.stdout,
    outputFormat: options.outputFormat ?? 'records',
    deadLetters: options.deadLetters,
    stateDir: options.stateDir ?? DEFAULTS.stateDir,
    untilEnd: options.untilEnd ?? false,
    slack: parseDuration(options.slack ?? DEFAULTS.slack) as number,
    format: options.inputFormat === 'events' ? undefined : options.inputFormat,
  });
  return summarize(counts, shared);
}

async function runOnKafka(topology: Topology, options: RunOptions, shared: Shared): Promise<Counts> {
  // Loaded only here, so that a run on files needs no Kafka client and none of its native modules.
  const { runMember } = await import('./kafka/run-member.js');
  const counts = noCounts();
  const settings = {
    ...shared,
    access: await accessOf(options),
    stateDir: options.stateDir ?? DEFAULTS.stateDir,
    untilEnd: options.untilEnd ?? false,
    sessionTimeout: parseDuration(options.sessionTimeout ?? DEFAULTS.sessionTimeout) as number,
    slack: parseDuration(options.slack ?? DEFAULTS.slack) as number,
    inputFormat: options.inputFormat as InputFormat | undefined,
  };
  await runMember(topology, settings, counts);
  return summarize(counts, shared);
}

function summarize(running: Counts, { log, signal }: Shared): Counts {
  const counts = settled(running);
  log.info(counts, `${signal.aborted ? 'Stopped' : 'Done'}: ${describeCounts(counts)}.`);
  return counts;
}
