import { Option } from 'commander';
import { UsageError } from '../errors.js';
import { CLUSTER_RULES, type ClusterOptions, namesCluster } from '../kafka/access.js';
import { check } from '../options.js';
import { flagOf } from './flags.js';
import type { Loaded } from './load-topology.js';

/** The flags of every command that connects to Kafka. */
export function clusterOptions(): Option[] {
  return [new Option('--brokers <host:port,...>', 'the cluster to connect to')];
}

/** The cluster that the flags name, or else a configuration. Undefined if neither does. */
export function clusterOf(flags: object, loaded?: Loaded): ClusterOptions | undefined {
  const given = Object.entries(flags).filter(([name]) => Object.hasOwn(CLUSTER_RULES, name));
  for (const [name, value] of given)
    check('Cannot connect', flagOf(name), value, CLUSTER_RULES[name as keyof ClusterOptions]);
  const options = { brokers: loaded?.brokers, ...Object.fromEntries(given) };
  return namesCluster(options) ? options : undefined;
}

export function requireCluster(flags: object, loaded?: Loaded): ClusterOptions {
  const options = clusterOf(flags, loaded);
  if (options) return options;
  throw new UsageError('BAD_OPTION', 'This command works on Kafka. Give --brokers.');
}
