import { type Command, Option } from 'commander';
import { outlineOf } from '../monitor/outline.js';
import { check } from '../options.js';
import { anId } from '../topology/topology.js';
import { DIAGRAMS } from './diagrams.js';
import { finish } from './exit.js';
import { type LoadFlags, loadOptions, loadTopology } from './load-topology.js';

type Flags = LoadFlags & { readonly format: keyof typeof DIAGRAMS };

const AFTERWORD = `
Examples:
  millrace describe topology.ts
  millrace describe fluent.conf --format dot | dot -Tsvg > topology.svg`;

export function addDescribeCommand(program: Command): void {
  const command = program
    .command('describe')
    .description("print a topology's graph, with its stages, stores and topics")
    .argument('<file>', 'a .ts or .js topology, or a Fluentd configuration')
    .addOption(new Option('--format <format>', 'how to print it').choices(Object.keys(DIAGRAMS)).default('text'))
    .addHelpText('after', AFTERWORD);
  for (const option of loadOptions()) command.addOption(option);
  command.action((file: string, flags: Flags) => finish(() => describeFile(file, flags)));
}

async function describeFile(file: string, flags: Flags): Promise<void> {
  if (flags.id !== undefined) check('Cannot describe', '--id', flags.id, anId);
  const { topology } = await loadTopology(file, flags);
  const lines = DIAGRAMS[flags.format](outlineOf({ ...topology, id: flags.id ?? topology.id }));
  process.stdout.write(`${lines.join('\n')}\n`);
}
