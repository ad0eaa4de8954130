import type { Command } from 'commander';
import { counted } from '../event/describe.js';
import { describeProblem } from '../fluentd/problems.js';
import { connectedSinks } from '../topology/graph.js';
import { finish } from './exit.js';
import { type LoadFlags, loadOptions, loadTopology } from './load-topology.js';

export function addCheckCommand(program: Command): void {
  const command = program
    .command('check')
    .description('load a topology or a fluent.conf and report its problems, with no connection')
    .argument('<file>', 'a .ts or .js topology, or a Fluentd configuration');
  for (const option of loadOptions()) command.addOption(option);
  command.action((file: string, flags: LoadFlags) => finish(() => checkFile(file, flags)));
}

async function checkFile(file: string, flags: LoadFlags): Promise<void> {
  const { topology, problems } = await loadTopology(file, flags);
  for (const problem of problems) process.stderr.write(`${describeProblem(problem)}\n`);
  for (const { connector } of connectedSinks(topology)) connector.check?.();
  const stateful = topology.steps.filter(({ kind }) => kind === 'keyed').map(({ name }) => name);
  const state = stateful.length > 0 ? `, with state in ${stateful.join(', ')}` : '';
  process.stdout.write(
    `${file} is sound: "${flags.id ?? topology.id}" has ${counted(topology.steps.length, 'step')}${state}.\n`,
  );
}
