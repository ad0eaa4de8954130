import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { namesCluster } from '../kafka/access.js';
import { createLogger, LOG_LEVELS, type Logger } from '../log.js';
import { supervise, usesWorkers } from '../runners/cluster/workers/supervise.js';
import type { Run } from '../runners/launch.js';
import { checkRunOptions, DEFAULTS, FILE_FORMATS, OUTPUT_FORMATS, type RunOptions } from '../runners/run-options.js';
import { clusterOptions } from './cluster-flags.js';
import { EXIT, finish } from './exit.js';
import { addOptions, flagOf, fromEnvironment, numberOrText, upgradeOptions } from './flags.js';
import { httpOptions } from './http-flags.js';
import { loadRun } from './load-run.js';
import { type LoadFlags, loadOptions, repeated } from './load-topology.js';
import { explainerFor } from './page-explain.js';
import { keepCtrlCWorking, onSignals } from './signals.js';

type Flags = Omit<RunOptions, 'output'> & LoadFlags & { readonly output?: readonly string[]; readonly watch?: boolean };

const ON_KAFKA = [
  ...clusterOptions(),
  new Option('--workers <n|auto>', 'how many cores to use (default: 1)').argParser(numberOrText),
  new Option(
    '--session-timeout <time>',
    `how soon the group gives up on a dead member (default: ${DEFAULTS.sessionTimeout})`,
  ).argParser(numberOrText),
  new Option('--standbys <n>', "keep so many more copies of each task's state on other members (default: 0)").argParser(
    numberOrText,
  ),
];

const ON_FILES = [
  new Option('--input <[topic=]file>', 'a file, a glob, a .gz file or -; may be repeated (default: a pipe)').argParser(
    repeated,
  ),
  new Option('--partitions <n>', 'how many tasks follow each repartition (default: 1)').argParser(numberOrText),
  new Option('--watch', 'run again at each save, and show what has changed in the output'),
  new Option('--output <topic=file>', "write one topic's records to a file; may be repeated").argParser(repeated),
  new Option('--show-topics', 'put its topic and a tab before each printed record'),
];

const WITH_NO_BROKER = [
  new Option('--output-format <format>', `${OUTPUT_FORMATS.join(' or ')} (default: records)`),
  new Option('--dead-letters <file>', 'write dead letters here, one JSON line each (default: log them)'),
];

const ON_LIVE_INPUT = [
  new Option('--until-end', 'stop once all that the inputs held at the start is done'),
  new Option('--slack <time>', "how late a record may be for its timestamp (default: its partition's delay)").argParser(
    numberOrText,
  ),
];

const ON_ALL = [
  ...loadOptions(),
  ...upgradeOptions(),
  ...httpOptions(),
  new Option('--input-format <format>', `${FILE_FORMATS.join(', ')} (default: what from() says, or auto)`),
  new Option('--encoding <name>', 'of the input, such as windows-1252 or shift_jis (default: UTF-8)'),
  new Option('--state-dir <dir>', `where RocksDB lives (default: ${DEFAULTS.stateDir})`),
  new Option('--cache-mb <n>', `memory for cached state (default: ${DEFAULTS.cacheMb})`).argParser(numberOrText),
  new Option(
    '--step-timeout <time|off>',
    `how long a step may take on one record (default: ${DEFAULTS.stepTimeout} on Kafka, else off)`,
  ).argParser(numberOrText),
  new Option('--log-level <level>', `${LOG_LEVELS.join(', ')} (default: info)`),
];

const AFTERWORD = `
Each flag has a variable: --state-dir is MILLRACE_STATE_DIR. A flag wins over its variable.
Exit codes: 0 done, with or without dead letters; 1 failed; 2 wrong usage or a refused topology.

Examples:
  millrace run topology.ts --input app.log
  millrace run topology.ts --input 'logs.raw=archive/*.gz' --dead-letters dead.jsonl > out.jsonl
  millrace run topology.ts --input app.log --watch
  kubectl logs my-pod | millrace run topology.ts --output-format events
  millrace run topology.ts --brokers kafka-1:9092,kafka-2:9092 --state-dir /var/lib/millrace`;

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('run a topology: on Kafka, on files, or as a service on its connectors')
    .argument('<file>', 'a .ts or .js file whose default export is a topology, or a Fluentd configuration')
    .addHelpText('after', AFTERWORD);
  addOptions(command, {
    'On Kafka:': ON_KAFKA,
    'On Kafka, or as a service:': ON_LIVE_INPUT,
    'On files:': ON_FILES,
    'On files, or as a service:': WITH_NO_BROKER,
    'Options:': ON_ALL,
  });
  command.action((file: string, flags: Flags) => finish(() => runFile(file, command.options, flags)));
}

async function runFile(file: string, known: readonly Option[], flags: Flags): Promise<void> {
  const { plugin, output, watch, ...others }: Flags = { ...fromEnvironment(known), ...flags };
  const given = { ...others, ...(output && { outputFiles: Object.fromEntries(output.map(topicAndPath)) }) };
  // A wrong flag is refused before any of the user's code runs.
  checkRunOptions(given, flagOf);
  if (watch) return (await import('./watch.js')).watchFile(file, { ...given, plugin });
  // Until the run starts there is nothing to commit, so a signal ends the process at once, and well.
  let stop = (): unknown => process.exit(EXIT.done);
  // Once each: a second signal ends the process as it would by default.
  const onMayBlock = onSignals(() => stop(), 'once');
  const running = await startFile(file, plugin, given, onMayBlock);
  stop = () => running.stop().catch(() => {});
  await running.done;
}

function topicAndPath(flag: string): [topic: string, path: string] {
  const [, topic, path] = /^([\w.-]+)=(.+)$/s.exec(flag) ?? [];
  if (topic && path) return [topic, path];
  throw new UsageError(
    'BAD_OPTION',
    'Cannot run: --output takes TOPIC=FILE. To put all output in one file, redirect it with >.',
  );
}

/** A supervisor stays small: it loads neither the engine nor, unless it must, the topology. */
async function startFile(
  file: string,
  plugin: Flags['plugin'],
  given: RunOptions,
  onMayBlock: (mayBlock: boolean) => void,
): Promise<Run> {
  const load = async (log?: Logger): ReturnType<typeof loadRun> => loadRun(file, plugin, given, log);
  if (usesWorkers(given) && (namesCluster(given) || namesCluster((await load()).options)))
    return supervise({ file, plugin }, given, async () => (await load()).topology);
  const { topology, options } = await load(createLogger(given.logLevel));
  if (!namesCluster(options)) keepCtrlCWorking();
  const explain = await explainerFor(file, { ...options, plugin });
  const { start } = await import('../runners/run.js');
  return start(topology, options, { lingers: process.stderr.isTTY, onMayBlock, explain });
}
