import { writeFile } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import type { Command } from 'commander';
import { codeOf, messageOf, UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import { describeProblem, isError } from '../fluentd/problems.js';
import { finish } from './exit.js';
import { isModule, type LoadFlags, loadOptions, loadPlugins, requireFile } from './load-topology.js';

type Flags = LoadFlags & { readonly output?: string };

export function addMigrateCommand(program: Command): void {
  const command = program
    .command('migrate')
    .description('write a fluent.conf as a topology in TypeScript')
    .argument('<file>', 'a Fluentd configuration')
    .option('-o, --output <file>', 'a new file for the topology (default: standard output)');
  for (const option of loadOptions()) command.addOption(option);
  command.action((file: string, flags: Flags) => finish(() => migrateFile(file, flags)));
}

async function migrateFile(file: string, flags: Flags): Promise<void> {
  await requireFile(file, 'a Fluentd configuration');
  if (isModule(file)) throw new UsageError('NO_TOPOLOGY', `${file} is code already. Give a Fluentd configuration.`);
  const { migrate } = await import('../fluentd/migrate.js');
  const imports = (flags.plugin ?? []).map((path) =>
    relative(dirname(flags.output ?? '.'), path)
      .replaceAll('\\', '/')
      .replace(/^(?!\.\.\/)/, './')
      .replace(/ts$/, 'js'),
  );
  const { source, problems } = await migrate(file, { id: flags.id, plugins: await loadPlugins(flags) }, imports);
  if (flags.output === undefined) process.stdout.write(source);
  else await save(flags.output, source);
  for (const problem of problems) process.stderr.write(`${describeProblem(problem)}\n`);
  const errors = problems.filter(isError).length;
  if (errors > 0)
    process.stderr.write(`${counted(errors, 'problem')} must be mended by hand. Look for TODO in the topology.\n`);
}

async function save(path: string, source: string): Promise<void> {
  try {
    await writeFile(path, source, { flag: 'wx' });
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it exists, and may have been edited' : messageOf(error);
    throw new UsageError('BAD_OPTION', `Cannot write ${path}: ${cause}. Give another --output.`);
  }
}
