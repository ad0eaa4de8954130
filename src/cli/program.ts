import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addCheckCommand } from './check.js';
import { addDeadLettersCommand } from './dead-letters.js';
import { addDescribeCommand } from './describe.js';
import { addDiffCommand } from './diff.js';
import { addExplainCommand } from './explain.js';
import { addInitCommand } from './init.js';
import { addMigrateCommand } from './migrate.js';
import { addPatternsCommand } from './patterns.js';
import { addReplayCommand } from './replay.js';
import { addResetCommand } from './reset.js';
import { addRunCommand } from './run.js';
import { addStateCommand } from './state.js';
import { addStatusCommand } from './status.js';
import { addTapCommand } from './tap.js';
import { addWidenCommand } from './widen.js';

const { version, description } = createRequire(import.meta.url)('../../package.json');

/** Every command, with its flags. */
export function createProgram(): Command {
  const program = new Command('millrace')
    .description(description)
    .version(version, '-v, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .showHelpAfterError('Add --help for the options and some examples.')
    .addHelpText(
      'after',
      `
Examples:
  millrace patterns app.log
  millrace run topology.ts --input app.log
  millrace run topology.ts --brokers localhost:9092
  millrace run fluent.conf --input app.log
  millrace migrate fluent.conf --output topology.ts
  millrace run --help`,
    )
    .exitOverride();
  addPatternsCommand(program);
  addRunCommand(program);
  addCheckCommand(program);
  addMigrateCommand(program);
  addExplainCommand(program);
  addReplayCommand(program);
  addDiffCommand(program);
  addResetCommand(program);
  addWidenCommand(program);
  addDeadLettersCommand(program);
  addStateCommand(program);
  addStatusCommand(program);
  addDescribeCommand(program);
  addTapCommand(program);
  addInitCommand(program);
  return program;
}
