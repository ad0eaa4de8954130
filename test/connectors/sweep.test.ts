import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { concat, json } from 'millrace';
import { sweep } from 'millrace/sweep';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { linesOf, printing, serve, startCommand } from './support/service.js';

const testOnLinux = test.runIf(process.platform === 'linux');

async function sweepOnce(context, folder: string, options = {}, source = {}) {
  const removal = 'moveTo' in options ? {} : { remove: true };
  const connector = sweep({ paths: `${folder}/*`, minAge: 0, ...removal, ...options });
  const app = serve(context, printing(connector, source), { untilEnd: true });
  await app.done;
  return app;
}

const long = 'é'.repeat(400_000);
const texts = [
  { name: 'a last line with no terminator', content: 'a\nb', want: ['a', 'b'] },
  { name: 'CRLF and a byte-order mark', content: '\uFEFFa\r\nb\r\n', want: ['a', 'b'] },
  { name: 'an empty file', content: '', want: [] },
  { name: 'a comma as the terminator', content: '1,2,3', terminator: ',', want: ['1', '2', '3'] },
  {
    name: 'a long terminator across chunks',
    content: `${'a'.repeat(524_287)}<>b`,
    terminator: '<>',
    want: ['a'.repeat(524_287), 'b'],
  },
  { name: 'lines longer than a chunk', content: `${long}\n${long}x`, want: [long, `${long}x`] },
  { name: 'gzip', content: gzipSync('a\nb'), want: ['a', 'b'] },
  { name: 'UTF-16', content: Buffer.from('\uFEFFgrüß\r\nb', 'utf16le'), want: ['grüß', 'b'] },
  {
    name: 'a named encoding',
    content: Buffer.from('grüß\nb', 'latin1'),
    encoding: 'windows-1252',
    want: ['grüß', 'b'],
  },
  { name: 'a whole file at once', content: 'a\nb', wholeFiles: true, want: ['a', 'b'] },
];
test.for(texts)('reads $name', async ({ name: _, content, want, ...options }, context) => {
  const folder = folderWith(context, { 'a.log': content });
  expect([(await sweepOnce(context, folder, options)).messages(), fs.readdirSync(folder)]).toEqual([want, []]);
});

test('a bad or overlong line is one dead letter, a blank one is none, and the rest goes on', async (context) => {
  const folder = folderWith(context, { 'a.log': `{"n":1}\noops\n\n{"n":"${'x'.repeat(99)}"}\n{"n":2}` });
  const app = await sweepOnce(context, folder, { maxLineBytes: 50 }, { format: json() });
  expect([app.records(), fs.readdirSync(folder)]).toEqual([[{ n: 1 }, { n: 2 }], []]);
  expect(app.letters().map(({ key, error }) => [key, error.message])).toEqual([
    [join(folder, 'a.log'), expect.stringMatching(/not a JSON object/)],
    [join(folder, 'a.log'), expect.stringMatching(/has 107 bytes, and the limit is 50/)],
  ]);
});

test('a damaged file gives what it can and a dead letter, and is set aside', async (context) => {
  const folder = folderWith(context, { 'a.gz': gzipSync('a\nb\n').subarray(0, -4) });
  const app = await sweepOnce(context, folder);
  expect([app.messages(), app.letters().length]).toEqual([['a', 'b'], 1]);
  expect((await sweepOnce(context, folder)).messages()).toEqual([]);
  expect(fs.readdirSync(folder)).toEqual([expect.stringMatching(/^a\.gz\..*\.processing\.error$/)]);
});

test('an archive inside the glob is neither read again nor overwritten', async (context) => {
  const folder = folderWith(context);
  for (const text of ['first', 'second']) {
    fs.writeFileSync(join(folder, 'a.log'), text);
    expect(
      (await sweepOnce(context, folder, { paths: `${folder}/**`, moveTo: join(folder, 'done') })).messages(),
    ).toEqual([text]);
  }
  const archive = join(folder, 'done', folder);
  expect(fs.readdirSync(archive).map((name) => fs.readFileSync(join(archive, name), 'utf8'))).toEqual([
    'first',
    'second',
  ]);
});

test.runIf(fs.existsSync('/dev/shm'))('archives on another file system', async (context) => {
  const [folder, moveTo] = [folderWith(context), fs.mkdtempSync('/dev/shm/millrace-')];
  context.onTestFinished(() => fs.rmSync(moveTo, { recursive: true }));
  for (const text of ['first', 'second']) {
    fs.writeFileSync(join(folder, 'a.log'), text);
    await sweepOnce(context, folder, { moveTo });
  }
  expect([fs.readdirSync(folder), fs.readdirSync(join(moveTo, folder)).length]).toEqual([[], 2]);
});

test('a move that fails is tried again, and repeats no line', async (context) => {
  const [folder, moveTo] = [folderWith(context, { 'a.log': 'a\nb' }), folderWith(context)];
  const obstacle = join(moveTo, folder.split('/')[1]);
  fs.writeFileSync(obstacle, '');
  const app = serve(context, printing(sweep({ paths: `${folder}/*.log`, minAge: 0, every: 20, moveTo })));
  await app.logs(/waits for the next scan/);
  fs.rmSync(obstacle);
  await eventually(() => expect(fs.readdirSync(folder)).toEqual([]));
  expect([app.messages(), fs.readdirSync(join(moveTo, folder))]).toEqual([['a', 'b'], ['a.log']]);
});

test('leaves folders, dangling links and young files, and takes up a claim that Fluentd left', async (context) => {
  const folder = folderWith(context, {
    'old.log': 'old',
    'young.log': 'young',
    'left.log.412.1700000000.processing': 'left',
  });
  fs.mkdirSync(join(folder, 'folder.log'));
  fs.symlinkSync(join(folder, 'nowhere'), join(folder, 'link.log'));
  fs.utimesSync(join(folder, 'old.log'), 1e9, 1e9);
  const app = await sweepOnce(context, folder, { paths: `${folder}/*.log`, minAge: '1h' });
  expect([app.messages(), fs.readdirSync(folder)]).toEqual([
    ['left', 'old'],
    ['folder.log', 'link.log', 'young.log'],
  ]);
});

testOnLinux('waits for a writer that has the file open, and for a lock', async (context) => {
  const folder = folderWith(context, { 'locked.log': 'locked' });
  const writer = fs.openSync(join(folder, 'open.log'), 'a');
  const holder = spawn('flock', [join(folder, 'locked.log'), 'sh', '-c', 'echo; cat']);
  await once(holder.stdout, 'data');
  expect((await sweepOnce(context, folder)).logged(/open\.log is still open for writing/)).toHaveLength(1);
  expect(fs.readdirSync(folder)).toEqual(['locked.log', 'open.log']);
  fs.writeSync(writer, 'late');
  fs.closeSync(writer);
  await once(holder.stdin.end() && holder, 'exit');
  expect((await sweepOnce(context, folder)).messages().sort()).toEqual(['late', 'locked']);
});

testOnLinux('two sweepers share a folder, and each line arrives once', async (context) => {
  const names = Array.from({ length: 100 }, (_, n) => `${n}`);
  const folder = folderWith(context, Object.fromEntries(names.map((name) => [name, name])));
  const apps = await Promise.all([sweepOnce(context, folder), sweepOnce(context, folder)]);
  expect(apps.flatMap((app) => app.messages()).sort()).toEqual(names.sort());
});

test('with no broker, a quiet buffer times out', async (context) => {
  const folder = folderWith(context, { 'a.log': 'start\n more' });
  const lines = sweep({ paths: `${folder}/*`, minAge: 0, remove: true });
  await serve(context, (t) =>
    t
      .from(lines)
      .pipe(concat({ startsWith: /^\S/, timeout: 200 }))
      .to('out'),
  ).prints(['start\n more']);
});

test('with no broker, joined lines go from files to a file exactly once through kill -9', async (context) => {
  const entries = Array.from({ length: 150_000 }, (_, n) => `entry ${n}\n more;`);
  const cwd = folderWith(context, {
    'a.log': entries.join('\n'),
    'fluent.conf': `<source>\n@type cat_sweep\nfile_path_with_glob *.log\nwaiting_seconds 0\nremove_after_processing\nformat none\n</source>
      <filter **>\n@type concat\nkey message\nmultiline_end_regexp /;$/\n</filter>
      <match **>\n@type file\npath out/all\nformat json\n<buffer tag>\n</buffer>\n</match>`,
  });
  const output = join(cwd, 'out/all.log');
  const size = () => (fs.existsSync(output) ? fs.statSync(output).size : 0);
  for (let kills = 0; kills < 3; kills++) {
    const [before, command] = [size(), startCommand(context, ['fluent.conf'], { cwd })];
    await eventually(() => expect(size()).toBeGreaterThan(before));
    await command.kill();
  }
  expect((await startCommand(context, ['fluent.conf', '--until-end'], { cwd }).ended).code).toBe(0);
  expect(linesOf(output).join()).toBe(entries.map((message) => JSON.stringify({ message })).join());
});
