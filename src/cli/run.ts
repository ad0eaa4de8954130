import { setFlagsFromString } from 'node:v8';
import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { describeProblem } from '../fluentd/problems.js';
import { namesCluster } from '../kafka/access.js';
import { createLogger, LOG_LEVELS } from '../log.js';
import { start } from '../run.js';
import { checkRunOptions, DEFAULTS, FILE_FORMATS, OUTPUT_FORMATS, type RunOptions } from '../run-options.js';
import { runsByItself } from '../topology/graph.js';
import { clusterOf, clusterOptions } from './cluster-flags.js';
import { EXIT, finish } from './exit.js';
import { addOptions, flagOf, fromEnvironment, numberOrText, upgradeOptions } from './flags.js';
import { httpOptions } from './http-flags.js';
import { type Loaded, type LoadFlags, loadOptions, loadTopology, repeated } from './load-topology.js';

type Flags = RunOptions & LoadFlags;

const ON_KAFKA = [
  ...clusterOptions(),
  new Option('--until-end', 'stop once all that the input topics held at the start is done'),
  new Option(
    '--session-timeout <time>',
    `how soon the group gives up on a dead member (default: ${DEFAULTS.sessionTimeout})`,
  ).argParser(numberOrText),
  new Option('--slack <time>', `how late a record may be for its timestamp (default: ${DEFAULTS.slack})`).argParser(
    numberOrText,
  ),
];

const ON_FILES = [
  new Option('--input <[topic=]file>', 'a file, a glob, a .gz file or -; may be repeated (default: a pipe)').argParser(
    repeated,
  ),
  new Option('--output-format <format>', `${OUTPUT_FORMATS.join(' or ')} (default: records)`),
  new Option('--dead-letters <file>', 'write dead letters here, one JSON line each (default: log them)'),
];

const ON_BOTH = [
  ...loadOptions(),
  ...upgradeOptions(),
  ...httpOptions(),
  new Option('--input-format <format>', `${FILE_FORMATS.join(', ')} (default: what from() says, or auto)`),
  new Option('--encoding <name>', 'of the input, such as windows-1252 or shift_jis (default: UTF-8)'),
  new Option('--state-dir <dir>', `where RocksDB lives (default on Kafka: ${DEFAULTS.stateDir})`),
  new Option('--cache-mb <n>', `memory for cached state (default: ${DEFAULTS.cacheMb})`).argParser(numberOrText),
  new Option('--log-level <level>', `${LOG_LEVELS.join(', ')} (default: info)`),
];

const AFTERWORD = `
Each flag has a variable: --state-dir is MILLRACE_STATE_DIR. A flag wins over its variable.
Exit codes: 0 done, with or without dead letters; 1 failed; 2 wrong usage or a refused topology.

Examples:
  millrace run topology.ts --input app.log
  millrace run topology.ts --input 'logs.raw=archive/*.gz' --dead-letters dead.jsonl > out.jsonl
  kubectl logs my-pod | millrace run topology.ts --output-format events
  millrace run topology.ts --brokers kafka-1:9092,kafka-2:9092 --state-dir /var/lib/millrace`;

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('run a topology, on Kafka or on files')
    .argument('<file>', 'a .ts or .js file whose default export is a topology, or a Fluentd configuration')
    .addHelpText('after', AFTERWORD);
  addOptions(command, { 'On Kafka:': ON_KAFKA, 'On files:': ON_FILES, 'Options:': ON_BOTH });
  command.action((file: string, flags: Flags) => finish(() => runFile(file, command.options, flags)));
}

async function runFile(file: string, known: readonly Option[], flags: Flags): Promise<void> {
  const { plugin, ...given }: Flags = { ...fromEnvironment(known), ...flags };
  // A wrong flag is refused before any of the user's code runs.
  checkRunOptions(given, flagOf, true);
  // Until the run starts there is nothing to commit, so a signal ends the process at once, and well.
  let stop = (): unknown => process.exit(EXIT.done);
  // Once each: a second signal ends the process as it would by default.
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => void stop());
  const topics = [given.input ?? []].flat().flatMap((input) => /^([\w.-]+)=/.exec(`${input}`)?.[1] ?? []);
  const loaded = await loadTopology(file, { id: given.id, plugin }, [...new Set(['input', ...topics])]);
  const options = { ...given, ...whereToRun(file, given, loaded) };
  checkRunOptions(options, flagOf, runsByItself(loaded.topology));
  const log = createLogger(options.logLevel);
  for (const problem of loaded.problems) log[problem.level === 'note' ? 'info' : 'warn']({}, describeProblem(problem));
  // If a batch is alive at two early collections, V8 makes all later ones old at once. That costs a third of the speed.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const running = start(loaded.topology, options, { lingers: process.stderr.isTTY });
  stop = () => running.stop().catch(() => {});
  await running.done;
}

/** With neither brokers nor input given, a configuration runs on its own brokers, and a topology on a pipe. */
function whereToRun(file: string, given: RunOptions, loaded: Loaded): RunOptions {
  if (namesCluster(given) && loaded.lacksSource)
    throw new UsageError('NO_SOURCE', `${file} has no <source>. Add one with @type kafka_group, or run it on --input.`);
  if (given.input !== undefined) return {};
  const cluster = clusterOf(given, loaded);
  if (cluster) return cluster;
  return process.stdin.isTTY || runsByItself(loaded.topology) ? {} : { input: '-' };
}
