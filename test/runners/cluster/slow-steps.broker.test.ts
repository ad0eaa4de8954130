import { expect } from 'vitest';
import { copy, eventually, scene, test, useKafka } from '../../support/kafka/scene.js';
import { CLI, folderWith, jsonLines, launch } from '../../support/process.js';

const kafka = useKafka();

const BACKTRACKS = `.map((r) => ({ ...r, ok: /^(a+)+$/.test(r.message) }), { name: 'matching' })`;
const EVIL = `${'a'.repeat(60)}!`;

/** In a process of its own, since it blocks. */
function start(context, app, steps: string, flags: string[]) {
  const cwd = folderWith(context, {
    'slow.ts': `import { keyed, topology } from 'millrace';
      const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
      export default topology('${app.id}', (t) => t.from('${app.input}')${steps}.to('${app.output}'));`,
  });
  const member = launch(process.execPath, [CLI, 'run', 'slow.ts', '--brokers', kafka.brokers, ...flags], { cwd });
  context.onTestFinished(() => void member.child.kill('SIGKILL'));
  const logged = (pattern: RegExp) => jsonLines(member.printed.stderr).filter(({ msg }) => pattern.test(msg));
  return { ...member, logged, logs: (pattern) => eventually(() => expect(logged(pattern)).not.toEqual([])) };
}

test('a record that takes longer than the session timeout goes through, once', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['before', 'slow', 'after']);
  const steps = `.peek((r) => r.message === 'slow' && block(5000))`;
  const member = start(context, app, steps, ['--session-timeout', '4s', '--until-end']);
  expect((await member.ended).code).toBe(0);
  expect(await app.messages()).toEqual(['before', 'slow', 'after']);
  expect(
    member.logged(new RegExp(`"peek" was interrupted .* offset 1 of ${app.input}/0.* now gets up to 60 s`)),
  ).toHaveLength(1);
});

test('a record that passes the limit is named, and is a dead letter', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['aaa', EVIL, 'after']);
  const member = start(context, app, BACKTRACKS, ['--step-timeout', '2s', '--until-end']);
  expect((await member.ended).code).toBe(0);
  expect(await app.messages()).toEqual(['aaa', 'after']);
  expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([
    { step: 'matching', origin: { offset: 1 }, error: { code: 'STEP_TIMEOUT' }, record: { message: EVIL } },
  ]);
  expect(member.logged(/"matching" was interrupted .* offset 1 .* dead letter/)).toHaveLength(1);
});

test('a timer that never returns is a dead letter, and the others fire', async (context) => {
  const app = await scene(context, kafka);
  await app.send(['stuck', 'fine'].map((key) => ({ key, value: key })));
  const steps = `.pipe(keyed({ name: 'timers', onEvent: (r, e, c) => c.setTimer(c.now + 1),
    onTimer(c) { while (c.key === 'stuck'); c.emit({ message: c.key }); } }))`;
  start(context, app, steps, ['--step-timeout', '2s']);
  await app.writes(['fine']);
  await eventually(async () =>
    expect(await app.records(`${app.id}.dead-letters`)).toMatchObject([
      { step: 'timers', state: { key: 'stuck' }, error: { code: 'STEP_TIMEOUT' } },
    ]),
  );
});

test.for(['SIGINT', 'SIGTERM'])('%s ends a member whose step hangs, even with no limit', async (signal, context) => {
  const app = await scene(context, kafka);
  await app.send([EVIL]);
  const member = start(context, app, BACKTRACKS, ['--step-timeout', 'off', '--session-timeout', '3s']);
  await member.logs(/as long as it needs/);
  await eventually(() => expect(member.logged(/^Reading/).length).toBeGreaterThan(2));
  member.child.kill(signal);
  await member.ended;
  expect(member.child.signalCode).toBe(signal);
});

test('a sink whose write never settles blocks neither a rebalance nor a stop', async (context) => {
  const app = await scene(context, kafka);
  let writes = 0;
  const stuck = { name: 'stuck', write: () => new Promise(() => writes++) };
  await app.send(['line']);
  const first = app.start(copy, { to: stuck });
  await eventually(() => expect(writes).toBe(1));
  const second = app.start(copy, { to: stuck, stateDir: app.newFolder(), sessionTimeout: '6s' });
  await second.logs(/^Joined/);
  await first.logs(/has not ended its write/);
  await eventually(() => expect(writes).toBeGreaterThan(1));
  await Promise.all([first.stop(), second.stop()]);

  const delivered = [];
  async function write(batch) {
    for await (const events of batch.events()) delivered.push(...events.map(({ record }) => record.message));
  }
  await app.runToEnd(copy, { to: { name: 'stuck', write } });
  expect(delivered).toEqual(['line']);
});
