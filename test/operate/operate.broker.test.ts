import { fileURLToPath } from 'node:url';
import { keyed } from 'millrace';
import { expect } from 'vitest';
import { parseAddress } from '../../src/kafka/client/address.js';
import { Cluster } from '../../src/kafka/client/cluster.js';
import { proposeShape, readShape } from '../../src/runners/cluster/shape-log.js';
import { eventually, scene, test, useKafka } from '../support/kafka/scene.js';
import { memoryLogger } from '../support/logger.js';
import { CLI, jsonLines, launch, millrace } from '../support/process.js';

const kafka = useKafka();
const ORDERS = fileURLToPath(new URL('support/orders-topology.ts', import.meta.url));
const HOUR_AGO = Date.now() - 3_000_000;
const order = (id, status, price?) => ({ value: { id, status, price }, partition: status === 'start' ? 0 : 1 });

async function shop(context) {
  const app = await scene(context, kafka, { partitions: 2 });
  const folder = app.newFolder();
  const on = ['--brokers', kafka.brokers];
  const running = ['run', ORDERS, ...on, '--state-dir', folder, '--session-timeout', '2s'];
  let placed = 0;
  return {
    ...app,
    place: (records) => app.send(records.map((record) => ({ ...record, timestamp: HOUR_AGO + 1000 * ++placed }))),
    ask: (command, ...flags) => millrace([command, '--id', app.id, ...on, ...flags]),
    reset: (...flags) => millrace(['reset', ORDERS, ...on, ...flags], { env: { ID: app.id } }),
    async runToEnd(env = {}) {
      const result = await millrace([...running, '--until-end'], { env: { ID: app.id, ...env } });
      expect(result.code, result.stderr).toBe(0);
    },
    start(env = {}) {
      const member = launch(process.execPath, [CLI, ...running], { env: { ID: app.id, ...env } });
      context.onTestFinished(() => void member.child.kill('SIGKILL'));
      return member;
    },
  };
}

test('reset gives the first output again, also on a member that has kept its folder', async (context) => {
  const app = await shop(context);
  const neighbour = `${app.id}.changelog.dead-letters`;
  await kafka.ask('createTopic', { topic: neighbour, partitions: 1, settings: {} });
  // The first finish would find the start that the first run leaves open, if any state outlasted the reset.
  await app.place([order(1, 'done', '1'), order(2, 'start'), order(2, 'done', '2'), order(1, 'start')]);
  const member = app.start();
  await eventually(async () => expect(await app.records()).toHaveLength(1));
  const [first] = await app.records();

  const [refused, status] = await Promise.all([app.reset('--yes'), app.ask('status')]);
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('Stop every member')]);
  expect(status.stdout).toMatch(/is running, with 1 member[\s\S]*\.in\/1 +2 +2 +0 /);
  member.child.kill('SIGKILL');

  const plan = await app.reset();
  expect(plan.stdout).toMatch(/\.in\/0 +2 +0\n[\s\S]*\.repartition\.combine\.input\n[\s\S]*Add --yes/);
  expect(plan.stdout).not.toContain(neighbour);
  expect(JSON.parse((await app.ask('state', '--json')).stdout)).toMatchObject([{ step: 'combine', openKeys: 1 }]);

  expect((await app.reset('--yes')).code).toBe(0);
  await app.runToEnd();
  expect(await app.records()).toEqual([first, first]);
  expect(await kafka.read(neighbour)).toEqual([]);
});

test('reset goes to a time or to offsets, and one that was cut short keeps members out until it is run again', async (context) => {
  const app = await shop(context);
  await app.place([order(1, 'start'), order(1, 'done', '1'), order(2, 'start'), order(2, 'done', '2')]);
  await app.runToEnd();

  const cluster = new Cluster({ brokers: [parseAddress(kafka.brokers)] }, 'test', memoryLogger());
  const { signal } = new AbortController();
  const shape = await readShape(cluster, app.id, signal);
  await proposeShape(cluster, app.id, { ...shape, revision: shape.revision + 1, resetting: true }, 'test', signal);
  cluster.close();
  expect(await app.start().ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('run millrace reset again'),
  });

  const [beyond, offsets] = await Promise.all([app.reset('--to', '0=1,1=7'), app.reset('--to', '0=1,1=2')]);
  expect([beyond.code, beyond.stderr]).toEqual([2, expect.stringContaining('has the offsets 0 to 2')]);
  expect(offsets.stdout).toMatch(/\/0 +2 +1\n.*\/1 +2 +2\n/);
  await app.reset('--to', new Date(HOUR_AGO + 2500).toISOString(), '--yes');
  await app.runToEnd();
  expect((await app.records()).map(({ id }) => id).sort()).toEqual([1, 2, 2]);
});

test('dead letters are listed, and after a fix go through once, from the step where they failed', async (context) => {
  const app = await shop(context);
  const big = '{"id":3,"status":"done","price":12345678901234567890}';
  await app.place([1, 2, 3].map((id) => order(id, 'start')));
  await app.place([order(1, 'done', '1'), order(2, 'done', 2), { value: big }, { value: 'not \x1b[2J JSON' }]);
  await app.runToEnd();

  const [listed, text] = await Promise.all([app.ask('dead-letters', '--json'), app.ask('dead-letters')]);
  const groups = JSON.parse(listed.stdout);
  expect(groups).toMatchObject([
    { step: 'price', code: 'STEP_THREW', waiting: 2 },
    { step: 'from', waiting: 1 },
  ]);
  expect(text.stdout).not.toContain('\x1b');
  const [shown, vague] = await Promise.all([
    app.ask('dead-letters', '--show', groups[1].latestId),
    app.ask('dead-letters', '--resend'),
  ]);
  expect([JSON.parse(shown.stdout).text, vague.code]).toEqual(['not \x1b[2J JSON', 2]);

  const member = app.start({ MENDED: 'yes' });
  await eventually(() => expect(member.printed.stderr).toContain('Reading'));
  expect((await app.ask('dead-letters', '--resend', '--step', 'price')).stdout).toMatch(/^Sent 2 /);
  await eventually(async () => expect(await app.records()).toHaveLength(3));
  member.child.kill('SIGKILL');
  expect((await app.ask('dead-letters', '--resend', '--all')).stdout).toMatch(
    /^Sent 1 .*\nLeft 2 dead letters: sent before/,
  );
  await app.runToEnd({ MENDED: 'yes' });

  expect((await app.records()).map(({ paid }) => paid).sort()).toEqual(['1', '12345678901234567890', '2']);
  expect([(await kafka.read(`${app.id}.archive`)).length, (await kafka.read(app.input)).length]).toEqual([7, 7]);
  expect(JSON.parse((await app.ask('status', '--json')).stdout).deadLetters).toEqual({ waiting: 0, resent: 3 });
});

test('state prints entries, items and timers while the application runs', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const ask = (...flags) => millrace(['state', '--id', app.id, '--brokers', kafka.brokers, ...flags]);
  const basket = keyed({
    name: 'basket',
    onEvent({ message }, _event, state) {
      if (message === 'empty') return state.clear();
      state.set({ last: message });
      state.items.add(message);
      state.setTimer(Date.UTC(2100, 0, 1));
    },
    onTimer() {},
  });
  app.start(basket);
  await app.send(['ä:tea', 'b:milk', 'ä:jam', 'c:egg'].map((line) => ({ key: line[0], value: line.slice(2) })));
  await app.commits(4);
  await app.send([{ key: 'c', value: 'empty' }]);
  await app.commits(5);

  const [list, all, one, wrong] = await Promise.all([
    ask(),
    ask('--step', 'basket'),
    ask('--step', 'basket', '--key', 'ä'),
    ask('--step', 'baskt'),
  ]);
  expect(list.stdout).toMatch(/basket +keyed +2 /);
  expect(
    jsonLines(all.stdout)
      .map(({ key }) => key)
      .sort(),
  ).toEqual(['b', 'ä']);
  expect(jsonLines(one.stdout)).toMatchObject([
    {
      key: 'ä',
      state: { last: 'jam' },
      items: [{ value: 'tea' }, { value: 'jam' }],
      timer: '2100-01-01T00:00:00.000Z',
    },
  ]);
  expect([wrong.code, wrong.stderr]).toEqual([2, expect.stringContaining('Did you mean "basket"?')]);
});

test('check --brokers refuses what a start would, and changes nothing', async (context) => {
  const app = await scene(context, kafka);
  await app.runToEnd(keyed({ name: 'old', onEvent() {} }));
  const check = (...flags) =>
    millrace(['check', ORDERS, '--brokers', kafka.brokers, ...flags], { env: { ID: app.id } });
  const [refused, passed] = await Promise.all([check(), check('--drop', 'old')]);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('Step "old" has state')]);
  expect([passed.code, passed.stdout]).toEqual([0, expect.stringContaining('"old" is dropped.')]);
  expect(await kafka.read(`${app.id}.topology`)).toHaveLength(1);
});
