import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { eventually } from '../support/eventually.js';
import { CLI, folderWith, jsonLines, launch, millrace, ROOT } from '../support/process.js';

const FILES = {
  'app.log': 'one\n{"n":2}\n',
  'helper.ts': 'export enum Level { Info = "info" }',
  'topology.ts': `import { type Fields, topology } from 'millrace';
    import { Level } from './helper.js';
    setInterval(() => {}, 1000);
    export default topology('t', (t) => t.from('logs').map((r: Fields) => ({ ...r, level: Level.Info })).to('out'));`,
  'common.cjs': `module.exports = require('millrace').topology('t', (t) => t.from('logs').to('out'));`,
  'refused.ts': `import { concat, topology } from 'millrace';
    export default topology('t', (t) => {
      t.from('logs').pipe(concat({ line: 2 })).to('out');
    });`,
  'broken.ts': 'export default (;',
  'empty.ts': 'export const a = 1;',
};

describe.concurrent('millrace', () => {
  test('runs a TypeScript file, prints records on stdout and the summary on stderr', async (context) => {
    const { code, stdout, stderr } = await millrace(['run', 'topology.ts', '--input', 'app.log'], {
      cwd: folderWith(context, FILES),
    });
    expect([code, stdout]).toEqual([0, '{"message":"one","level":"info"}\n{"n":2,"level":"info"}\n']);
    expect(jsonLines(stderr)).toMatchObject([
      { read: 2, msg: 'Done: 2 read = 2 written + 0 merged + 0 dropped + 0 dead letters.' },
    ]);
  });

  test('reads a pipe, takes variables, and lets a flag win; dead letters are no failure', async (context) => {
    const env = { MILLRACE_INPUT_FORMAT: 'json', MILLRACE_OUTPUT_FORMAT: 'events', MILLRACE_DEAD_LETTERS: 'dead' };
    const cwd = folderWith(context, FILES);
    const { code, stdout } = await millrace(['run', 'common.cjs', '--output-format', 'records'], {
      cwd,
      env,
      stdin: FILES['app.log'],
    });
    expect([code, stdout]).toEqual([0, '{"n":2}\n']);
    expect(jsonLines(readFileSync(join(cwd, 'dead'), 'utf8'))).toMatchObject([{ text: 'one' }]);
  });

  test('ends quietly when its pipe closes', async (context) => {
    const cwd = folderWith(context, { ...FILES, 'big.log': 'line\n'.repeat(500_000) });
    const { child, ended } = launch(process.execPath, [CLI, 'run', 'topology.ts', '--input', 'big.log'], { cwd });
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await ended).toMatchObject({ code: 0, stderr: '' });
  });

  test.for([
    [['run', 'refused.ts'], /refused.ts:3: Step "concat": there is no option "line". Did you mean "lines"/],
    [['run', 'broken.ts'], /broken.ts.*Unexpected token/],
    [['run', 'empty.ts'], /exports no topology/],
    [['run', 'nope.ts'], /no file nope.ts/],
    [['run', 'app.log'], /not a topology/],
    [['run', 'topology.ts', '--input', 'nope.log'], /no file nope.log/],
    [['run', 'topology.ts', '--imput', 'app.log'], /Did you mean --input/],
    [['run', 'topology.ts', '--slack', 'soon'], /--slack must be a duration/],
    [['run', 'topology.ts', '--brokers', 'localhost'], /--brokers must be HOST:PORT/],
    [['run', 'topology.ts', '--brokers', '127.0.0.1:1', '--input', 'app.log'], /--input is for files/],
    [['run', 'topology.ts', '--output', 'out=a.jsonl', '--dead-letters', './a.jsonl'], /overwrite each other/],
    [['run'], /missing required argument/],
    [['walk'], /unknown command/],
    [[], /Usage: millrace/],
  ])('exits with 2 for %j', async ([args, message], context) => {
    const { code, stdout, stderr } = await millrace(args, { cwd: folderWith(context, FILES) });
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n\s+at /);
  });

  test('an unreachable broker is one line and exit code 1', async (context) => {
    const broker = `127.0.0.1:${await freePort()}`;
    const { code, stderr } = await millrace(['run', 'topology.ts', '--brokers', broker], {
      cwd: folderWith(context, FILES),
    });
    expect(code).toBe(1);
    expect(jsonLines(stderr)).toMatchObject([
      {
        msg: `Cannot reach Kafka at ${broker}: the connection was refused. Check --brokers, and that the broker is up.`,
      },
    ]);
  });

  test('prints its version, and help with examples', async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await millrace(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
    expect(await millrace(['run', '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/--until-end.*Examples:/s),
    });
  });
});

test('on files, Ctrl-C ends a step that hangs', async (context) => {
  const cwd = folderWith(context, {
    'topology.ts': `import { writeSync } from 'node:fs';
      import { topology } from 'millrace';
      const hang = (r) => writeSync(2, 'begun') && /^(a+)+$/.test(r.message);
      export default topology('t', (t) => t.from('in').filter(hang).to('out'));`,
    'app.log': `${'a'.repeat(64)}!\n`,
  });
  const { child, printed } = launch(process.execPath, [CLI, 'run', 'topology.ts', '--input', 'app.log'], { cwd });
  context.onTestFinished(() => void child.kill('SIGKILL'));
  await eventually(() => expect(printed.stderr).toContain('begun'));
  // The thread that receives the signal may still be starting.
  await eventually(() => {
    child.kill('SIGINT');
    expect(child.signalCode).toBe('SIGINT');
  });
});

test('on files, --step-timeout ends a step that hangs, and names its line', async (context) => {
  const cwd = folderWith(context, {
    'topology.ts': `import { topology } from 'millrace';
      export default topology('t', (t) => t.from('in').filter((r) => !/^(a+)+$/.test(r.message), { name: 'odd' }).to('out'));`,
    'app.log': `fine\n${'a'.repeat(64)}!\n`,
  });
  const { code, stderr } = await millrace(['run', 'topology.ts', '--input', 'app.log', '--step-timeout', '1s'], {
    cwd,
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/odd.*took more than 1 s on line 2 of app.log/)]);
});
