import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { csv, json } from 'millrace';
import { tail } from 'millrace/tail';
import { describe, expect, test } from 'vitest';
import { sourceContext } from '../release/stored/connector-contexts.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { printing, serve, testWith } from './support/service.js';

/** Each call of `read` is a run of its own, which goes on from the last. */
function runs(options) {
  let stored: Record<string, string> = {};
  const warnings: string[] = [];
  async function read() {
    const source = sourceContext(stored);
    await tail({ rotateWait: 0, ...options }).run(source.context);
    stored = Object.fromEntries(source.positions);
    warnings.push(...source.log.lines.map(({ msg }) => msg));
    // What is written from now on is newer than this run, by the file system's coarse clock too.
    await sleep(20);
    return source.values();
  }
  /** Leaves what the first release would have stored: it knew only the live file of a link. */
  function asFirstRelease() {
    const entries = Object.entries(stored).flatMap(([id, text]) => {
      if (id.startsWith('since/')) return id.split('/').length === 2 ? [[id, text]] : [];
      const { target, line, ...position } = JSON.parse(text);
      return position.ino === fs.statSync(target).ino ? [[id, JSON.stringify(position)]] : [];
    });
    stored = Object.fromEntries(entries);
  }
  return { read, warnings, asFirstRelease };
}

/** A container's log, and the kubelet's steps. */
function pod(context) {
  const folder = folderWith(context);
  const [log, link] = [join(folder, 'pods/web/0.log'), join(folder, 'containers/web.log')];
  for (const path of [log, link]) fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(log, '');
  fs.symlinkSync(log, link);
  const rotated = (n: number) => `${log}.20260301-10150${n}`;
  return {
    log,
    link,
    paths: join(folder, 'containers/*.log'),
    rotated,
    write: (line: string) => fs.appendFileSync(log, `${line}\n`),
    rotate(n: number) {
      fs.renameSync(log, rotated(n));
      fs.writeFileSync(log, '');
    },
    pack(n: number) {
      fs.writeFileSync(`${rotated(n)}.tmp`, gzipSync(fs.readFileSync(rotated(n))));
      fs.renameSync(`${rotated(n)}.tmp`, `${rotated(n)}.gz`);
      fs.rmSync(rotated(n));
    },
  };
}

describe('through the links of the kubelet', () => {
  test('missed rotations are read once and in order, whenever they were packed', async (context) => {
    const { paths, write, rotate, pack, rotated } = pod(context);
    const { read, warnings } = runs({ paths });
    write('a');
    expect(await read()).toEqual(['a']);
    for (const n of [1, 2, 3]) {
      write(`r${n}`);
      rotate(n);
    }
    write('live');
    for (const n of [2, 1]) {
      await sleep(20);
      pack(n);
    }
    expect(await read()).toEqual(['r1', 'r2', 'r3', 'live']);
    pack(3);
    fs.rmSync(`${rotated(1)}.gz`);
    expect([await read(), await read(), warnings]).toEqual([[], [], []]);
  });

  test.for(['link', 'log'])(
    'skipped history stays skipped once it is packed, by way of the %s',
    async (way, context) => {
      const { write, rotate, pack, ...names } = pod(context);
      const { read } = runs({ paths: names[way], fromStart: false });
      write('history');
      rotate(1);
      await sleep(20);
      expect(await read()).toEqual([]);
      write('a');
      pack(1);
      rotate(2);
      pack(2);
      write('b');
      expect([await read(), await read()]).toEqual([['a', 'b'], []]);
    },
  );

  test('the last lines are read after the link has gone', async (context) => {
    const { paths, link, write, rotate } = pod(context);
    const { read } = runs({ paths });
    write('a');
    await read();
    write('b');
    rotate(1);
    write('c');
    fs.rmSync(link);
    expect([await read(), await read()]).toEqual([['b', 'c'], []]);
  });

  test('a position that is given up is warned of, once', async (context) => {
    const { paths, write, rotate, rotated } = pod(context);
    const { read, warnings } = runs({ paths });
    write('a');
    await read();
    write('lost');
    rotate(1);
    write('b');
    fs.rmSync(rotated(1));
    expect([await read(), await read()]).toEqual([['b'], []]);
    expect(warnings).toEqual([expect.stringMatching(/gives up its position in .*web\.log, after 2 bytes/)]);
  });

  test.for([
    { name: 'in the middle of a file', lines: ['b'] },
    { name: 'in an empty file', lines: [] },
  ])('a position of the first release $name goes on with no loss and no repeat', async ({ lines }, context) => {
    const { paths, write, rotate, pack } = pod(context);
    const { read, asFirstRelease } = runs({ paths });
    await read();
    write('a');
    rotate(1);
    for (const line of lines) write(line);
    expect(await read()).toEqual(['a', ...lines]);
    asFirstRelease();
    write('c');
    pack(1);
    rotate(2);
    write('d');
    rotate(3);
    write('e');
    expect(await read()).toEqual(['c', 'd', 'e']);
    pack(2);
    pack(3);
    expect(await read()).toEqual([]);
  });

  test('a running tail follows all the steps', async (context) => {
    const { paths, write, rotate, pack } = pod(context);
    const app = serve(context, printing(tail({ paths, every: 50, rotateWait: 100 })));
    write('a');
    await app.prints(['a']);
    write('b');
    rotate(1);
    write('c');
    pack(1);
    rotate(2);
    write('d');
    await app.prints(['a', 'b', 'c', 'd']);
    await sleep(400);
    pack(2);
    rotate(3);
    write('e');
    await app.prints(['a', 'b', 'c', 'd', 'e']);
  });
});

function logrotate(context, log: string, directives: string) {
  const own = folderWith(context);
  const lines = ['rotate 9', ...directives.split(', ')];
  fs.writeFileSync(join(own, 'conf'), `${log} {\n${lines.join('\n')}\n}\n`, { mode: 0o600 });
  return () => execFileSync('logrotate', ['--force', '--state', join(own, 'state'), join(own, 'conf')]);
}

describe('under logrotate', () => {
  const ways = ['copytruncate', 'create'].flatMap((way) =>
    ['', ', compress', ', compress, delaycompress'].flatMap((packing) => [
      way + packing,
      `${way}${packing}, extension .log`,
    ]),
  );
  const cases = ways.flatMap((way) => ['app.log', '*.log', 'app*'].map((glob) => ({ way, glob })));
  testWith('logrotate').for(cases)('$way, read as $glob, gives each line once', async ({ way, glob }, context) => {
    const folder = folderWith(context, { 'app.log': 'a\n' });
    const log = join(folder, 'app.log');
    const [rotate, { read, warnings }] = [logrotate(context, log, way), runs({ paths: join(folder, glob) })];
    expect(await read()).toEqual(['a']);
    for (const lines of [
      ['b', 'c'],
      ['d', 'e', 'f'],
      ['g', 'h'],
    ]) {
      for (const [n, line] of lines.entries()) {
        if (n > 0) rotate();
        await sleep(20);
        fs.appendFileSync(log, `${line}\n`);
      }
      expect([await read(), await read()]).toEqual([lines, []]);
    }
    expect(warnings).toEqual([]);
  });

  testWith('logrotate')('copytruncate with an extension repeats nothing while it runs', async (context) => {
    const folder = folderWith(context, { 'app.log': 'l0\n' });
    const log = join(folder, 'app.log');
    const rotate = logrotate(context, log, 'copytruncate, extension .log');
    const app = serve(context, printing(tail({ paths: join(folder, '*.log'), every: 20, rotateWait: 100 })));
    const written = ['l0'];
    for (let n = 1; n < 5; n++) {
      await app.prints(written);
      rotate();
      fs.appendFileSync(log, `l${n}\n`);
      written.push(`l${n}`);
      await sleep(100 * n);
    }
    await app.prints(written);
  });

  testWith('logrotate')('a writer that keeps its offset leaves NULs, which cost no line', async (context) => {
    const log = join(folderWith(context), 'app.log');
    const writer = fs.openSync(log, 'w');
    context.onTestFinished(() => fs.closeSync(writer));
    const [rotate, { read }] = [logrotate(context, log, 'copytruncate'), runs({ paths: log, maxLineBytes: 100 })];
    fs.writeSync(writer, 'first\n'.repeat(2000));
    await read();
    for (const lines of [['a'], ['b', 'c', 'd'], ['e', 'f']]) {
      for (const line of lines) {
        rotate();
        await sleep(20);
        fs.writeSync(writer, `${line}\n`);
      }
      expect(await read()).toEqual(lines);
    }
  });

  test('a log whose name only looks rotated is a log of its own', async (context) => {
    const folder = folderWith(context, { 'app.log': 'a\n', 'app.1.log': 'b\n' });
    const [all, one] = ['*.log', 'app.log'].map((glob) => runs({ paths: join(folder, glob) }));
    expect([(await all.read()).sort(), await one.read()]).toEqual([['a', 'b'], ['a']]);
    fs.appendFileSync(join(folder, 'app.1.log'), 'c\nhalf');
    expect([await all.read(), await one.read()]).toEqual([['c'], []]);
  });
});

describe('with a format', () => {
  function parsing(context, text: string, format, options = {}) {
    const [log, stateDir] = [join(folderWith(context, { log: text }), 'log'), folderWith(context)];
    const define = printing(tail({ paths: log, rotateWait: 0, ...options }), { format });
    async function read(more = '') {
      fs.appendFileSync(log, more);
      const app = serve(context, define, { stateDir, untilEnd: true });
      await app.done;
      return app;
    }
    return { log, read, records: async (more = '') => (await read(more)).records() };
  }

  test('a dead letter names its file and line, after a restart and a rotation too', async (context) => {
    const { log, read } = parsing(context, '{}\n\n{}\n', json());
    await read();
    fs.appendFileSync(log, '{}\nbad\n');
    fs.renameSync(log, `${log}.1`);
    const app = await read('bad\n');
    expect(app.letters().map(({ origin }) => [origin.file, origin.line])).toEqual([
      [`${log}.1`, 5],
      [log, 1],
    ]);
    expect(app.logged(/Dead letter from .*log\.1:5 /)).toHaveLength(1);
  });

  test('a dead letter of a sink, which lies behind a queue, names them too', async (context) => {
    const log = join(folderWith(context, { log: 'a\nb\n' }), 'log');
    async function write(batch) {
      for await (const events of batch.events())
        for (const event of events) if (event.record.message === 'b') batch.refuse(event, 'No.');
    }
    const app = serve(context, (t) => t.from(tail({ paths: log })).to({ name: 'picky', write }));
    await eventually(() => expect(app.letters()).toMatchObject([{ origin: { file: log, line: 2 } }]));
  });

  test.for([
    { name: 'a header', start: 'id,note\n', format: csv() },
    {
      name: 'a header in another order than the columns',
      start: 'id,note\n',
      format: csv({ columns: ['note', 'id'] }),
    },
    { name: 'a title', start: 'Report\n\n\uFEFFid,note\r\n', format: csv() },
    { name: 'no header', start: '', format: csv({ columns: ['id', 'note'] }) },
  ])('CSV with $name goes on after a restart, within a cell too', async ({ start, format }, context) => {
    const { records } = parsing(context, `${start}1,a\n2,"b\n`, format);
    expect(await records()).toEqual([{ id: '1', note: 'a' }]);
    expect(await records('\nc"\n')).toEqual([{ id: '2', note: 'b\n\nc' }]);
    expect(await records('3,d\n')).toEqual([{ id: '3', note: 'd' }]);
  });

  test('CSV knows a header that fromStart skipped', async (context) => {
    const { log, records } = parsing(context, 'id;note\n1;a\n', csv(), { fromStart: false });
    fs.utimesSync(log, 1e9, 1e9);
    expect([await records(), await records('2;b\n')]).toEqual([[], [{ id: '2', note: 'b' }]]);
  });

  test('CSV whose cells span the pieces in which it is read loses no row', async (context) => {
    const note = 'line\n'.repeat(1500);
    const { records } = parsing(context, `id,note\n${`1,"${note}"\n`.repeat(200)}`, csv());
    expect([await records(), await records('2,b\n')]).toEqual([
      Array(200).fill({ id: '1', note }),
      [{ id: '2', note: 'b' }],
    ]);
  });

  test('a header that cannot be used makes dead letters that say so', async (context) => {
    const app = await parsing(context, 'id,id\n1,2\n', csv()).read();
    expect(app.letters().map(({ error }) => /two columns named "id"/.test(error.message))).toEqual([true, true]);
  });

  testWith('logrotate')('CSV keeps its header through copytruncate, until a new one comes', async (context) => {
    const { log, records } = parsing(context, 'id,note\n1,a\n', csv());
    const rotate = logrotate(context, log, 'copytruncate');
    await records();
    rotate();
    expect([await records('2,b\n'), await records('3,c\n')]).toEqual([
      [{ id: '2', note: 'b' }],
      [{ id: '3', note: 'c' }],
    ]);
    rotate();
    expect(await records('note,id\nd,4\n')).toEqual([{ id: '4', note: 'd' }]);
  });
});
