import type { Command } from 'commander';
import { UsageError } from '../errors.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import { formatMilliseconds } from '../event/time.js';
import type { HttpOptions } from '../monitor/options.js';
import { tokenOf } from '../monitor/token.js';
import type { Application } from '../operate/application.js';
import { LineWriter } from '../runners/local/line-writer.js';
import {
  type ApplicationFlags,
  addApplicationOptions,
  FILE_OR_ID,
  jsonOption,
  withApplication,
} from './application.js';
import { finish } from './exit.js';
import { addOptions, fromEnvironment } from './flags.js';
import { tokenOptions } from './http-flags.js';
import { table } from './table.js';

type Flags = ApplicationFlags & HttpOptions & { readonly step?: string; readonly key?: string };

const AFTERWORD = `
Examples:
  millrace state topology.ts --brokers kafka:9092
  millrace state --id checkout --brokers kafka:9092 --step combine --key order-1042`;

export function addStateCommand(program: Command): void {
  const command = program
    .command('state')
    .description("list an application's stores, or print the entries and timers of one")
    .argument(...FILE_OR_ID)
    .option('--step <name>', "print this step's entries, one JSON line each")
    .option('--key <key>', 'with --step: only this key, from a member if one can be asked')
    .addOption(jsonOption())
    .addHelpText('after', AFTERWORD);
  addOptions(command, { 'For asking a member:': tokenOptions() });
  addApplicationOptions(command).action((file: string | undefined, flags: Flags) =>
    finish(async () => {
      const { step, key } = flags;
      if (step === undefined && key !== undefined)
        throw new UsageError('BAD_OPTION', '--key needs --step. Name the store.');
      await withApplication(file, flags, (app) => (step === undefined ? list(app, flags) : print(app, step, flags)));
    }),
  );
}

async function list(app: Application, { json }: Flags): Promise<void> {
  const stores = await (await import('../operate/stores.js')).listStores(app);
  const rows = stores.map(({ step, operator, openKeys, tasks }) => [
    step,
    operator,
    openKeys,
    Object.keys(tasks).length,
  ]);
  if (json) process.stdout.write(`${JSON.stringify(stores)}\n`);
  else if (stores.length === 0) process.stdout.write(`"${app.id}" has no stores on this cluster.\n`);
  else process.stdout.write(table([['STEP', 'OPERATOR', 'OPEN KEYS', 'IN TASKS'], ...rows]));
}

async function print(app: Application, step: string, flags: Flags): Promise<void> {
  const { key } = flags;
  const { askForEntries, readEntries } = await import('../operate/stores.js');
  const token = await tokenOf({ ...fromEnvironment(tokenOptions()), ...flags });
  const asked = key === undefined ? undefined : await askForEntries(app, step, key, token);
  const output = new LineWriter(process.stdout, 'the entries');
  let found = 0;
  for await (const { timer, ...entry } of asked ?? readEntries(app, step, key)) {
    output.add(printable(stringifyJson({ ...entry, timer: timer === undefined ? timer : formatMilliseconds(timer) })));
    await output.flush();
    found++;
    if (output.closed) return;
  }
  if (found === 0) app.log.info({ step }, `Step "${step}" holds nothing${key === undefined ? '' : ' for that key'}.`);
}
