import type { Command } from 'commander';
import { UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import { printable } from '../event/printable.js';
import { formatMilliseconds } from '../event/time.js';
import type { Application } from '../operate/application.js';
import type { Choice, StoredLetter } from '../operate/dead-letters.js';
import {
  type ApplicationFlags,
  addApplicationOptions,
  FILE_OR_ID,
  jsonOption,
  withApplication,
} from './application.js';
import { finish } from './exit.js';
import { table } from './table.js';

interface Flags extends ApplicationFlags {
  readonly step?: string;
  readonly code?: string;
  readonly letter?: string;
  readonly show?: string;
  readonly resend?: boolean;
  readonly all?: boolean;
  readonly at?: string;
  readonly input?: string;
}

const MAX_MESSAGE = 100;
const AFTERWORD = `
Examples:
  millrace dead-letters topology.ts --brokers kafka:9092
  millrace dead-letters --id checkout --brokers kafka:9092 --show 1042
  millrace dead-letters topology.ts --brokers kafka:9092 --resend --step parse
  millrace dead-letters --input dead.jsonl`;

export function addDeadLettersCommand(program: Command): void {
  const command = program
    .command('dead-letters')
    .description('list dead letters by step and error, show one, or send some through again')
    .argument(...FILE_OR_ID)
    .option('--input <file>', 'read those in a file that --dead-letters has written')
    .option('--step <name>', 'only those that failed at this step')
    .option('--code <code>', 'only those with this error code')
    .option('--letter <id,...>', 'only these')
    .option('--show <id>', 'print one whole, as JSON')
    .option('--resend', 'send the chosen ones through again, from the step where they failed')
    .option('--all', 'with --resend: choose all')
    .option('--at <step>', 'with --resend: the step that takes them, if its name has changed')
    .addOption(jsonOption())
    .addHelpText('after', AFTERWORD);
  addApplicationOptions(command).action((file: string | undefined, flags: Flags) => finish(() => act(file, flags)));
}

async function act(file: string | undefined, flags: Flags): Promise<void> {
  const choice = { step: flags.step, code: flags.code, ids: flags.letter?.split(',') };
  if (flags.resend && !flags.all && Object.values(choice).every((value) => value === undefined))
    throw new UsageError('BAD_OPTION', 'Say which to send again: give --step, --code, --letter or --all.');
  if (flags.resend ? flags.show !== undefined : flags.at !== undefined)
    throw new UsageError('BAD_OPTION', '--at goes with --resend, and --show does not.');
  const { readLetterFile, readLetters } = await import('../operate/dead-letters.js');
  const wanted = flags.show === undefined ? choice : { ids: [flags.show] };
  const describe = (owner: string, letters: AsyncIterable<StoredLetter>): Promise<string> =>
    flags.show === undefined ? list(owner, letters, flags) : show(owner, letters, flags.show);
  const path = flags.input ?? (file && /\.(?:jsonl?|ndjson)$/.test(file) ? file : undefined);
  if (path !== undefined) {
    if (flags.resend)
      throw new UsageError('BAD_OPTION', '--resend is for Kafka. On files, run the mended topology again.');
    process.stdout.write(await describe(path, readLetterFile(path, wanted)));
    return;
  }
  await withApplication(file, flags, async (app) => {
    process.stdout.write(
      await (flags.resend ? resend(app, choice, flags) : describe(`"${app.id}"`, readLetters(app, wanted))),
    );
  });
}

async function list(owner: string, letters: AsyncIterable<StoredLetter>, { json }: Flags): Promise<string> {
  const { groupLetters } = await import('../operate/dead-letters.js');
  const found = await groupLetters(letters);
  const groups = found.map((group) => ({
    ...group,
    first: formatMilliseconds(group.first),
    last: formatMilliseconds(group.last),
  }));
  if (json) return `${JSON.stringify(groups)}\n`;
  if (groups.length === 0) return `${owner} has no such dead letters.\n`;
  const rows = groups.map(({ waiting, resent, step, code, last, latestId, message }) => {
    return [waiting, resent, step, code, last, latestId, message.slice(0, MAX_MESSAGE)];
  });
  return table([['WAITING', 'RESENT', 'STEP', 'CODE', 'LATEST', 'ID', 'MESSAGE'], ...rows]);
}

async function show(owner: string, letters: AsyncIterable<StoredLetter>, id: string): Promise<string> {
  for await (const { json } of letters) return `${printable(json)}\n`;
  throw new UsageError('BAD_OPTION', `${owner} has no dead letter ${id}. Leave --show out to see their ids.`);
}

async function resend(app: Application, choice: Choice, { at, json }: Flags): Promise<string> {
  const { sent, left } = await (await import('../operate/dead-letters.js')).resend(app, choice, at);
  if (json) return `${JSON.stringify({ sent, left: Object.fromEntries(left) })}\n`;
  const lines = [
    `Sent ${counted(sent, 'dead letter')} again.${sent > 0 ? ' Running members take them up within 5 s.' : ''}`,
    ...[...left].map(([reason, count]) => `Left ${counted(count, 'dead letter')}: ${reason}.`),
  ];
  return `${lines.join('\n')}\n`;
}
