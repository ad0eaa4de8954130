import { availableParallelism } from 'node:os';
import { settled } from '../../../engine/counts.js';
import { UsageError } from '../../../errors.js';
import { createLogger } from '../../../log.js';
import { holdsFunction } from '../../../options.js';
import type { Topology } from '../../../topology/graph.js';
import { launch, type Run, summarize } from '../../launch.js';
import { DEFAULTS, type RunOptions } from '../../run-options.js';
import { IN_WORKER, type Job } from './protocol.js';
import { Supervisor } from './supervisor.js';
import { SupervisorView } from './supervisor-view.js';

/** Whether the options ask for worker processes. One worker is this process itself. */
export function usesWorkers({ workers = 1 }: RunOptions): boolean {
  return sizeOf(workers) > 1;
}

function sizeOf(workers: number | 'auto'): number {
  return workers === 'auto' ? availableParallelism() : workers;
}

/** Runs a file on several cores. Only the web page and queries need the topology here, so it is loaded only for those. */
export function supervise(
  what: Pick<Job, 'file' | 'plugin'>,
  given: RunOptions,
  topology: () => Promise<Topology>,
): Run {
  const { workers = 1, logger, http, httpToken, httpTokenFile, httpHosts, ...shared } = given;
  if (process.env[IN_WORKER])
    throw new UsageError(
      'BAD_OPTION',
      `Cannot run: loading ${what.file} starts workers. Keep the topology in a file of its own.`,
    );
  const unsendable = Object.keys(shared).find((name) => holdsFunction(shared[name as keyof typeof shared]));
  if (unsendable)
    throw new UsageError(
      'BAD_OPTION',
      `Cannot run: "${unsendable}" is or holds a function, which cannot go to a worker. Give a module's path.`,
    );

  const size = sizeOf(workers);
  const log = logger ?? createLogger(given.logLevel);
  const options = { ...shared, cacheMb: Math.ceil((shared.cacheMb ?? DEFAULTS.cacheMb) / size) };
  const supervisor = new Supervisor(size, { ...what, options, isWatched: http !== undefined }, log);
  return launch(
    async () => {
      const view = new SupervisorView(await topology(), supervisor);
      return { observed: view, read: (query) => view.read(query) };
    },
    given,
    log,
    async (signal, { address }) => {
      const counts = settled(await supervisor.run(signal, address));
      summarize(counts, log, signal);
      return counts;
    },
  );
}
