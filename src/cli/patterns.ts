import { type Command, Option } from 'commander';
import { UsageError } from '../errors.js';
import { aFieldName, check, wholeNumber } from '../options.js';
import { checkRunOptions } from '../runners/run-options.js';
import { EXIT, finish } from './exit.js';
import { flagOf, numberOrText } from './flags.js';
import { describeSurvey } from './patterns-report.js';
import { onSignals } from './signals.js';

interface Flags {
  readonly top: number;
  readonly field?: string;
  readonly encoding?: string;
  readonly json?: boolean;
}

const AFTERWORD = `
It reads text, JSON lines, JSON arrays and containers' logs, and joins stack traces.

Examples:
  millrace patterns app.log
  millrace patterns 'archive/*.gz' --top 50
  kubectl logs my-pod | millrace patterns`;

export function addPatternsCommand(program: Command): void {
  program
    .command('patterns')
    .description("print a log's patterns and distinct exceptions by count, with an example of each")
    .argument('[files...]', 'files, globs or .gz files (default: a pipe)')
    .addOption(new Option('--top <n>', 'how many of each to print, or 0 for all').argParser(numberOrText).default(20))
    .option('--field <name>', 'where JSON lines have their message (default: message, msg or log)')
    .option('--encoding <name>', 'of the input, such as windows-1252 or shift_jis (default: UTF-8)')
    .option('--json', 'print one JSON object')
    .addHelpText('after', AFTERWORD)
    .action((files: string[], flags: Flags) => finish(() => printPatterns(files, flags)));
}

async function printPatterns(files: readonly string[], { top, field, encoding, json }: Flags): Promise<void> {
  check('Cannot find patterns', '--top', top, wholeNumber(0));
  if (field !== undefined) check('Cannot find patterns', '--field', field, aFieldName);
  if (files.length === 0 && process.stdin.isTTY)
    throw new UsageError('BAD_OPTION', 'Name a log, as in millrace patterns app.log, or pipe one in.');
  const options = {
    input: files.length > 0 ? files : '-',
    encoding,
    logLevel: 'warn',
  } as const;
  checkRunOptions(options, flagOf);
  // The end of a pipe that never ends is a signal, and what has been read is still reported.
  let stop = (): unknown => process.exit(EXIT.done);
  onSignals(() => stop(), 'once');
  const [{ Survey }, { run }] = await Promise.all([import('../operate/survey.js'), import('../runners/run.js')]);
  const survey = new Survey(field);
  const running = run(survey.topology, options);
  stop = () => running.stop().catch(() => {});
  const report = survey.report((await running.done).read, top || Infinity);
  process.stdout.write(json ? `${JSON.stringify(report)}\n` : describeSurvey(report));
}
