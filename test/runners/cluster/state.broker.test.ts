import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { concat, count } from 'millrace';
import { expect } from 'vitest';
import { copy, eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../../support/process.js';

const kafka = useKafka();

/** Joins each key's lines in twos, however long the second takes. */
const pairs = (lines) => lines.pipe(concat({ lines: 2, timeout: Infinity }));
const keyed = (keys: string[], value: string) => keys.map((key) => ({ key, value: `${key} ${value}` }));
const joined = (keys: string[]) => keys.map((key) => `${key} a\n${key} b`);

test('creates a compacted changelog, and on a restart reads only what its folder lacks', async (context) => {
  const app = await scene(context, kafka);
  const [early, late] = [numbered(1000, 'early'), numbered(10, 'late')];
  await app.send(keyed(early, 'a'));
  await app.runToEnd(pairs);
  expect(await kafka.ask('describeTopic', { topic: app.changelog })).toMatchObject({ 'cleanup.policy': 'compact' });

  await app.send(keyed(late, 'a'));
  const elsewhere = await app.runToEnd(pairs, { stateDir: app.newFolder() });
  expect(elsewhere.logged(/^Reading/)).toMatchObject([{ rebuilt: true, openKeys: 1000 }]);

  await app.send(keyed([...early, ...late], 'b'));
  const [back] = (await app.runToEnd(pairs)).logged(/^Reading/);
  expect(back).toMatchObject({ rebuilt: false, openKeys: 1010 });
  expect(back.restored).toBeGreaterThan(10);
  expect(back.restored).toBeLessThan(30);
  expect(await app.messages()).toEqual(joined([...early, ...late]));
});

test('gives the same output when no state fits in the cache', async (context) => {
  const app = await scene(context, kafka);
  const keys = numbered(3000);
  await app.send([...keyed(keys, 'a'), ...keyed(keys, 'b')]);
  await app.runToEnd(pairs, { cacheMb: 0 });
  expect(await app.messages()).toEqual(joined(keys));
});

test('commits on SIGTERM, exits 0, and leaves open buffers in state; a second process is refused', async (context) => {
  const app = await scene(context, kafka);
  const cwd = folderWith(context, {
    'pairs.ts': `import { concat, topology } from 'millrace';
      export default topology('${app.id}', (t) =>
        t.from('${app.input}').pipe(concat({ lines: 2, timeout: '1h' })).to('${app.output}'));`,
  });
  const command = ['run', 'pairs.ts', '--brokers', kafka.brokers];
  const first = launch(process.execPath, [CLI, ...command], { cwd });
  context.onTestFinished(() => void first.child.kill('SIGKILL'));
  await app.send([...keyed(['x', 'y'], 'a'), ...keyed(['x'], 'b')]);
  await app.writes(joined(['x']));

  const second = await millrace(command, { cwd });
  expect(second.code).toBe(1);
  expect(jsonLines(second.stderr)).toMatchObject([{ code: 'STATE_IN_USE' }]);

  first.child.kill('SIGTERM');
  expect((await first.ended).code).toBe(0);
  expect(await app.messages()).toEqual(joined(['x']));
  await app.send(keyed(['y'], 'b'));
  expect((await millrace([...command, '--until-end'], { cwd })).code).toBe(0);
  expect(await app.messages()).toEqual(joined(['x', 'y']));
});

test('stops the older of two members that run on copies of one folder', async (context) => {
  const app = await scene(context, kafka);
  const [stateDir, copied] = [app.newFolder(), app.newFolder()];
  await app.runToEnd(copy, { stateDir });
  cpSync(join(stateDir, app.id), join(copied, app.id), { recursive: true });
  const older = app.start(copy, { stateDir });
  await older.logs(/^Reading/);
  app.start(copy, { stateDir: copied });
  await expect(older.done).rejects.toMatchObject({ code: 'FENCED_INSTANCE_ID' });
});

test('times a buffer out on a quiet partition, at the time that a replay would', async (context) => {
  const app = await scene(context, kafka);
  const timestamp = Date.now() - 3_600_000;
  await app.send([{ key: 'k', value: 'alone', timestamp }]);
  const steps = (lines) => lines.pipe(concat({ lines: 2, timeout: '1s' })).timedOut;
  app.start(steps);
  await app.writes(['alone']);
  expect(await kafka.read(app.output)).toMatchObject([{ key: 'k', timestamp }]);
});

test('fires no timer for a backlog, however old', async (context) => {
  const app = await scene(context, kafka);
  const keys = numbered(20_000);
  const lines = [...keyed(keys, 'a'), ...keyed(keys, 'b')];
  const timestamp = Date.now() - 86_400_000;
  await app.send(lines.map((line) => ({ ...line, timestamp })));
  await app.runToEnd((all) => all.pipe(concat({ lines: 2, timeout: '1ms' })));
  expect(await app.messages()).toEqual(joined(keys));
});

test('refuses offsets that were moved under its state, and runs again once the changelog is deleted', async (context) => {
  const app = await scene(context, kafka);
  await app.send([...keyed(['x', 'y'], 'a'), ...keyed(['x'], 'b')]);
  await app.runToEnd(pairs);
  await kafka.ask('moveOffset', { group: app.id, topic: app.input, offset: 0 });
  const stateDir = app.newFolder();
  await expect(app.runToEnd(pairs, { stateDir })).rejects.toMatchObject({
    code: 'OFFSETS_MOVED',
    message: expect.stringContaining('reset'),
  });
  await kafka.ask('deleteTopic', { topic: app.changelog });
  await app.runToEnd(pairs, { stateDir });
  expect(await app.messages()).toEqual(joined(['x', 'x']));
});

test('refuses offsets that were moved back when the state lies after a repartition, but may skip ahead', async (context) => {
  const app = await scene(context, kafka);
  const totals = (lines) => lines.pipe(count({ by: 'message' }));
  const moveTo = (offset: number) => kafka.ask('moveOffset', { group: app.id, topic: app.input, offset });
  await app.send(['a', 'a']);
  await app.runToEnd(totals);
  await moveTo(0);
  await expect(app.runToEnd(totals, { stateDir: app.newFolder() })).rejects.toMatchObject({ code: 'OFFSETS_MOVED' });
  await app.send(['skipped', 'a']);
  await eventually(() => moveTo(3));
  await app.runToEnd(totals, { stateDir: app.newFolder() });
  expect((await app.records()).map(({ key, value }) => `${key} ${value}`)).toEqual(['a 1', 'a 2', 'a 3']);
});

test('check and run warn of an input that has gained partitions while keys are open', async (context) => {
  const app = await scene(context, kafka);
  const source = `import { concat, topology } from 'millrace';
    export default topology('${app.id}', (t) =>
      t.from('${app.input}').pipe(concat({ lines: 2, timeout: Infinity })).to('${app.output}'));`;
  const file = join(folderWith(context, { 'topology.ts': source }), 'topology.ts');
  const check = async () => (await millrace(['check', file, '--brokers', kafka.brokers])).stderr;
  const warning = /has grown from 1 to 2 partitions while 1 key is open in "concat"/;
  await app.send(keyed(['x'], 'a'));
  await app.runToEnd(pairs);
  expect(await check()).not.toMatch(warning);
  await kafka.ask('addPartitions', { topic: app.input, partitions: 2 });
  await eventually(async () => expect(await check()).toMatch(warning));
  expect((await app.runToEnd(pairs)).logged(warning)).toHaveLength(1);
});

test('follows offsets that were moved if it has no state', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['a', 'b']);
  await app.runToEnd(copy);
  await kafka.ask('moveOffset', { group: app.id, topic: app.input, offset: 1 });
  await app.runToEnd(copy);
  expect(await app.messages()).toEqual(['a', 'b', 'b']);
});

test("goes on from its own record when the group's offsets have expired", async (context) => {
  const app = await scene(context, kafka);
  await app.send(keyed(['x'], 'a'));
  await app.runToEnd(pairs);
  await kafka.ask('deleteGroup', { group: app.id });
  await app.send(keyed(['x'], 'b'));
  await app.runToEnd(pairs, { stateDir: app.newFolder() });
  expect(await app.messages()).toEqual(joined(['x']));
});

test('says what was lost with a deleted changelog', async (context) => {
  const app = await scene(context, kafka);
  await app.send(keyed(['x', 'y'], 'a'));
  await app.runToEnd(pairs);
  await kafka.ask('deleteTopic', { topic: app.changelog });
  await eventually(() => expect(kafka.ask('describeTopic', { topic: app.changelog })).rejects.toThrow());
  const { logged } = await app.runToEnd(pairs);
  expect(logged(/was deleted/)).toMatchObject([{ level: 'error', lost: 2 }]);
});

test('refuses a changelog that is not compacted', async (context) => {
  const app = await scene(context, kafka);
  await kafka.ask('createTopic', { topic: app.changelog });
  await expect(app.runToEnd(pairs)).rejects.toThrow(/has cleanup.policy=delete.*Set cleanup.policy=compact/);
});

test('refuses to lose a step that has state, and takes a new stateless one', async (context) => {
  const app = await scene(context, kafka);
  await app.send(keyed(['x'], 'a'));
  await app.runToEnd(pairs);
  await expect(app.runToEnd(copy)).rejects.toThrow('Step "concat" has state');
  await app.send(keyed(['x'], 'b'));
  await app.runToEnd((lines) => pairs(lines.filter(() => true)));
  expect(await app.messages()).toEqual(joined(['x']));
});
