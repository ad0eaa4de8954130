#!/usr/bin/env node
import { CommanderError } from 'commander';
import { EXIT, exit } from './exit.js';
import { createProgram } from './program.js';

try {
  await createProgram().parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) throw error;
  await exit(error.exitCode === 0 ? EXIT.done : EXIT.usage);
}
