import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Kafka, logLevel } from 'kafkajs';
import { topology } from 'millrace';
import { testTopology } from 'millrace/testing';
import { expect } from 'vitest';
import { START, shopLines } from '../../runners/range/support.js';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch, ROOT } from '../../support/process.js';
import { seeded } from '../../support/random.js';

const kafka = useKafka();
const SHOP = join(ROOT, 'test/operate/support/replayed-topology.ts');
const at = (second: number) => new Date(START + 1000 * second).toISOString().slice(0, 19);

/** An application, and the command in a folder of its own, where `files` are the bodies of topologies. */
async function stage(context, options = {}, files = {}) {
  const app = await scene(context, kafka, { ...options, settings: { 'retention.ms': -1, ...options.settings } });
  const imports = `import * as m from 'millrace'; import fs from 'node:fs';`;
  const source = (body: string) =>
    `${imports} const { ID } = process.env; export default m.topology(ID, (t) => { ${body} });`;
  const all = { 'copy.js': `t.from(ID + '.in').to(ID + '.out')`, ...files };
  const cwd = folderWith(context, Object.fromEntries(Object.entries(all).map(([name, body]) => [name, source(body)])));

  function start(args: string[], env = {}) {
    const flags = args.includes('--input') ? [] : ['--brokers', kafka.brokers];
    const running = launch(process.execPath, [CLI, ...args, ...flags], {
      cwd,
      env: { ID: app.id, TZ: 'Asia/Tokyo', ...env },
    });
    context.onTestFinished(() => void running.child.kill('SIGKILL'));
    return running;
  }
  async function command(...args: string[]) {
    const { code, stdout, stderr } = await start(args).ended;
    const log =
      code === 2
        ? stderr
        : jsonLines(stderr)
            .map(({ msg }) => msg)
            .join('\n');
    return { code, stdout, log, records: jsonLines(stdout) };
  }
  /** Its topics with their ends, and its groups. */
  async function marks() {
    const admin = new Kafka({ brokers: [kafka.brokers], logLevel: logLevel.NOTHING }).admin();
    await admin.connect();
    const topics = (await admin.listTopics()).filter((name) => name.includes(app.id)).sort();
    const ends = await Promise.all(topics.map((topic) => admin.fetchTopicOffsets(topic)));
    const groups = (await admin.listGroups()).groups.filter(({ groupId }) => groupId.includes(app.id));
    await admin.disconnect();
    return { topics, ends, groups };
  }
  return { ...app, cwd, start, command, marks };
}

test('a replay gives what three members gave through a kill -9, every time, and leaves no mark', async (context) => {
  const app = await stage(context, { partitions: 4 });
  const lines = shopLines(1, 4000, 4);
  // One last line in each partition, an hour later, lets the group close all that is open. It opens nothing that shows.
  const timestamp = START + 3_600_000;
  await app.send([...lines, ...[0, 1, 2, 3].map((partition) => ({ partition, timestamp, value: 'done last' }))]);

  const before = await app.marks();
  const replayed = await app.command('replay', SHOP, '--dead-letters', 'dead');
  expect(await app.marks()).toEqual(before);
  expect(before).toMatchObject({ topics: [app.input], groups: [] });

  const folders = [app.newFolder(), app.newFolder(), app.newFolder()];
  const member = (folder: string) =>
    app.start(['run', SHOP, '--state-dir', folder, '--slack', '7000d'], { PAUSE_MS: '1.5' });
  const members = folders.map(member);
  const tasksOf = ({ printed }) => jsonLines(printed.stderr).findLast(({ msg }) => /^Joined/.test(msg))?.tasks ?? [];
  await eventually(() => expect(members.map((each) => tasksOf(each).length > 0)).not.toContain(false));
  await eventually(async () => expect(await kafka.ask('committed', { group: app.id })).toBeGreaterThan(0));
  const busiest = await eventually(() => {
    const found = members.findIndex((each) => tasksOf(each).includes(`${app.input}/0`));
    return found < 0 ? expect.fail('The partition is between two members.') : found;
  });
  members[busiest].child.kill('SIGKILL');
  await members[busiest].ended;
  members[busiest] = member(folders[busiest]);

  const sorted = (texts: string[]) => texts.filter(Boolean).sort();
  const values = async (topic: string) => sorted((await kafka.read(topic)).map(({ value }) => value));
  const wanted = sorted(replayed.stdout.split('\n'));
  await eventually(async () => expect((await values(app.output)).length).toBeGreaterThanOrEqual(wanted.length));
  expect(await values(app.output)).toEqual(wanted);
  expect(await values(`${app.id}.dead-letters`)).toEqual(
    sorted(readFileSync(join(app.cwd, 'dead'), 'utf8').split('\n')),
  );
  for (const part of ['"window"', '\\ndetail', '"done":"done']) expect(replayed.stdout).toContain(part);

  const again = await app.command('replay', SHOP, '--cache-mb', '0', '--state-dir', 'scratch');
  expect(again.stdout).toBe(replayed.stdout);
  expect(readdirSync(join(app.cwd, 'scratch'))).toEqual([]);
});

test('a range goes by times or offsets, and what is not there is reported', async (context) => {
  const app = await stage(context, { partitions: 2 });
  await app.send(numbered(10).map((value, n) => ({ value, partition: n % 2, timestamp: START + 1000 * n })));
  await kafka.ask('deleteRecords', { topic: app.input, offset: 1 });
  const replay = async (...flags: string[]) => {
    const { records, ...rest } = await app.command('replay', 'copy.js', ...flags);
    return { ...rest, lines: records.map(({ message }) => message.slice(5)).join('') };
  };

  const timed = await replay('--from', at(3), '--to', at(7));
  expect(timed.lines).toBe('3456');
  expect(timed.log).toContain(
    `from ${at(3)}.000Z to ${at(7)}.000Z: 4 offsets in 2 partitions (--from 0=2,1=1 --to 0=4,1=3)`,
  );
  expect(timed.log).not.toContain('deleted');
  expect((await replay('--from', '0=2,1=1', '--to', '0=4,1=3')).stdout).toBe(timed.stdout);

  const holds = `${app.input}/0 holds offsets 1 to 4, from ${at(2)}.000Z to ${at(8)}.000Z`;
  for (const from of ['0', at(0)]) {
    const log = expect.stringContaining(`has been deleted: ${holds}.`);
    expect(await replay('--from', from)).toMatchObject({ code: 0, lines: '123456789', log });
  }
  expect(await replay('--from', '1m')).toMatchObject({
    code: 0,
    lines: '',
    log: expect.stringContaining(`is empty: ${holds}`),
  });
  expect(await replay('--from', '5=1')).toMatchObject({ code: 2, log: expect.stringContaining('no partition 5') });
});

test('a warm-up opens the sessions, tables stand as they stood, and sinks only print', async (context) => {
  const body = (ttl: string) => `
    t.from(ID + '.in')
      .pipe(m.combine({ by: 'id', start: (r) => r.start, finish: (r) => r.done, ttl: '${ttl}' }))
      .pipe(m.joinTable(t.table(ID + '.users'), { by: 'user' }))
      .map(({ left, right }) => ({ ...left, plan: right.message }))
      .pipe(m.joinGlobalTable(t.globalTable(ID + '.plans'), { by: 'plan' }))
      .map(({ left, right }) => ({ message: [left.id, left.plan, right.message].join(' ') }))
      .to({ name: 'sink', write: async () => fs.writeFileSync('sent', '') })`;
  const app = await stage(context, { partitions: 2 }, { 'old.js': body('10m'), 'new.js': body('15s') });
  const line = (second: number, value: unknown, key = undefined) => ({ key, value, timestamp: START + 1000 * second });
  const tables = {
    users: [line(-9000, 'free', 'ann'), line(120, 'paid', 'ann')],
    plans: [line(-9000, '$0', 'free'), line(-9000, '$5', 'paid'), line(140, '$9', 'paid')],
  };
  for (const [name, rows] of Object.entries(tables)) {
    await kafka.ask('createTopic', {
      topic: `${app.id}.${name}`,
      partitions: 1,
      settings: { 'cleanup.policy': 'compact' },
    });
    await kafka.produce(`${app.id}.${name}`, rows);
  }
  const session = (id: string, from: number, to: number) => [
    { ...line(from, { id, start: true, user: 'ann' }), partition: 0 },
    { ...line(to, { id, done: true }), partition: 1 },
  ];
  await app.send([
    ...session('a', 70, 80),
    ...session('b', 90, 110),
    ...session('c', 125, 130),
    ...session('d', 145, 150),
  ]);
  const messages = ({ records }) => records.map(({ message }) => message);

  const cold = await app.command('replay', 'old.js', '--from', at(100));
  expect(messages(cold)).toEqual(['c paid $5', 'd paid $9']);
  expect(cold.log).toMatch(/Add --warm-up.*is a global table.*is compacted/s);
  for (const from of [at(100), '0=2,1=1']) {
    const warm = await app.command('replay', 'old.js', '--from', from, '--warm-up', '1m');
    expect(messages(warm)).toEqual(['b free $0', 'c paid $5', 'd paid $9']);
  }
  const { code, records } = await app.command(
    'diff',
    'old.js',
    'new.js',
    '--from',
    at(100),
    '--warm-up',
    '1m',
    '--json',
  );
  expect({ code, ...records[0].outputs[0] }).toMatchObject({ code: 3, same: 2, removed: 1, added: 0 });
  expect(existsSync(join(app.cwd, 'sent'))).toBe(false);
});

test('a saved range keeps every part of a record, and gives the output of its replay', async (context) => {
  const app = await stage(context, { partitions: 2 });
  const bytes = new Uint8Array([0xff, 0]);
  const headers = [
    ['h', 'one'],
    ['h', bytes],
    ['empty', null],
  ];
  const settings = { 'transactional.id': app.id };
  await app.send([{ partition: 1, timestamp: START, key: bytes, value: 'é\n"', headers }]);
  await app.send([{ partition: 1, timestamp: START + 1, value: 'aborted' }], { settings, begin: true, end: 'abort' });
  await app.send([
    { partition: 0, timestamp: START + 2, key: 'k', value: bytes },
    { partition: 0, timestamp: START + 3, value: null },
  ]);

  expect((await app.command('replay', 'copy.js', '--save', 'saved.gz')).log).toContain('Saved 3 records');
  expect(await app.command('replay', 'copy.js', '--save', 'saved.gz')).toMatchObject({ code: 2 });
  const flags = ['--output-format', 'events'];
  const [replayed, embedded] = [
    await app.command('replay', 'copy.js', ...flags),
    await app.command('run', 'copy.js', '--input', 'saved.gz', ...flags),
  ];
  expect(embedded.stdout).toBe(replayed.stdout);

  const driver = testTopology(topology('copy', (t) => t.from(app.input).to('out')));
  await driver.replay(join(app.cwd, 'saved.gz'));
  expect(driver.events()).toMatchObject([
    {
      record: { message: 'é\n"' },
      time: START,
      key: bytes,
      headers: { h: ['one', bytes], empty: null },
      origin: { partition: 1, offset: 0 },
    },
  ]);
  expect(driver.deadLetters).toMatchObject([{ key: 'k', base64: '/wA=', origin: { partition: 0, offset: 0 } }]);
});

test('partitions whose batches are larger than their share of the memory are all read', async (context) => {
  const app = await stage(
    context,
    { partitions: 40 },
    { 'n.js': `t.from(ID + '.in').map(({ n }) => ({ n })).to('out')` },
  );
  const below = seeded(1);
  const lines = Array.from({ length: 90 }, (_, n) => ({
    partition: below(40),
    timestamp: START + n,
    value: { n, padding: 'x'.repeat(250_000) },
  }));
  await app.send(lines);
  expect((await app.command('replay', 'n.js')).records).toEqual(lines.map((_, n) => ({ n })));
});

test('a backfill that is killed resumes with no repeats, and not with another output', async (context) => {
  // The first run hangs on late lines, until it is killed.
  const body = (mark: string) => `
    const lines = t.from(ID + '.in').pipe(m.mapAsync(async (r, { origin }) => {
      if (origin.offset % 1000 === 0) await new Promise((resolve) => setTimeout(resolve, process.env.HANGS ? 600 : 0));
      if (process.env.HANGS && origin.offset === 2500) await new Promise(() => {});
      if (r.message === 'line 7') throw new Error('seven');
      return { message: r.message + '${mark}' };
    }, { timeout: '1h' }));
    lines.to(ID + '.out');
    lines.to({ name: 'sink', maxEvents: 500, async write(batch) {
      for await (const some of batch.events()) fs.appendFileSync('sent', some.map((e) => JSON.stringify([e.id, e.record.message]) + '\\n').join(''));
    } })`;
  const app = await stage(context, { partitions: 2 }, { 'fill.js': body(''), 'other.js': body('!') });
  writeFileSync(join(app.cwd, 'sent'), '');
  const sent = () => jsonLines(readFileSync(join(app.cwd, 'sent'), 'utf8'));
  const lines = numbered(6000);
  await app.send(lines.map((value, n) => ({ value, partition: n % 2, timestamp: Date.now() - 60_000 + n })));

  const first = app.start(['replay', 'fill.js', '--backfill', 'march', '--state-dir', 'scratch'], { HANGS: '1' });
  await eventually(() => expect(sent().length).toBeGreaterThan(1000));
  await eventually(async () => expect((await app.messages()).length).toBeGreaterThan(0));
  first.child.kill('SIGKILL');
  await first.ended;
  await app.send(['after the range']);

  const fill = (file: string, ...flags: string[]) => app.command('replay', file, '--backfill', 'march', ...flags);
  expect(await fill('fill.js', '--from', '5')).toMatchObject({
    code: 2,
    log: expect.stringContaining('was begun with'),
  });
  expect(await fill('other.js')).toMatchObject({ code: 1, log: expect.stringContaining('came out differently') });
  expect(await fill('fill.js')).toMatchObject({ code: 0, log: expect.stringMatching(/Resuming .* after [1-9]/) });
  expect(await fill('fill.js')).toMatchObject({ code: 0, log: expect.stringContaining('is done already') });

  const wanted = lines.filter((line) => line !== 'line 7').sort();
  expect((await app.messages()).sort()).toEqual(wanted);
  expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([{ error: { message: 'seven' } }]);
  expect([...new Map(sent()).values()].sort()).toEqual(wanted);
  // Only the batch that was under way can be sent twice.
  expect(sent().length).toBeLessThanOrEqual(wanted.length + 500);
});
