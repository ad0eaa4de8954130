import { concat } from 'millrace';
import { expect } from 'vitest';
import { copy, eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { folderWith, jsonLines, millrace } from '../../support/process.js';

const kafka = useKafka();

const pairs = (lines) => lines.pipe(concat({ lines: 2, timeout: Infinity }));
const tasksOf = (member) => member.logged(/^Joined/).at(-1)?.tasks;

test('shares tasks evenly, and gives them back to their state', async (context) => {
  const app = await scene(context, kafka, { partitions: 6 });
  const keys = numbered(60);
  const [one, two] = [app.start(pairs), app.start(pairs, { stateDir: app.newFolder() })];
  await eventually(() => expect([tasksOf(one)?.length, tasksOf(two)?.length]).toEqual([3, 3]));
  await app.send(keys.map((key) => ({ key, value: 'a' })));
  await app.commits(60);

  const before = [one, two].map(tasksOf);
  const third = app.start(pairs, { stateDir: app.newFolder(), sessionTimeout: '6s' });
  await eventually(() => expect([one, two, third].map((each) => tasksOf(each)?.length)).toEqual([2, 2, 2]));
  await third.stop();
  await eventually(() => expect([one, two].map(tasksOf)).toEqual(before));
  await app.send(keys.map((key) => ({ key, value: 'b' })));
  await app.writes(keys.map(() => 'a\nb'));
});

test('a member with nobody to hand over to takes its place again with no rebalance', async (context) => {
  const app = await scene(context, kafka, { partitions: 3 });
  const first = app.start(pairs);
  await app.send(numbered(30).map((key) => ({ key, value: 'a' })));
  await app.commits(30);
  await first.stop();
  const again = app.start(pairs);
  await eventually(() => expect(again.logged(/^Reading/)).toHaveLength(3));
  expect(again.logged(/^Reading/)).toMatchObject(Array(3).fill({ rebuilt: false, restored: 0 }));
  expect(again.logged(/^Joined/)).toMatchObject([{ generation: first.logged(/^Joined/).at(-1).generation }]);
});

test('forces a rebalance if it comes back with other inputs', async (context) => {
  const app = await scene(context, kafka);
  const first = app.start(copy);
  await first.logs(/^Reading/);
  await first.stop();
  await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
  await app.send([{ partition: 1, value: 'added' }], { settings: { 'client.id': app.id } });
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(['added']);
});

test('with --until-end, takes over the tasks of a member that has died', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const dead = app.start(copy, { stateDir: app.newFolder(), sessionTimeout: '6s' });
  await dead.logs(/^Reading/);
  await dead.stop();
  await app.send([0, 1].map((partition) => ({ partition, value: `in ${partition}` })));
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(['in 0', 'in 1']);
});

test('stays in the group while its steps are busy for longer than the session timeout', async (context) => {
  const app = await scene(context, kafka);
  await app.send(numbered(200));
  const cwd = folderWith(context, {
    'busy.ts': `import { topology } from 'millrace';
      const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
      export default topology('${app.id}', (t) => t.from('${app.input}').peek(block).to('${app.output}'));`,
  });
  const flags = ['--brokers', kafka.brokers, '--session-timeout', '6s', '--until-end'];
  const { stderr } = await millrace(['run', 'busy.ts', ...flags], { cwd });
  expect(jsonLines(stderr).filter(({ msg }) => /^Joined/.test(msg))).toHaveLength(1);
  expect(await app.messages()).toEqual(numbered(200));
});

test('warns once of keyless lines on several partitions', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  await app.send([0, 1, 0, 1].map((partition) => ({ partition, value: 'line' })));
  expect((await app.runToEnd(pairs)).logged(/no Kafka key/)).toHaveLength(1);
});
