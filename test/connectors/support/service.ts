import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Writable } from 'node:stream';
import { run, topology } from 'millrace';
import { expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { memoryLogger } from '../../support/logger.js';
import { CLI, folderWith, jsonLines, launch } from '../../support/process.js';

/** Runs a topology, or its definition, with no broker until the test ends. Give the same `stateDir` to go on from an earlier run. */
export function serve(context, define, options = {}) {
  const logger = memoryLogger();
  let printed = '';
  const output = new Writable({
    write(chunk, _encoding, done) {
      printed += chunk;
      done();
    },
  });
  const settings = { stateDir: folderWith(context), outputFormat: 'events', output, logger, ...options };
  const running = run(typeof define === 'function' ? topology('app', define) : define, settings);
  running.done.catch(() => {});
  context.onTestFinished(() => running.stop().catch(() => {}));
  const events = () => jsonLines(printed);
  const logged = (pattern: RegExp) => logger.lines.filter(({ msg }) => pattern.test(msg));
  const logs = (pattern: RegExp) => eventually(() => logged(pattern).at(-1) ?? expect.fail(`No line has ${pattern}.`));
  const messages = () => events().map(({ record }) => record.message);
  return {
    ...running,
    events,
    messages,
    logged,
    logs,
    text: () => printed,
    records: () => events().map(({ record }) => record),
    letters: () => logger.lines.flatMap(({ deadLetter }) => deadLetter ?? []),
    prints: (wanted: unknown[]) => eventually(() => expect(messages()).toEqual(wanted)),
    port: async () => (await logs(/listens for/)).port,
  };
}

/** Prints all that a source brings in. */
export const printing = (source, options?) => (t) => t.from(source, options).to('out');

/** Starts the command, to be killed. */
export function startCommand(context, args: string[], options: object) {
  const { child, printed, ended } = launch(process.execPath, [CLI, 'run', ...args], options);
  context.onTestFinished(() => void child.kill('SIGKILL'));
  const logs = (pattern: RegExp) =>
    eventually(() => jsonLines(printed.stderr).find(({ msg }) => pattern.test(msg)) ?? expect.fail(printed.stderr));
  return { printed, ended, logs, kill: (signal = 'SIGKILL') => child.kill(signal) && ended };
}

export const linesOf = (path: string) => readFileSync(path, 'utf8').split('\n').slice(0, -1);

/** A test that needs a server. With none it is skipped, except under CI. */
export function testNeeding(what: string, isThere: boolean, remedy: string) {
  if (isThere) return test;
  if (process.env.CI === 'true') throw new Error(`These tests need ${what}, and under CI they must run. ${remedy}`);
  process.stderr.write(`Skipping the tests that need ${what}. ${remedy}\n`);
  return test.skip;
}

/** A test that needs a program. */
export const testWith = (program: string) =>
  testNeeding(program, !spawnSync(program, ['--version']).error, 'Install it, and put it on the PATH.');
