import { count } from 'millrace';
import { expect } from 'vitest';
import { metric } from '../../monitor/support/tools.js';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch, millrace } from '../../support/process.js';

const kafka = useKafka();

const counting = (lines) => lines.pipe(count({ by: 'message' }));
const lastJoin = (member) => member.logged(/^Joined/).at(-1);
const holds = (member, tasks: number, followed = 0) =>
  eventually(() =>
    expect([lastJoin(member)?.tasks.length, lastJoin(member)?.followed.length]).toEqual([tasks, followed]),
  );
const KEYS = numbered(200);
/** So long that a test which waited for it would fail. */
const sessionTimeout = '5m';

/** Sends each key once more, and waits for exactly the totals up to then. */
async function countTo(app, total: number) {
  await app.send(KEYS.map((key) => ({ key, value: key })));
  const wanted = KEYS.flatMap((key) => Array.from({ length: total }, (_, n) => `${key}: ${n + 1}`)).sort();
  await eventually(async () =>
    expect((await app.records()).map(({ key, value }) => `${key}: ${value}`).sort()).toEqual(wanted),
  );
}

test('a new member warms up before it gets tasks, and one that stops hands them over', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const stateDir = app.newFolder();
  const first = app.start(counting, { stateDir, sessionTimeout });
  await countTo(app, 1);

  const second = app.start(counting, { sessionTimeout });
  await holds(second, 2);
  expect(second.logged(/^Joined/)[0]).toMatchObject({ tasks: [], followed: lastJoin(second).tasks });
  await countTo(app, 2);
  expect(second.logged(/^Reading/)).toMatchObject(Array(2).fill({ rebuilt: false }));

  await first.stop();
  await holds(second, 4);
  await countTo(app, 3);

  const again = app.start(counting, { stateDir, sessionTimeout });
  await holds(again, 2);
  await countTo(app, 4);
});

test('members that stop together keep their tasks for their return', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const folders = [app.newFolder(), app.newFolder()];
  const startBoth = () => folders.map((stateDir) => app.start(counting, { stateDir, sessionTimeout }));
  const before = startBoth();
  for (const member of before) await holds(member, 2);
  await countTo(app, 1);
  await Promise.all(before.map((member) => member.stop()));
  const after = startBoth();
  await countTo(app, 2);
  expect(after.map((member) => lastJoin(member).tasks)).toEqual(before.map((member) => lastJoin(member).tasks));
});

test('a standby takes over from a member that dies with its disk, and shows its lag', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const cwd = folderWith(context, {
    'counting.ts': `import { count, topology } from 'millrace';
      export default topology('${app.id}', (t) => t.from('${app.input}').pipe(count({ by: 'message' })).to('${app.output}'));`,
  });
  const flags = ['--brokers', kafka.brokers, '--standbys', '1', '--session-timeout', '6s'];
  const doomed = launch(process.execPath, [CLI, 'run', 'counting.ts', ...flags], { cwd });
  context.onTestFinished(() => void doomed.child.kill('SIGKILL'));
  const survivor = app.start(counting, { standbys: 1, http: 0 });
  await holds(survivor, 2, 2);
  await countTo(app, 1);

  const { followed } = lastJoin(survivor);
  const [topic, partition] = followed[0].split('/');
  await eventually(async () => {
    const text = await (await fetch(new URL('/metrics', await survivor.url))).text();
    expect(metric(text, 'standby_lag_records', `topic="${topic}",partition="${partition}"`)).toBe(0);
  });
  const { stdout } = await millrace(['status', '--id', app.id, '--brokers', kafka.brokers, '--json']);
  const [status] = jsonLines(stdout);
  expect(status.members.map(({ standbys }) => standbys)).toContainEqual(followed);
  // The other member serves no HTTP.
  expect(status.standbys.map(({ lag }) => typeof lag).sort()).toEqual(['number', 'number', 'undefined', 'undefined']);

  doomed.child.kill('SIGKILL');
  await holds(survivor, 4);
  await countTo(app, 2);
  // A rebuild would read a row for each of the task's keys.
  for (const task of followed) {
    const { rebuilt, restored } = survivor.logged(/^Reading/).findLast((line) => line.task === task);
    expect([rebuilt, restored < 20]).toEqual([false, true]);
  }
});
