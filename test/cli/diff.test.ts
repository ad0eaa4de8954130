import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { START, savedRange } from '../runners/range/support.js';
import { eventually } from '../support/eventually.js';
import { CLI, folderWith, launch, millrace } from '../support/process.js';

const piped = (steps: string) => `
  import { combine, topology } from 'millrace';
  export default topology('shop', (t) => t.from('logs')${steps}.to('orders'));`;
const sessions = (ttl: string) =>
  piped(
    `.pipe(combine({ by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done', ttl: '${ttl}' }))`,
  );

/** Sessions that take from 0 to 29 minutes, a half minute more each. */
const LINES = Array.from({ length: 30 }, (_, id) => [
  { timestamp: START + id, value: { id, status: 'start' } },
  { timestamp: START + (id + 0.5) * 60_000, value: { id, status: 'done' }, partition: 1 },
])
  .flat()
  .sort((a, b) => a.timestamp - b.timestamp);
const EVENTS = LINES.map(
  ({ timestamp, value }) => `${JSON.stringify({ tag: 'logs', time: new Date(timestamp), record: value })}\n`,
).join('');
const SAVED = savedRange(
  LINES.map((line) => ({ ...line, value: JSON.stringify(line.value) })),
  { partitions: 2 },
);

test.for([
  ['events', EVENTS, ['--input-format', 'events']],
  ['a saved range', SAVED, []],
])(
  'on %s, an equal ttl changes nothing, and a longer one adds exactly its sessions',
  async ([, input, flags], context) => {
    const cwd = folderWith(context, {
      input,
      'a.ts': sessions('10m'),
      'b.ts': sessions('600s'),
      'c.ts': sessions('20m'),
    });
    const against = (file: string, ...more: string[]) =>
      millrace(['diff', 'a.ts', file, '--input', 'input', ...flags, ...more], { cwd });
    expect(await against('b.ts')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^orders +10 +0 +0 +0$/m) });

    const { code, stdout } = await against('c.ts', '--json', '--examples', '100');
    const [orders] = JSON.parse(stdout).outputs;
    expect({ code, ...orders }).toMatchObject({ code: 3, name: 'orders', same: 10, changed: 0, added: 10, removed: 0 });
    expect(orders.examples.map((example) => example.new.id)).toEqual([10, 11, 12, 13, 14, 15, 16, 17, 18, 19]);
  },
);

test('on a pipe, one record more and one dead letter more leave all later records the same', async (context) => {
  const step = `.flatMap((r) => { if (r.n === 5) throw new Error('five'); return r.n === 2 ? [{ first: true }, r] : [{ ...r, at: Math.random() }]; })`;
  const cwd = folderWith(context, { 'old.ts': piped(''), 'new.ts': piped(step) });
  const stdin = Array.from({ length: 1000 }, (_, n) => `{"n":${n}}\n`).join('');
  const flags = ['--json', '--ignore', 'at,tpyo', '--state-dir', 'scratch'];
  const { code, stdout, stderr } = await millrace(['diff', 'old.ts', 'new.ts', ...flags], { cwd, stdin });
  expect({ code, ...JSON.parse(stdout) }).toMatchObject({
    code: 3,
    outputs: [{ same: 999, changed: 0, added: 1, removed: 1 }],
    deadLetters: {
      added: 1,
      examples: [{ step: 'flatMap', origin: { offset: 6 }, new: { error: { message: 'five' } } }],
    },
  });
  expect(stderr).toMatch(/new.ts:3 calls Math.random\(\).*No record has the field tpyo/s);
  expect(readdirSync(`${cwd}/scratch`)).toEqual([]);
});

test('a fluent.conf is proved against its TypeScript', async (context) => {
  const conf = `<filter **>\n @type grep\n <exclude>\n  key level\n  pattern /debug/\n </exclude>\n</filter>
    <match **>\n @type kafka2\n brokers 127.0.0.1:1\n default_topic orders\n <format>\n  @type json\n </format>\n</match>`;
  const input = '{"level":"debug"}\n{"level":"info"}\n';
  const cwd = folderWith(context, {
    input,
    'fluent.conf': conf,
    'new.ts': piped(`.filter((r) => r.level !== 'debug')`),
  });
  const { code, stdout } = await millrace(['diff', 'fluent.conf', 'new.ts', '--input', 'input'], { cwd });
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringMatching(/^orders +1 +0 +0 +0$/m) });
});

test('Ctrl-C leaves no temporary files, and no report', async (context) => {
  const cwd = folderWith(context, { 'a.ts': piped('') });
  const scratch = folderWith(context);
  const { child, ended } = launch(process.execPath, [CLI, 'diff', 'a.ts', 'a.ts'], { cwd, env: { TMPDIR: scratch } });
  await eventually(() => expect(readdirSync(scratch)).toHaveLength(1));
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('Stopped') });
  expect(readdirSync(scratch)).toEqual([]);
});

test.for([
  ['diff a.ts a.ts --input a.ts --from 2h', /--from 2h is for Kafka/],
  ['replay a.ts', /Give --brokers/],
  ['replay a.ts --from 1h --to 2h', /which is after --to/],
  ['replay a.ts --warm-up 10m', /before --from/],
])('%s is wrong usage', async ([words, message], context) => {
  const cwd = folderWith(context, { 'a.ts': piped('') });
  expect(await millrace(words.split(' '), { cwd })).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
