import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { stringifyJson } from '../event/json.js';
import { printable } from '../event/printable.js';
import { accessOf } from '../kafka/access.js';
import type { Report } from '../operate/diff/findings.js';
import { aFieldName, check, wholeNumber } from '../options.js';
import { FILE_FORMATS } from '../runners/run-options.js';
import { namedInputs } from '../topology/topics.js';
import { clusterOf, clusterOptions } from './cluster-flags.js';
import { describeReport } from './diff-report.js';
import { EXIT, finishWith } from './exit.js';
import { addOptions, fromEnvironment, numberOrText } from './flags.js';
import { type JobFlags, jobOptions, requireSource, startJob, topologyFrom } from './job.js';
import { type Loaded, loadTopology, repeated, topicsOfInputs } from './load-topology.js';
import { POINTS, type RangeFlags, rangeOptions, requestOf, spellRange } from './range-flags.js';

interface Flags extends JobFlags, RangeFlags {
  readonly input?: readonly string[];
  readonly ignore?: readonly string[];
  readonly examples?: number;
  readonly json?: boolean;
}

type Pair<T> = readonly [old: T, fresh: T];

const EXAMPLES = 5;

const AFTERWORD = `
${POINTS}
Exit codes: 0 the outputs are the same; 3 they differ; 1 failed; 2 wrong usage or a refused topology.

Examples:
  millrace diff old.ts new.ts --brokers localhost:9092 --from 7d
  millrace diff fluent.conf topology.ts --input app.log --ignore '$.kubernetes.host' --json`;

export function addDiffCommand(program: Command): void {
  const [cluster, shared] = [clusterOptions(), jobOptions(FILE_FORMATS)];
  const command = program
    .command('diff')
    .description('run two versions of a topology on the same input, and compare their outputs')
    .argument('<old>', 'a .ts or .js topology, or a Fluentd configuration')
    .argument('<new>', 'another one')
    .addHelpText('after', AFTERWORD);
  addOptions(command, {
    'On Kafka:': [...cluster, ...rangeOptions()],
    'On files:': [
      new Option(
        '--input <[topic=]file>',
        'a file, a glob, a saved range or -; may be repeated (default: a pipe)',
      ).argParser(repeated),
    ],
    'Report:': [
      new Option(
        '--ignore <field,...>',
        'names or paths, or event.time, .key, .tag or .headers; may be repeated',
      ).argParser(repeated),
      new Option('--examples <n>', `how many to show of each kind, for each output (default: ${EXAMPLES})`).argParser(
        numberOrText,
      ),
      new Option('--json', 'print the report as JSON'),
    ],
    'Options:': shared,
  });
  command.action((old: string, fresh: string, given: Flags) =>
    finishWith(async () => {
      // A variable that names a cluster is no reason to refuse files.
      const flags = { ...fromEnvironment(given.input ? shared : [...cluster, ...shared]), ...given };
      const report = await compare([old, fresh], flags);
      process.stdout
        .on('error', () => {})
        .write(flags.json ? `${printable(stringifyJson(report))}\n` : describeReport(report));
      return report.differs ? EXIT.differs : EXIT.done;
    }),
  );
}

async function compare(files: Pair<string>, flags: Flags): Promise<Report> {
  const { examples = EXAMPLES, inputFormat } = flags;
  // A comma within brackets is part of a name.
  const ignore = (flags.ignore ?? []).flatMap((list) => list.split(/\s*,\s*(?![^[]*\])/));
  for (const field of ignore) check('Cannot compare', '--ignore', field, aFieldName);
  check('Cannot compare', '--examples', examples, wholeNumber(0, 100_000));
  if (flags.input && clusterOf(flags)) refuse('give --input or --brokers, and not both.');
  const request = requestOf(flags);
  const job = await startJob(flags, 'Stopped, so there is no report.', true);
  const { diff, fromFiles, fromKafka } = await import('../operate/diff/diff.js');
  const loaded = await loadBoth(files, flags);
  const [old, fresh] = [
    await topologyFrom(files[0], loaded[0], flags, job.log),
    await topologyFrom(files[1], loaded[1], flags, job.log),
  ];
  const versions = { old, new: fresh, ignore, examples };
  const cluster = flags.input ? undefined : (clusterOf(flags, loaded[0]) ?? clusterOf(flags, loaded[1]));
  if (cluster) {
    if (inputFormat === 'events') refuse('the input format "events" is for files. On Kafka, use auto, text or json.');
    for (const [n, file] of files.entries()) requireSource(file, loaded[n] as Loaded);
    return job.connected(await accessOf(cluster), old.id, (link) => diff(job, versions, fromKafka(job, link, request)));
  }
  if (spellRange(flags)) refuse(`${spellRange(flags)} is for Kafka. Give --brokers, or leave it out.`);
  if (!flags.input && process.stdin.isTTY) refuse('give --input to read files, or --brokers to read Kafka.');
  return diff(job, versions, fromFiles(job, flags.input ?? ['-'], inputFormat));
}

/** A configuration with no source reads the other side's topics, so that the events of both start with the same tag. */
async function loadBoth(files: Pair<string>, flags: Flags): Promise<Pair<Loaded>> {
  const load = (file: string, topics: readonly string[]): Promise<Loaded> =>
    loadTopology(file, flags, [...new Set([...topics, ...topicsOfInputs(flags.input)])]);
  const [old, fresh] = [await load(files[0], []), await load(files[1], [])];
  if (old.lacksSource) return [await load(files[0], namedInputs(fresh.topology)), fresh];
  return [old, fresh.lacksSource ? await load(files[1], namedInputs(old.topology)) : fresh];
}

function refuse(fault: string): never {
  throw new UsageError('BAD_OPTION', `Cannot compare: ${fault}`);
}
