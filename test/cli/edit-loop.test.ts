import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { regexp } from 'millrace';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../support/process.js';

const topologyOf = (body: string, imports = '') =>
  `import * as m from 'millrace'; ${imports} export default m.topology('t', (t) => { ${body} });`;
const RUN = ['run', 'topology.ts', '--input', 'app.log'];

describe.concurrent('on files', () => {
  test('--watch shows what each save changes, and outlasts an error and a hang', async (context) => {
    const cwd = folderWith(context, {
      'app.log': 'one\ntwo\n',
      'level.mjs': `export const levelOf = () => 'info';`,
      'topology.ts': topologyOf(
        `t.from('in').map((r) => ({ ...r, level: levelOf(r) })).to('out')`,
        `import { levelOf } from './level.mjs';`,
      ),
    });
    const { child, printed, ended } = launch(process.execPath, [CLI, ...RUN, '--watch'], { cwd });
    context.onTestFinished(() => void child.kill('SIGTERM'));
    const save = (code: string) => writeFileSync(join(cwd, 'level.mjs'), code);
    await eventually(() => expect(printed.stdout).toMatch(/^out +0 +0 +2 +0$/m));
    save('export const levelOf = (;');
    await eventually(() => expect(printed.stderr).toMatch(/millrace: topology.ts/));
    save(`export function levelOf() { console.error('hanging'); for (;;); }`);
    await eventually(() => expect(printed.stderr).toContain('hanging'));
    save(`export const levelOf = (r) => (r.message === 'two' ? 'warn' : 'info');`);
    await eventually(() => expect(printed.stdout).toMatch(/from app.log:2\n.*\n +level +"info" +"warn"/));
    child.kill('SIGINT');
    expect((await ended).code).toBe(0);
  });

  test('--output sends a topic to a file, and --show-topics names the others', async (context) => {
    const cwd = folderWith(context, {
      'app.log': 'one\n',
      'topology.ts': topologyOf(`const all = t.from('in'); all.to('first'); all.to('second');`),
    });
    const run = (...flags: string[]) => millrace([...RUN, ...flags], { cwd });
    expect((await run('--output', 'first=first.jsonl', '--show-topics')).stdout).toBe('second\t{"message":"one"}\n');
    expect(readFileSync(join(cwd, 'first.jsonl'), 'utf8')).toBe('{"message":"one"}\n');
    expect(await run('--output', 'frist=x')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Did you mean "first"'),
    });
    expect(await run('--output', 'first=app.log')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('is an input'),
    });
  });

  test('a pipe takes the flags that a file does', async (context) => {
    const cwd = folderWith(context, { 'topology.ts': topologyOf(`t.from('in').to('out');`) });
    const { stdout } = await millrace(['run', 'topology.ts', '--partitions', '2', '--show-topics'], {
      cwd,
      stdin: 'one',
    });
    expect(stdout).toBe('out\t{"message":"one"}\n');
  });

  test('dead letters are grouped by kind, in the log and from their file', async (context) => {
    const cwd = folderWith(context, {
      'app.log': Array.from({ length: 40 }, (_, n) => `INFO "it's" ${'x'.repeat(n)}`).join('\n'),
      'topology.ts': topologyOf(`t.from('in', { format: m.regexp(/^(?<level>[A-Z]+) (?<n>[0-9]+)/) }).to('out')`),
    });
    const logged = jsonLines((await millrace(RUN, { cwd })).stderr);
    expect(logged.filter(({ deadLetter }) => deadLetter)).toHaveLength(5);
    expect(logged.filter(({ count }) => count)).toMatchObject([
      { count: 40, msg: expect.stringContaining('--dead-letters') },
    ]);
    await millrace([...RUN, '--dead-letters', 'dead.jsonl'], { cwd });
    const read = async (...flags) => JSON.parse((await millrace(['dead-letters', ...flags], { cwd })).stdout);
    expect(await read('--input', 'dead.jsonl', '--json')).toMatchObject([{ waiting: 40, latestId: '40' }]);
    expect(await read('dead.jsonl', '--show', '7')).toMatchObject({ origin: { offset: 7 } });
    writeFileSync(join(cwd, 'edited.jsonl'), '{"version":1,"step":"map","error":{"code":"STEP_THREW"}}');
    expect(await millrace(['dead-letters', '--input', 'edited.jsonl'], { cwd })).toMatchObject({
      stderr: expect.stringContaining('edited.jsonl:1 is no dead letter'),
    });
  });
});

test.for([
  {
    pattern: /^(?<level>\w+) \[(?<thread>\w+)\]/,
    line: 'INFO [main-1] Started',
    want: 'column 11, where "\\]" meets "-1] Started".',
  },
  { pattern: /^(?<a>[(|\]]+)\d{2}x/, line: '(|12', want: 'column 5, where "x" meets its end.' },
  { pattern: /^(?<a>a)|b/, line: 'c', want: 'does not match /^(?<a>a)|b/' },
])('a line that $pattern does not match says how far it got', ({ pattern, line, want }) => {
  expect(() => regexp(pattern).parse(line)).toThrow(want);
});
