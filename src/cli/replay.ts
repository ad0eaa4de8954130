import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { INPUT_FORMATS } from '../formats/input-formats.js';
import { accessOf } from '../kafka/access.js';
import { check, oneOf, someText } from '../options.js';
import { OUTPUT_FORMATS } from '../runners/run-options.js';
import { anId } from '../topology/topology.js';
import { clusterOptions, requireCluster } from './cluster-flags.js';
import { finish } from './exit.js';
import { addOptions, fromEnvironment } from './flags.js';
import { type JobFlags, jobOptions, requireSource, startJob, topologyFrom } from './job.js';
import { loadTopology } from './load-topology.js';
import { POINTS, type RangeFlags, rangeOptions, requestOf, spellRange } from './range-flags.js';

interface Flags extends JobFlags, RangeFlags {
  readonly outputFormat?: 'records' | 'events';
  readonly deadLetters?: string;
  readonly save?: string;
  readonly backfill?: string;
}

const PRINTING = ['outputFormat', 'deadLetters'];

const AFTERWORD = `
${POINTS}
Without --backfill, nothing on the cluster changes, and connectors send nothing.

Examples:
  millrace replay topology.ts --brokers localhost:9092 --from 2h --warm-up 10m
  millrace replay topology.ts --brokers localhost:9092 --from 2026-03-01T10:00 --to 2026-03-01T10:05 --save incident.jsonl
  millrace replay topology.ts --brokers localhost:9092 --from 2026-03-01 --to 2026-03-08 --backfill march-1`;

export function addReplayCommand(program: Command): void {
  const [cluster, shared] = [clusterOptions(), jobOptions(INPUT_FORMATS)];
  const command = program
    .command('replay')
    .description('run a topology over a range of its input topics, and print the output')
    .argument('<file>', 'a .ts or .js topology, or a Fluentd configuration')
    .addHelpText('after', AFTERWORD);
  const output = [
    new Option('--output-format <format>', `${OUTPUT_FORMATS.join(' or ')} (default: records)`),
    new Option('--dead-letters <file>', 'write dead letters here, one JSON line each (default: log them)'),
    new Option('--save <file>', 'only save the input to a file, for run --input, diff and tests').conflicts(PRINTING),
    new Option('--backfill <name>', 'write to the real topics and sinks; the same name resumes').conflicts([
      ...PRINTING,
      'save',
    ]),
  ];
  addOptions(command, { 'Input:': [...cluster, ...rangeOptions()], 'Output:': output, 'Options:': shared });
  // No variable chooses a range, or makes a replay write.
  command.action((file: string, flags: Flags) =>
    finish(() => replayFile(file, { ...fromEnvironment([...cluster, ...shared]), ...flags })),
  );
}

async function replayFile(file: string, flags: Flags): Promise<void> {
  checkFlags(flags);
  const { outputFormat = 'records', deadLetters, save: path, backfill: name } = flags;
  const request = requestOf(flags);
  const prints = path === undefined && name === undefined;
  const stopped = prints
    ? 'Stopped, so the output is not whole.'
    : `Stopped before the end. Give the same command again to ${name === undefined ? 'save the range' : 'resume'}.`;
  // Progress would get in the way of output on the same terminal.
  const job = await startJob(flags, stopped, !(prints && process.stdout.isTTY));
  const loaded = await loadTopology(file, flags, ['input']);
  requireSource(file, loaded);
  const access = await accessOf(requireCluster(flags, loaded));
  const topology = await topologyFrom(file, loaded, flags, job.log);
  const output = process.stdout;
  await job.connected(access, topology.id, async (link) => {
    if (path !== undefined) return (await import('../operate/replay/save.js')).save(job, link, topology, request, path);
    if (name === undefined)
      return (await import('../operate/replay/replay.js')).replay(job, link, topology, request, {
        output,
        outputFormat,
        deadLetters,
      });
    const { backfill } = await import('../operate/backfill/backfill.js');
    return backfill(job, link, topology, request, { name, asked: spellRange(flags), output });
  });
}

function checkFlags({ inputFormat, outputFormat, deadLetters, save, backfill }: Flags): void {
  const rules = [
    ['--input-format', inputFormat, oneOf(INPUT_FORMATS)],
    ['--output-format', outputFormat, oneOf(OUTPUT_FORMATS)],
    ['--dead-letters', deadLetters, someText],
    ['--save', save, someText],
    ['--backfill', backfill, anId],
  ] as const;
  for (const [flag, value, rule] of rules) if (value !== undefined) check('Cannot replay', flag, value, rule);
  // Without its name, the flag would take the next one for it.
  if (backfill?.startsWith('-'))
    throw new UsageError('BAD_OPTION', '--backfill needs a name, as in --backfill march-1.');
}
