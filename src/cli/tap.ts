import { type Command, Option } from 'commander';
import { codeOf, MillraceError, messageOf, UsageError } from '../errors.js';
import { printable } from '../event/printable.js';
import { formatMilliseconds } from '../event/time.js';
import type { Sample } from '../monitor/observed.js';
import { advertisedUrl, HTTP_RULES, type HttpOptions } from '../monitor/options.js';
import type { Round } from '../monitor/protocol.js';
import { urlOf } from '../monitor/queries/peer.js';
import { recordFilter } from '../monitor/record-filter.js';
import { tokenOf } from '../monitor/token.js';
import { check, wholeNumber } from '../options.js';
import { EXIT, finish } from './exit.js';
import { addOptions, fromEnvironment, numberOrText } from './flags.js';
import { tokenOptions } from './http-flags.js';
import { repeated } from './load-topology.js';

interface Flags extends HttpOptions {
  readonly side?: Sample['side'];
  readonly where?: readonly string[];
  readonly count?: number;
  readonly json?: boolean;
}

const TIMEOUT = 30_000;
const SAMPLE = 'This is a sample: past 10 records a second on one side, the rest are left out.\n';
const FIRST_RECORDS = "The input has ended. This is a sample of the step's first records.\n";

const CONNECTION = [new Option('--http <[host:]port|url>', 'the --http of the running process'), ...tokenOptions()];

const OUTPUT = [
  new Option('--side <side>', 'only what enters the step, what leaves it, or what it drops').choices([
    'in',
    'out',
    'dropped',
  ]),
  new Option(
    '--where <condition>',
    'only records with FIELD=VALUE, or with FIELD~TEXT in a field; may be repeated',
  ).argParser(repeated),
  new Option('--count <n>', 'stop after this many records').argParser(numberOrText),
  new Option('--json', "print JSON lines, with each record's tag, time and origin"),
];

const AFTERWORD = `
It prints a sample from that one process: for each side, every record up to 10 a second, and no more than that.
It reads the same MILLRACE_HTTP* variables as run.

Examples:
  millrace tap detectExceptions --http 8080
  millrace tap filter --http 8080 --side dropped --where level=error --where 'message~timed out'
  millrace tap 'map#2' --http 10.0.3.7:8080 --http-token-file token --side out --count 5 --json`;

export function addTapCommand(program: Command): void {
  const command = program
    .command('tap')
    .description('print a live sample of the records that enter and leave a step')
    .argument('<step>', 'its name, as describe prints it')
    .addHelpText('after', AFTERWORD);
  addOptions(command, { 'The process:': CONNECTION, 'Options:': OUTPUT });
  command.action((step: string, flags: Flags) => finish(() => tap(step, { ...fromEnvironment(CONNECTION), ...flags })));
}

async function tap(step: string, flags: Flags): Promise<void> {
  if (flags.count !== undefined) check('Cannot tap', '--count', flags.count, wholeNumber(1));
  if (flags.httpToken !== undefined) check('Cannot tap', '--http-token', flags.httpToken, HTTP_RULES.httpToken);
  const url = new URL(`api/sample?${new URLSearchParams({ step })}`, baseOf(flags.http));
  // It refuses a wrong condition.
  recordFilter(flags.where ?? []);
  for (const condition of flags.where ?? []) url.searchParams.append('where', condition);
  const token = await tokenOf(flags);
  // A closed pipe, as after "| head", is the usual way to stop.
  process.stdout.on('error', () => process.exit(EXIT.done));
  for (let wanted = flags.count ?? Infinity, isFirst = true; wanted > 0; isFirst = false) {
    const { samples, finished, cursor } = await nextRound(url, token);
    url.searchParams.set('after', `${cursor}`);
    if (isFirst) process.stderr.write(finished ? FIRST_RECORDS : SAMPLE);
    // A finished run gives its first records, which would be out of place after live ones.
    if (finished && !isFirst) return;
    const lines = samples
      .filter(({ side }) => (flags.side ? side === flags.side : side !== 'dropped'))
      .slice(0, wanted)
      .map((sample) => `${printable(flags.json ? asJson(sample) : asText(sample))}\n`);
    await new Promise((resolve) => process.stdout.write(lines.join(''), resolve));
    wanted = finished ? 0 : wanted - lines.length;
  }
}

function baseOf(http: Flags['http']): URL {
  // A process that listens on every address is reached on loopback.
  const base = urlOf({ address: advertisedUrl(http)?.href, host: `${http}`.includes('[::]') ? '::1' : '127.0.0.1' });
  if (base) return base;
  throw new UsageError('BAD_OPTION', 'Give --http the port, HOST:PORT or URL of a process that runs with --http.');
}

async function nextRound(url: URL, token: string | undefined): Promise<Round> {
  const headers = token === undefined ? undefined : { authorization: `Bearer ${token}` };
  let response: Response;
  let body: string;
  try {
    response = await fetch(url, { headers, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT) });
    body = await response.text();
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    throw new MillraceError(
      'CANNOT_TAP',
      `${url.origin} does not answer (${messageOf(cause) || codeOf(cause)}). Check that the process runs, with this --http.`,
    );
  }
  const type = response.headers.get('content-type') ?? '';
  if (!response.ok && type.startsWith('text/plain')) {
    const Failure = response.status === 404 ? UsageError : MillraceError;
    throw new Failure('CANNOT_TAP', `${url.origin} says: ${printable(body.trim().slice(0, 4000))}`);
  }
  const round = parsed(body) as Round | undefined;
  if (Array.isArray(round?.samples)) return round;
  throw new MillraceError(
    'CANNOT_TAP',
    `${url.origin} answers ${response.status}, and not as Millrace does. Check --http.`,
  );
}

function asText({ side, port, origin, record }: Sample): string {
  return `${side.padEnd(3)}  ${origin}  ${port ? `(${port})  ` : ''}${record}`;
}

/** The record goes in as it came, since parsing would round its large numbers. One that was cut short is a string. */
function asJson({ side, port, tag, time, origin, record }: Sample): string {
  const facts = JSON.stringify({ side, port, tag, time: formatMilliseconds(time), origin });
  const content = parsed(record) === undefined ? `"truncated":${JSON.stringify(record)}` : `"record":${record}`;
  return `${facts.slice(0, -1)},${content}}`;
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
