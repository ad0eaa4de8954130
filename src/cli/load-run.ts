import { UsageError } from '../errors.js';
import { namesCluster } from '../kafka/access.js';
import type { Logger } from '../log.js';
import { checkRunOptions, checkService, type RunOptions } from '../runners/run-options.js';
import { runsByItself, type Topology } from '../topology/graph.js';
import { clusterOf } from './cluster-flags.js';
import { flagOf } from './flags.js';
import { type Loaded, loadTopology, logProblems, topicsOfInputs } from './load-topology.js';
import { tuneV8 } from './tune-v8.js';

/** Loads what is to run, and finds where. Its notes and warnings go to the log, if there is one. */
export async function loadRun(
  file: string,
  plugin: readonly string[] | undefined,
  given: RunOptions,
  log?: Logger,
): Promise<{ topology: Topology; options: RunOptions }> {
  const loaded = await loadTopology(file, { id: given.id, plugin }, topicsOfInputs(given.input));
  const options = { ...given, ...whereToRun(file, given, loaded) };
  checkRunOptions(options, flagOf);
  checkService(loaded.topology, options, flagOf);
  if (log) logProblems(loaded, log);
  tuneV8();
  return { topology: { ...loaded.topology, id: options.id ?? loaded.topology.id }, options };
}

/** With neither brokers nor input given, a configuration runs on its own brokers, and a topology on a pipe. */
function whereToRun(file: string, given: RunOptions, loaded: Loaded): RunOptions {
  if (namesCluster(given) && loaded.lacksSource)
    throw new UsageError('NO_SOURCE', `${file} has no <source>. Add one with @type kafka_group, or run it on --input.`);
  if (given.input !== undefined) return {};
  const cluster = clusterOf(given, loaded);
  if (cluster) return cluster;
  return process.stdin.isTTY || runsByItself(loaded.topology) ? {} : { input: '-' };
}
