import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tail } from 'millrace/tail';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { seeded } from '../support/random.js';
import { rotate } from './support/rotation.js';
import { printing, serve } from './support/service.js';

function setUp(context, files = {}, options = {}) {
  const [folder, stateDir] = [folderWith(context, files), folderWith(context)];
  const { paths = '*.log' } = options;
  const start = (more = {}) =>
    serve(context, printing(tail({ every: 50, ...options, paths: join(folder, paths) })), { stateDir, ...more });
  async function catchUp() {
    const app = start({ untilEnd: true });
    await app.done;
    return app.messages();
  }
  return { folder, log: join(folder, 'app.log'), start, catchUp };
}

test('waits for the end of a line, finds new files, and goes on where it stopped', async (context) => {
  const { folder, log, start, catchUp } = setUp(context, { 'app.log': 'a\nb' });
  const app = start();
  await app.prints(['a']);
  fs.appendFileSync(log, 'c\n');
  fs.writeFileSync(join(folder, 'new.log'), 'd\n');
  await app.prints(['a', 'bc', 'd']);
  await app.stop();
  fs.appendFileSync(log, 'e\n');
  expect([await catchUp(), await catchUp()]).toEqual([['e'], []]);
});

test('skips what is there only at the very first start', async (context) => {
  const files = { 'app.log': `${'old\n'.repeat(200_000)}half`, 'app.log.1': 'older\n' };
  const { folder, log, catchUp } = setUp(context, files, { fromStart: false });
  for (const name in files) fs.utimesSync(join(folder, name), 1e9, 1e9);
  expect(await catchUp()).toEqual([]);
  await sleep(20);
  fs.appendFileSync(log, ' a line\n');
  fs.writeFileSync(join(folder, 'new.log'), 'new\n');
  expect(await catchUp()).toEqual(['half a line', 'new']);
});

test('reads on in a rotated file, and takes its unfinished last line when it has gone quiet', async (context) => {
  const { log, start } = setUp(context, { 'app.log': 'a\n' }, { rotateWait: '1s' });
  const app = start();
  await app.prints(['a']);
  rotate(log, 'rename');
  fs.appendFileSync(`${log}.1`, 'b\nc');
  await app.prints(['a', 'b', 'c']);
});

test('an open file that is rotated and packed between two looks comes before its successor', async (context) => {
  const { log, start } = setUp(context, { 'app.log': '', 'other.log': 'ready\n' });
  const app = start();
  await app.prints(['ready']);
  fs.appendFileSync(log, 'a\n');
  rotate(log, 'rename', true);
  fs.appendFileSync(log, 'b\n');
  await app.prints(['ready', 'a', 'b']);
});

const changes = [
  {
    name: 'is truncated and filled past its old size',
    change: (log) => fs.writeFileSync(log, 'x\ny\nz\n'),
    want: ['x', 'y', 'z'],
  },
  {
    name: 'is replaced by one with the same first line',
    change: (log) => [fs.rmSync(log), fs.writeFileSync(log, 'a\nx\n')],
    want: ['a', 'x'],
  },
  {
    name: 'gets a name outside the glob',
    change: (log) => [fs.appendFileSync(log, 'c\n'), fs.renameSync(log, `${log}-old`)],
    want: ['c'],
  },
  {
    name: 'gets another name within the glob',
    change: (log) => [fs.appendFileSync(log, 'c\n'), fs.renameSync(log, `${log}.x.log`)],
    want: ['c'],
  },
  {
    name: 'is being copied',
    change: (log) => [fs.appendFileSync(log, 'c\n'), fs.copyFileSync(log, `${log}.1`)],
    want: ['c'],
  },
];
test.for(changes)('a file that $name while nothing runs', async ({ change, want }, context) => {
  const { log, catchUp } = setUp(context, { 'app.log': 'a\nb\n' }, { rotateWait: 0 });
  await catchUp();
  change(log);
  expect([await catchUp(), await catchUp(), await catchUp()]).toEqual([want, [], []]);
});

test('files with the same lines are each read, and a link is followed to each new target', async (context) => {
  const { folder, log, start } = setUp(context, { 'a.log': 'same\n', first: 'same\n', second: 'next\n' });
  fs.symlinkSync(join(folder, 'first'), log);
  const app = start();
  await app.prints(['same', 'same']);
  fs.rmSync(log);
  fs.symlinkSync(join(folder, 'second'), log);
  await app.prints(['same', 'same', 'next']);
});

test.concurrent.for(Array.from({ length: 12 }, (_, n) => n))(
  'each line arrives once and in order, through rotations and stops (seed %i)',
  async (seed, context) => {
    const random = seeded(seed);
    const { log, start } = setUp(
      context,
      { 'app.log': '' },
      { paths: seed % 4 === 3 ? 'app.log*' : '*.log', rotateWait: 150 },
    );
    const [written, runs] = [[], [start({ untilEnd: true })]];
    await runs[0].done;
    let running: (typeof runs)[0] | undefined;
    for (let step = 0; step < 40; step++) {
      await sleep(5 + random(60));
      const lines = Array.from({ length: 1 + random(80) }, (_, n) => `line ${written.length + n} of a test`);
      written.push(...lines);
      fs.appendFileSync(log, `${lines.join('\n')}\n`);
      if (random(3) === 0) rotate(log, seed % 2 ? 'rename' : 'copy', random(3) === 0);
      if (random(5) > 0) continue;
      running = running ? void (await running.stop()) : runs[runs.push(start()) - 1];
    }
    running ??= runs[runs.push(start()) - 1];
    const read = () => runs.flatMap((run) => run.messages());
    await eventually(() => context.expect(read()).toContain(written.at(-1)));
    await running.stop();
    await runs[runs.push(start({ untilEnd: true })) - 1].done;
    context.expect(read()).toEqual(written);
  },
);
