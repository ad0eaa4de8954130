import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { parseDuration } from '../event/duration.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import { accessOf } from '../kafka/access.js';
import type { Line, Offset } from '../operate/explain/explain.js';
import type { Explanation } from '../operate/explain/explanation.js';
import { aDuration, check, wholeNumber } from '../options.js';
import { FILE_FORMATS } from '../runners/run-options.js';
import { clusterOf, clusterOptions, requireCluster } from './cluster-flags.js';
import { finish } from './exit.js';
import { describeExplanation } from './explanation.js';
import { addOptions, fromEnvironment, numberOrText } from './flags.js';
import { type JobFlags, jobOptions, requireSource, startJob, topologyFrom } from './job.js';
import { loadTopology, repeated, topicsOfInputs } from './load-topology.js';

interface Flags extends JobFlags {
  readonly input?: readonly string[];
  readonly line?: string;
  readonly partitions?: number;
  readonly at?: string;
  readonly warmUp?: string | number;
  readonly follow?: string | number;
  readonly json?: boolean;
}

const AROUND = '10m';

const AFTERWORD = `
It writes nothing, and connectors send nothing.

Examples:
  millrace explain topology.ts --input app.log --line 42
  millrace explain topology.ts --brokers localhost:9092 --at logs.raw/3/1042 --warm-up 1h`;

export function addExplainCommand(program: Command): void {
  const [cluster, shared] = [clusterOptions(), jobOptions(FILE_FORMATS)];
  const command = program
    .command('explain')
    .description('follow one record through the steps, and say where it ended')
    .argument('<file>', 'a .ts or .js topology, or a Fluentd configuration')
    .addHelpText('after', AFTERWORD);
  addOptions(command, {
    'On files:': [
      new Option('--input <[topic=]file>', 'a file, a glob, a saved range or -; may be repeated').argParser(repeated),
      new Option('--line <[file:]n>', "the record's line, from 1"),
      new Option('--partitions <n>', 'how many tasks follow each repartition (default: 1)').argParser(numberOrText),
    ],
    'On Kafka:': [
      ...cluster,
      new Option('--at <topic/partition/offset>', "the record's place, also in a saved range"),
      new Option('--warm-up <time>', `how much earlier input to read first (default: ${AROUND})`).argParser(
        numberOrText,
      ),
      new Option('--follow <time>', `how much later input to read (default: ${AROUND})`).argParser(numberOrText),
    ],
    'Options:': [new Option('--json', 'print JSON'), ...shared],
  });
  command.action((file: string, given: Flags) =>
    finish(async () => {
      // A variable that names a cluster is no reason to refuse files.
      const flags = { ...fromEnvironment(given.input || given.line ? shared : [...cluster, ...shared]), ...given };
      const explanation = await explainFile(file, flags);
      process.stdout.write(
        flags.json ? `${printable(stringifyJson(explanation))}\n` : describeExplanation(explanation),
      );
    }),
  );
}

async function explainFile(file: string, flags: Flags): Promise<Explanation> {
  const { input, inputFormat: format, partitions, warmUp = AROUND, follow = AROUND } = flags;
  const place = placeOf(flags);
  const isOnFiles = input !== undefined || 'line' in place;
  if (isOnFiles && clusterOf(flags)) refuse('on Kafka, give --at, and no --input or --line.');
  if (isOnFiles && (flags.warmUp ?? flags.follow) !== undefined)
    refuse('--warm-up and --follow are for Kafka. Files are read whole.');
  if (isOnFiles && !input && process.stdin.isTTY) refuse('give the file of that line to --input.');
  if (!isOnFiles && (format === 'events' || partitions !== undefined))
    refuse('--partitions and the format "events" are for files.');
  if (partitions !== undefined) check('Cannot explain', '--partitions', partitions, wholeNumber(1, 4096));
  check('Cannot explain', '--warm-up', warmUp, aDuration);
  check('Cannot explain', '--follow', follow, aDuration);

  const job = await startJob(flags, 'Stopped before the end.', true);
  const { explainInFiles, explainOnKafka } = await import('../operate/explain/explain.js');
  const loaded = await loadTopology(file, flags, topicsOfInputs(input));
  const topology = await topologyFrom(file, loaded, flags, job.log);
  if (isOnFiles) return explainInFiles(job, topology, { inputs: input ?? ['-'], format, partitions }, place);
  requireSource(file, loaded);
  const around = { before: parseDuration(warmUp) as number, after: parseDuration(follow) as number };
  const access = await accessOf(requireCluster(flags, loaded));
  return job.connected(access, topology.id, (link) => explainOnKafka(job, link, topology, place as Offset, around));
}

function placeOf({ line, at }: Flags): Line | Offset {
  if ((line === undefined) === (at === undefined)) refuse('name one record, with --line or with --at.');
  if (line !== undefined) {
    const [, file, number] =
      /^(?:(.+):)?([1-9]\d{0,14})$/s.exec(line) ?? refuse('--line takes a number from 1, or FILE:NUMBER.');
    return { file, line: Number(number) };
  }
  const [, topic = '', partition, offset] =
    /^([\w.-]+)\/(\d{1,9})\/(\d{1,15})$/.exec(`${at}`) ??
    refuse('--at takes TOPIC/PARTITION/OFFSET, such as logs/3/1042.');
  return { topic, partition: Number(partition), offset: Number(offset) };
}

function refuse(fault: string): never {
  throw new UsageError('BAD_OPTION', `Cannot explain: ${fault}`);
}
