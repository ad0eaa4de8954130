import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { messageOf, UsageError } from '../errors.js';
import { finish } from './exit.js';
import { ownTarball, PACKAGE_ROOT, type Tarball } from './own-tarball.js';

const TEMPLATE = join(PACKAGE_ROOT, 'templates/project');
/** Stands for the project's id in the template. */
const ID = 'my-topology';
const GIT_URL = /^(?:git(?:\+(?:https?|ssh|file))?:\/\/|github:|gitlab:|bitbucket:)\S+$/;

const AFTERWORD = `
Millrace is not on npm, so by default the project gets this very version, as a tarball in vendor/.

Examples:
  millrace init checkout-logs
  millrace init checkout-logs --from git+https://example.com/millrace.git#v0.2.0`;

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('make a small project, with a topology, a test and a Dockerfile')
    .argument('[folder]', "where to make it; its name becomes the topology's id", '.')
    .option('--from <source>', 'where the project gets Millrace: a git URL, or a .tgz file')
    .addHelpText('after', AFTERWORD)
    .action((folder: string, { from }: { from?: string }) => finish(() => init(folder, from)));
}

async function init(folder: string, from: string | undefined): Promise<void> {
  const files = await templateFor(idFor(folder));
  refuseExisting(folder, files.keys());
  let dependency = from;
  if (from === undefined || !GIT_URL.test(from)) {
    const { name, bytes } = from === undefined ? await ownTarball() : await readTarball(from);
    refuseExisting(folder, [`vendor/${name}`]);
    files.set(`vendor/${name}`, bytes);
    dependency = `file:vendor/${name}`;
  }
  const manifest = { ...JSON.parse(`${files.get('package.json')}`), dependencies: { millrace: dependency } };
  files.set('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
  for (const [name, content] of files) await save(join(folder, name), content);
  process.stdout.write(`Made a project in ${resolve(folder)}. In that folder, run:

  npm install
  npm test     # tests the topology, with no broker
  npm start    # runs it on sample.log
`);
}

/** Sound as the name of a package, a consumer group and an image. */
function idFor(folder: string): string {
  const words = basename(resolve(folder))
    .toLowerCase()
    .slice(0, 60)
    .match(/[a-z\d]+/g);
  const id = words?.join('-') ?? ID;
  // A package of that name would import itself.
  return id === 'millrace' ? ID : id;
}

async function templateFor(id: string): Promise<Map<string, string | Buffer>> {
  const files = new Map<string, string | Buffer>();
  for (const name of await readdir(TEMPLATE)) {
    const text = await readFile(join(TEMPLATE, name), 'utf8');
    // npm leaves a .gitignore out of a package, so the template's dot files start with "_".
    files.set(name.replace(/^_/, '.'), text.replaceAll(ID, id));
  }
  return files;
}

function refuseExisting(folder: string, names: Iterable<string>): void {
  const taken = [...names].filter((name) => existsSync(join(folder, name)));
  if (taken.length === 0) return;
  throw new UsageError('BAD_OPTION', `${resolve(folder)} already has ${taken.join(', ')}. Give a new folder.`);
}

async function readTarball(path: string): Promise<Tarball> {
  const bytes = /\.(?:tgz|tar\.gz)$/.test(path) ? await readFile(path).catch(() => undefined) : undefined;
  if (bytes) return { name: basename(path), bytes };
  // The value is not repeated, since a URL can hold a password.
  throw new UsageError(
    'BAD_OPTION',
    '--from is neither a git URL nor a .tgz file that can be read. Give git+https://..., or what npm pack makes.',
  );
}

async function save(path: string, content: string | Buffer): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, content, { flag: 'wx' });
  } catch (error) {
    throw new UsageError('BAD_OPTION', `Cannot write ${path}: ${messageOf(error)}. Give another folder.`);
  }
}
