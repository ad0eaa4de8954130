import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderWith, jsonLines, launch, millrace } from '../support/process.js';

const GIT = 'git+https://example.com/millrace.git#v1';
const manifestIn = (folder: string) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

describe.concurrent('millrace init', () => {
  test('makes a project that passes its own test, installed from a tarball', async (context) => {
    const cwd = join(folderWith(context), 'Shop Logs');
    expect((await millrace(['init', cwd])).code).toBe(0);
    expect(manifestIn(cwd)).toMatchObject({
      name: 'shop-logs',
      dependencies: { millrace: expect.stringMatching(/^file:vendor\/millrace-.*\.tgz$/) },
    });
    async function npm(...args: string[]): Promise<string> {
      const { code, stdout, stderr } = await launch('npm', ['--loglevel=error', ...args], { cwd }).ended;
      expect(code, stdout + stderr).toBe(0);
      return stdout;
    }
    await npm('install', '--prefer-offline', '--no-audit', '--no-fund');
    expect(await npm('test')).toContain('pass 2');
    expect(jsonLines(await npm('start', '--silent')).map(({ lines }) => lines)).toEqual([1, 3, 1]);

    // The installed package has the page, and all that it takes to make the next project.
    expect(readdirSync(join(cwd, 'node_modules/millrace/dist/monitor/page'))).toEqual(
      expect.arrayContaining(['index.html', 'main.js']),
    );
    await npm('exec', '--no', '--', 'millrace', 'init', 'next');
    expect(readdirSync(join(cwd, 'next'))).toEqual(expect.arrayContaining(['.gitignore', 'Dockerfile', 'vendor']));
  });

  test('can depend on a git URL, or on a given tarball', async (context) => {
    const cwd = folderWith(context, { 'mine.tgz': 'bytes' });
    await millrace(['init', 'a', '--from', GIT], { cwd });
    await millrace(['init', 'b', '--from', 'mine.tgz'], { cwd });
    const sources = ['a', 'b'].map((name) => manifestIn(join(cwd, name)).dependencies.millrace);
    expect(sources).toEqual([GIT, 'file:vendor/mine.tgz']);
    expect(readFileSync(join(cwd, 'b/vendor/mine.tgz'), 'utf8')).toBe('bytes');
  });

  test.for([
    { name: 'a version, which would come from npm', args: ['new', '--from', '^0.1.0'], want: 'neither a git URL nor' },
    { name: 'to overwrite a file', args: [], want: 'already has topology.ts. Give a new folder.' },
  ])('refuses $name, and writes nothing', async ({ args, want }, context) => {
    const cwd = folderWith(context, { 'topology.ts': 'mine' });
    expect(await millrace(['init', ...args], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(want),
    });
    expect(readdirSync(cwd)).toEqual(['topology.ts']);
  });
});
