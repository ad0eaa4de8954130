import { setFlagsFromString } from 'node:v8';
import { UsageError } from '../errors.js';
import { describeProblem } from '../fluentd/problems.js';
import { namesCluster } from '../kafka/access.js';
import type { Logger } from '../log.js';
import { checkRunOptions, type RunOptions } from '../run-options.js';
import { runsByItself, type Topology } from '../topology/graph.js';
import { clusterOf } from './cluster-flags.js';
import { flagOf } from './flags.js';
import { type Loaded, loadTopology } from './load-topology.js';

/** Loads what is to run, and finds where. Its notes and warnings go to the log, if there is one. */
export async function loadRun(
  file: string,
  plugin: readonly string[] | undefined,
  given: RunOptions,
  log?: Logger,
): Promise<{ topology: Topology; options: RunOptions }> {
  const topics = [given.input ?? []].flat().flatMap((input) => /^([\w.-]+)=/.exec(`${input}`)?.[1] ?? []);
  const loaded = await loadTopology(file, { id: given.id, plugin }, [...new Set(['input', ...topics])]);
  const options = { ...given, ...whereToRun(file, given, loaded) };
  checkRunOptions(options, flagOf, runsByItself(loaded.topology));
  for (const problem of loaded.problems)
    log?.[problem.level === 'note' ? 'info' : 'warn']({}, describeProblem(problem));
  // If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed.
  setFlagsFromString('--no-allocation-site-pretenuring');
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
