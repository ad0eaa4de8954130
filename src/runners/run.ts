import { tmpdir } from 'node:os';
import { aborted } from '../async/abort.js';
import { type Counts, settled } from '../engine/counts.js';
import { Interruption, Watchdog } from '../engine/task/watchdog.js';
import { UsageError } from '../errors.js';
import { parseDuration } from '../event/duration.js';
import type { InputFormat } from '../formats/input-formats.js';
import { accessOf, namesCluster } from '../kafka/access.js';
import { createLogger, type Logger } from '../log.js';
import type { Snapshot } from '../monitor/observed.js';
import type { Explain } from '../monitor/protocol.js';
import { RunStats } from '../monitor/run-stats.js';
import { check } from '../options.js';
import { aTopology, connectedSinks, type Topology } from '../topology/graph.js';
import { withUpgrades } from '../topology/upgrades.js';
import { warningsOf } from '../topology/warnings.js';
import { supervise, usesWorkers } from './cluster/workers/supervise.js';
import { EmbeddedRun } from './files/embedded.js';
import { type Addresses, launch, type Run, summarize } from './launch.js';
import { LocalState } from './local-state.js';
import { checkRunOptions, checkService, DEFAULTS, type RunOptions } from './run-options.js';
import { runService } from './service/service.js';

/** What the command line asks of a run, beyond its options. */
interface Extras {
  /** Keeps the web page up after the end of the input, until the run is stopped. */
  readonly lingers?: boolean;
  /** Lets the web page explain a record. */
  readonly explain?: Explain;
  /** Hears when a step may block the process for long, and when that ends. */
  readonly onMayBlock?: (mayBlock: boolean) => void;
  /** Set if a supervisor serves the page, prints the output and sums the counts up. */
  readonly asWorker?: { readonly isWatched: boolean; print(bytes: Uint8Array): Promise<unknown> };
}

/** Starts a topology, on Kafka, on files, or on its source connectors. It throws a UsageError at once if an option is wrong. */
export function run(topology: Topology, options: RunOptions): Run {
  const whole = checked(topology, options);
  if (!usesWorkers(options) || !namesCluster(options)) {
    const { done, url, stop, state } = start(topology, options, {});
    return { done, url, stop, state };
  }
  const { file } = options;
  if (file === undefined)
    throw new UsageError('BAD_OPTION', 'Cannot run: each of the "workers" loads the topology anew. Give its "file".');
  return supervise({ file, plugin: undefined }, { ...options, id: whole.id }, async () => whole);
}

function checked(given: Topology, options: RunOptions): Topology {
  check('Cannot run', 'the first argument', given, aTopology);
  checkRunOptions(options);
  checkService(given, options);
  for (const { connector } of connectedSinks(given)) connector.check?.();
  return withUpgrades({ ...given, id: options.id ?? given.id }, options);
}

/** Runs a topology in this process. */
export function start(
  given: Topology,
  options: RunOptions,
  { lingers, asWorker, onMayBlock, explain }: Extras,
): Run & { readonly stats: RunStats; readonly local: LocalState } {
  const topology = checked(given, options);
  const mode = namesCluster(options) ? 'kafka' : options.input === undefined ? 'service' : 'files';
  const log = options.logger ?? createLogger(options.logLevel);
  const stats = new RunStats(topology, mode, asWorker?.isWatched ?? options.http !== undefined);
  const local = new LocalState(mode !== 'files');
  const cacheBytes = (options.cacheMb ?? DEFAULTS.cacheMb) * 1024 * 1024;
  const print = asWorker?.print ?? ((bytes) => new Promise((resolve) => process.stdout.write(bytes, resolve)));
  for (const warning of warningsOf(topology)) log.warn({}, warning);
  if (usesWorkers(options)) log.warn({}, 'Workers are for Kafka. With no broker, the topology runs on one core.');

  async function work(signal: AbortSignal, { url, address }: Addresses): Promise<Counts> {
    const shared = { log, signal, stats, print, encoding: options.encoding, cacheBytes, onMayBlock, local, address };
    const isRead = await RUNNERS[mode](topology, options, shared);
    const counts = settled(stats.counts);
    stats.finished = true;
    if (isRead !== false && !asWorker) summarize(counts, log, signal, stats.firstDeadLetter);
    if (url && lingers && mode === 'files' && !signal.aborted) {
      log.info({}, `The page stays at ${url} until you press Ctrl-C.`);
      await aborted(signal);
    }
    return counts;
  }
  return { ...launch(async () => ({ observed: stats, read: local.read, explain }), options, log, work), stats, local };
}

interface Shared extends Pick<Extras, 'onMayBlock'> {
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly stats: RunStats;
  readonly local: LocalState;
  readonly address: string | undefined;
  print(bytes: Uint8Array): Promise<unknown>;
  readonly encoding: string | undefined;
  readonly cacheBytes: number;
  readonly watchdog?: Watchdog;
}

/** Gives false if the output's reader has gone, so that no summary is wanted. */
type Runner = (topology: Topology, options: RunOptions, shared: Shared) => Promise<unknown>;

const RUNNERS: Record<Snapshot['mode'], Runner> = {
  files: withStepTimeout(async (topology, options, shared) => {
    const output = options.output ?? process.stdout;
    // Progress would get in the way of output on the same terminal.
    const showsProgress = process.stderr.isTTY && !('isTTY' in output && output.isTTY);
    const embedded = new EmbeddedRun(topology, {
      ...shared,
      input: [options.input ?? []].flat(),
      inputFormat: options.inputFormat,
      partitions: options.partitions,
      output,
      showTopics: options.showTopics,
      outputFiles: options.outputFiles ?? {},
      outputFormat: options.outputFormat ?? 'records',
      deadLetters: options.deadLetters,
      scratchDir: options.stateDir ?? tmpdir(),
      terminal: showsProgress && !options.logger && options.logLevel !== 'silent' ? process.stderr : undefined,
    });
    await embedded.run();
    return !embedded.outputClosed;
  }),

  service: withStepTimeout((topology, options, shared) =>
    runService(topology, {
      ...shared,
      ...lasting(options),
      output: options.output ?? process.stdout,
      outputFormat: options.outputFormat ?? 'records',
      deadLetters: options.deadLetters,
      format: options.inputFormat === 'events' ? undefined : options.inputFormat,
    }),
  ),

  async kafka(topology, options, shared) {
    // Loaded only here, so that a run on files needs no Kafka client and none of its native modules.
    const { runMember } = await import('./cluster/run-member.js');
    await runMember(topology, {
      ...shared,
      ...lasting(options),
      access: await accessOf(options),
      sessionTimeout: parseDuration(options.sessionTimeout ?? DEFAULTS.sessionTimeout) as number,
      slack: parseDuration(options.slack),
      standbys: options.standbys ?? 0,
      stepTimeout: parseDuration(options.stepTimeout ?? DEFAULTS.stepTimeout) ?? Infinity,
      format: options.inputFormat as InputFormat | undefined,
    });
  },
};

/** With no group, an interrupted call ends the run. So there is a limit only if one is asked for. */
function withStepTimeout(runner: Runner): Runner {
  return async (topology, options, shared) => {
    const limit = parseDuration(options.stepTimeout);
    if (limit === undefined && !shared.stats.meters) return runner(topology, options, shared);
    // Even with no limit, it makes slow steps pause, so that the page and the health checks are answered.
    const watchdog = new Watchdog(limit ?? Infinity, Infinity);
    return runner(topology, options, { ...shared, watchdog }).catch((error: unknown) => {
      throw error instanceof Interruption ? watchdog.timeout(`Step "${error.step}"`, error.subject) : error;
    });
  };
}

/** The settings of a run whose state outlasts it. */
function lasting(options: RunOptions): { stateDir: string; untilEnd: boolean; slack: number } {
  return {
    stateDir: options.stateDir ?? DEFAULTS.stateDir,
    untilEnd: options.untilEnd ?? false,
    slack: parseDuration(options.slack ?? DEFAULTS.slack) as number,
  };
}
