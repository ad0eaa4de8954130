import { expect } from 'vitest';
import { eventually, scene, test, useKafka } from '../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../support/process.js';

const kafka = useKafka();

const sourceOf = ({ id, input }, more = '') => `
<source>
  @type kafka_group
  brokers ${kafka.brokers}
  consumer_group ${id}
  topics ${input}
  ${more}
</source>`;

const configOf = (app) => `${sourceOf(app)}
<filter ${app.input}>
  @type concat
  key log
  stream_identity_key pod
  multiline_end_regexp /;$/
  flush_interval 0
</filter>
<match ${app.input}>
  @type query_combiner
  query_identify id
  query_ttl 86400
  tag pairs
  <catch>
    condition step == 'open'
    replace log => opening
  </catch>
  <dump>
    condition step == 'close'
  </dump>
</match>
<match pairs>
  @type kafka2
  default_topic ${app.output}
  message_key_key id
  <format>
    @type json
  </format>
</match>`;

const PODS = 20;
const ROUNDS = 600;

/** In each round, every pod writes one line. An entry has three, and a session is opened and closed by different pods. */
function round(n: number, began: number) {
  const entry = Math.floor(n / 3);
  return Array.from({ length: PODS }, (_, pod) => ({
    key: `pod-${pod}`,
    timestamp: began + 1000 * n,
    value: {
      pod,
      id: `${entry >> 1}-${(pod + (entry % 2)) % PODS}`,
      step: entry % 2 === 0 ? 'open' : 'close',
      log: ['a', `b${entry}`, 'c;'][n % 3],
    },
  }));
}

test('a configuration stays exact across kill -9, and its migrated topology takes over its open buffers', async (context) => {
  const app = await scene(context, kafka, { partitions: 3 });
  const cwd = folderWith(context, { 'fluent.conf': configOf(app) });
  const began = Date.now() - 3_600_000;
  let sent = 0;
  async function sendUpTo(end: number) {
    await app.send(Array.from({ length: end - sent }, (_, n) => round(sent + n, began)).flat());
    sent = end;
  }
  // Old records are fed to a running group, so the slack must be longer than their age.
  const flags = ['--slack', '1d', '--session-timeout', '6s'];

  for (const end of [100, 250, 400]) {
    await sendUpTo(end);
    const before = await kafka.ask('committed', { group: app.id });
    const { child, ended } = launch(process.execPath, [CLI, 'run', 'fluent.conf', ...flags], { cwd });
    context.onTestFinished(() => void child.kill('SIGKILL'));
    await eventually(async () => expect(await kafka.ask('committed', { group: app.id })).toBeGreaterThan(before + 100));
    child.kill('SIGKILL');
    await ended;
  }
  expect((await millrace(['migrate', 'fluent.conf', '--output', 'new.ts'], { cwd })).code).toBe(0);
  await sendUpTo(ROUNDS);
  const last = await millrace(
    ['run', 'new.ts', '--brokers', kafka.brokers, '--until-end', '--state-dir', 'elsewhere', '--session-timeout', '6s'],
    { cwd },
  );
  const logs = jsonLines(last.stderr);
  expect([last.code, logs.filter(({ level, step }) => level === 'error' || step)]).toEqual([0, []]);
  expect(logs.filter(({ task, openKeys }) => task?.startsWith(`${app.input}/`) && openKeys > 0)).not.toEqual([]);

  const wanted = Array.from({ length: (ROUNDS / 6) * PODS }, (_, n) => {
    const pair = Math.floor(n / PODS);
    return `${pair}-${n % PODS} a\nb${2 * pair}\nc; a\nb${2 * pair + 1}\nc;`;
  });
  const found = (await kafka.read(app.output)).map(({ key, value }) =>
    [key, JSON.parse(value).opening, JSON.parse(value).log].join(' '),
  );
  expect(found.sort()).toEqual(wanted.sort());
});

test('stdout prints on Kafka, and start_from_beginning false skips what is there', async (context) => {
  const app = await scene(context, kafka);
  const cwd = folderWith(context, {
    'fluent.conf': `${sourceOf(app, 'start_from_beginning false')}\n<match **>\n@type stdout\n</match>`,
  });
  const printed = async () => (await millrace(['run', 'fluent.conf', '--until-end'], { cwd })).stdout;
  await app.send(['{"n":1}']);
  expect(await printed()).toBe('');
  await app.send(['{"n":2}']);
  expect(await printed()).toBe('{"n":2}\n');
});
