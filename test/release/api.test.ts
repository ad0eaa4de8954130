import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { metricsOf } from '../../src/monitor/metrics.js';
import { ROUTES } from '../../src/monitor/routes.js';
import { GRAMMARS } from '../../src/operators/exceptions/languages/index.js';
import { shop, snapshot, task } from '../monitor/support/stand-in.js';
import { declarationLines } from './declarations.js';

function commandLines(): string[] {
  return createProgram().commands.flatMap((command) => {
    const name = `millrace ${command.name()}`;
    const words = command.registeredArguments.map((each) => (each.required ? `<${each.name()}>` : `[${each.name()}]`));
    return [[name, ...words].join(' '), ...command.options.map(({ flags }) => `${name} ${flags}`)];
  });
}

async function httpLines(): Promise<string[]> {
  const tasks = [task({ heldBy: { task: 'logs.raw/1', seconds: 1 }, restoring: { done: 1, total: 2 } })];
  const text = await metricsOf(shop, snapshot({ tasks }));
  const types = text.match(/(?<=^# )TYPE .*/gm) ?? [];
  const series = (text.match(/^millrace_\S+/gm) ?? []).map((line) => line.replace(/="[^"]*"/g, ''));
  return [...['/', ...ROUTES].map((path) => `GET ${path}`), ...types, ...series];
}

/** An open trace is stored under these names. */
function grammarLines(): string[] {
  return GRAMMARS.flatMap(({ name, states }) => Object.keys(states).map((state) => `${name}: ${state}`));
}

const LOST = `Programs and stored state rely on these lines, which are gone or have changed. Bring them back. Only if all that
worked with the old line works with the new one, as with a further optional argument, edit it by hand`;
const ADDED = 'These lines are new. To promise them from now on, run: RECORD=1 npx vitest run test/release/api.test.ts';

test.for([
  { file: 'exports.txt', read: declarationLines },
  { file: 'commands.txt', read: commandLines },
  { file: 'http.txt', read: httpLines },
  { file: 'grammar-states.txt', read: grammarLines },
])('all that $file promises is there, and nothing else', async ({ file, read }) => {
  const path = new URL(`api/${file}`, import.meta.url);
  const promised = readFileSync(path, 'utf8').split('\n').filter(Boolean);
  const present = [...new Set(await read())].sort();
  const lost = promised.filter((line) => !present.includes(line));
  const added = present.filter((line) => !promised.includes(line));

  expect(lost, LOST).toEqual([]);
  if (process.env.RECORD) writeFileSync(path, `${present.join('\n')}\n`);
  else expect(added, ADDED).toEqual([]);
});
