import type { Command } from 'commander';
import { counted } from '../event/describe.js';
import { describeProblem } from '../fluentd/problems.js';
import { namesCluster } from '../kafka/access.js';
import type { Application } from '../operate/application.js';
import { checkOptions } from '../options.js';
import type { RunOptions } from '../runners/run-options.js';
import { connectedSinks, statefulNames, type Topology } from '../topology/graph.js';
import { UPGRADE_RULES, withUpgrades } from '../topology/upgrades.js';
import { warningsOf } from '../topology/warnings.js';
import { addApplicationOptions, withApplication } from './application.js';
import { finish } from './exit.js';
import { addOptions, upgradeOptions } from './flags.js';
import { type LoadFlags, loadTopology } from './load-topology.js';

type Flags = LoadFlags & RunOptions;

export function addCheckCommand(program: Command): void {
  const command = program
    .command('check')
    .description('report the problems of a topology or a fluent.conf, and with --brokers those of deploying it')
    .argument('<file>', 'a .ts or .js topology, or a Fluentd configuration');
  addOptions(command, { 'Options:': upgradeOptions() });
  addApplicationOptions(command).action((file: string, flags: Flags) => finish(() => checkFile(file, flags)));
}

async function checkFile(file: string, flags: Flags): Promise<void> {
  checkOptions('Cannot check', { rename: flags.rename, drop: flags.drop }, UPGRADE_RULES);
  const loaded = await loadTopology(file, flags);
  for (const problem of loaded.problems) process.stderr.write(`${describeProblem(problem)}\n`);
  const topology = withUpgrades({ ...loaded.topology, id: flags.id ?? loaded.topology.id }, flags);
  for (const { connector } of connectedSinks(topology)) connector.check?.();
  for (const warning of warningsOf(topology)) process.stderr.write(`warning: ${warning}\n`);
  const stateful = statefulNames(topology.steps);
  const state = stateful.length > 0 ? `, with state in ${stateful.join(', ')}` : '';
  process.stdout.write(`${file} is sound: "${topology.id}" has ${counted(topology.steps.length, 'step')}${state}.\n`);
  // A configuration's own brokers do not count, so that a plain check never connects.
  if (namesCluster(flags)) await withApplication({ ...loaded, topology }, flags, (app) => compare(app, topology));
}

async function compare({ cluster, signal }: Application, topology: Topology): Promise<void> {
  const { upgradePlanOn } = await import('../runners/cluster/deployment.js');
  const { warningsOfGrowth } = await import('../runners/cluster/grown-inputs.js');
  for (const warning of await warningsOfGrowth(cluster, topology, signal))
    process.stderr.write(`Warning: ${warning}\n`);
  const { deployed, changes } = await upgradePlanOn(cluster, topology, signal);
  const lines =
    changes.length === 0
      ? ['Its state and internal topics are those that are deployed, so it can run beside that version.']
      : deployed.revision === 0
        ? ['No version with state is deployed on this cluster.']
        : [
            'It can be deployed. These changes take effect once every member runs it:',
            ...changes.map((each) => `  ${each}`),
          ];
  process.stdout.write(`${lines.join('\n')}\n`);
}
