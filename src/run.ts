import { tmpdir } from 'node:os';
import { type Counts, describeCounts, settled } from './engine/counts.js';
import { parseDuration } from './event/duration.js';
import type { InputFormat } from './formats/input-formats.js';
import { accessOf, namesCluster } from './kafka/access.js';
import { EmbeddedRun } from './local/embedded.js';
import { runService } from './local/service/service.js';
import { createLogger, type Logger } from './log.js';
import type { Snapshot } from './monitor/observed.js';
import type { Serving } from './monitor/server.js';
import { Vitals } from './monitor/vitals.js';
import { check, rule } from './options.js';
import { checkRunOptions, DEFAULTS, type RunOptions } from './run-options.js';
import { connectedSinks, isTopology, runsByItself, type Topology } from './topology/graph.js';
import { withUpgrades } from './topology/upgrades.js';
import { aborted } from './waiting.js';

/** A topology that has been started. */
export interface Run {
  /** Resolves with the counts when the run ends, and rejects if it fails. */
  readonly done: Promise<Counts>;
  /** With `http`: the address of the web page, once it is served. */
  readonly url: Promise<string | undefined>;
  /** Ends the run, and gives `done`. On Kafka it commits, and leaves open buffers in state. On files it flushes them. */
  stop(): Promise<Counts>;
}

/** What the command line asks of a run, beyond its options. */
export interface Extras {
  /** Keeps the web page up after the end of the input, until the run is stopped. */
  readonly lingers?: boolean;
  /** Is given the run's figures, to serve them elsewhere. */
  watch?(vitals: Vitals): void;
}

/** Starts a topology, on Kafka, on files, or on its source connectors. It throws a UsageError at once if an option is wrong. */
export function run(topology: Topology, options: RunOptions): Run {
  return start(topology, options, {});
}

export function start(given: Topology, options: RunOptions, { lingers, watch }: Extras): Run {
  check('Cannot run', 'the first argument', given, rule('the result of topology()', isTopology));
  checkRunOptions(options, undefined, runsByItself(given));
  for (const { connector } of connectedSinks(given)) connector.check?.();
  const topology = withUpgrades({ ...given, id: options.id ?? given.id }, options);
  const mode = namesCluster(options) ? 'kafka' : options.input === undefined ? 'service' : 'files';
  const log = options.logger ?? createLogger(options.logLevel);
  const vitals = new Vitals(topology, mode, options.http !== undefined || watch !== undefined);
  watch?.(vitals);
  const stopping = new AbortController();
  const { signal } = stopping;
  const cacheBytes = (options.cacheMb ?? DEFAULTS.cacheMb) * 1024 * 1024;

  async function work(page: Serving | undefined): Promise<Counts> {
    try {
      const isRead = await RUNNERS[mode](topology, options, {
        log,
        signal,
        vitals,
        encoding: options.encoding,
        cacheBytes,
      });
      const counts = settled(vitals.counts);
      vitals.finished = true;
      if (isRead !== false) log.info(counts, `${signal.aborted ? 'Stopped' : 'Done'}: ${describeCounts(counts)}.`);
      if (page && lingers && mode === 'files' && !signal.aborted) {
        log.info({}, `The page stays at ${page.url} until you press Ctrl-C.`);
        await aborted(signal);
      }
      return counts;
    } finally {
      await page?.close();
    }
  }

  const serving =
    options.http === undefined
      ? undefined
      : import('./monitor/server.js').then(({ serve }) => serve(vitals, options, log));
  const done = serving ? serving.then(work) : work(undefined);
  return {
    done,
    // A failure to listen shows in `done`.
    url: Promise.resolve(serving).then(
      (page) => page?.url,
      () => undefined,
    ),
    stop(): Promise<Counts> {
      stopping.abort();
      return done;
    },
  };
}

interface Shared {
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly vitals: Vitals;
  readonly encoding: string | undefined;
  readonly cacheBytes: number;
}

/** Gives false if the output's reader has gone, so that no summary is wanted. */
type Runner = (topology: Topology, options: RunOptions, shared: Shared) => Promise<unknown>;

const RUNNERS: Record<Snapshot['mode'], Runner> = {
  async files(topology, options, shared) {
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
    return !embedded.outputClosed;
  },

  service: (topology, options, shared) =>
    runService(topology, {
      ...shared,
      ...lasting(options),
      output: options.output ?? process.stdout,
      outputFormat: options.outputFormat ?? 'records',
      deadLetters: options.deadLetters,
      format: options.inputFormat === 'events' ? undefined : options.inputFormat,
    }),

  async kafka(topology, options, shared) {
    // Loaded only here, so that a run on files needs no Kafka client and none of its native modules.
    const { runMember } = await import('./kafka/run-member.js');
    await runMember(topology, {
      ...shared,
      ...lasting(options),
      access: await accessOf(options),
      sessionTimeout: parseDuration(options.sessionTimeout ?? DEFAULTS.sessionTimeout) as number,
      inputFormat: options.inputFormat as InputFormat | undefined,
    });
  },
};

/** The settings of a run whose state outlasts it. */
function lasting(options: RunOptions): { stateDir: string; untilEnd: boolean; slack: number } {
  return {
    stateDir: options.stateDir ?? DEFAULTS.stateDir,
    untilEnd: options.untilEnd ?? false,
    slack: parseDuration(options.slack ?? DEFAULTS.slack) as number,
  };
}
