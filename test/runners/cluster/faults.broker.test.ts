import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { Broker } from '../../../scripts/broker/broker.js';
import { QUICK_JVM } from '../../support/kafka/java-client.js';
import { eventually, numbered, scene, test, useKafka } from '../../support/kafka/scene.js';
import { CLI, jsonLines, launch, ROOT } from '../../support/process.js';

const brokers: Broker[] = [];
// A killed broker's successor must wait for its session to end.
const SETTINGS = { 'broker.session.timeout.ms': 4000, 'broker.heartbeat.interval.ms': 500 };
beforeAll(async () => void brokers.push(await Broker.start({ jvmFlags: QUICK_JVM, settings: SETTINGS })));
afterAll(() => Promise.all(brokers.map((broker) => broker.destroy())));
const kafka = useKafka(() => brokers[0].address);

const TOPOLOGY = join(ROOT, 'test/runners/cluster/support/shop-topology.ts');
const WAVE = 6000;

/** The lines of one pod, without end. */
function* linesOf(pod: string) {
  for (let n = 0; ; n++) {
    yield n % 50 === 49 ? 'poison' : `${pod} serves request ${n}`;
    yield `java.lang.IllegalStateException: ${pod} fails at ${n}`;
    for (let frame = 0; frame <= n % 7; frame++) yield `\tat shop.Cart.step${frame}(Cart.java:${n})`;
  }
}

/** Lines of 40 pods in a seeded order, 25 ms apart, so that traces are always open and some time out. */
function* load() {
  const pods = numbered(40, 'pod').map((key) => ({ key, lines: linesOf(key) }));
  for (let timestamp = Date.now() - 86_400_000, seed = 1; ; timestamp += 25) {
    seed = (seed * 48_271) % 2_147_483_647;
    const { key, lines } = pods[seed % pods.length];
    yield { key, timestamp, value: lines.next().value };
  }
}

/** Runs the built command. With a slack of a week, idle time fires no timer, so the faults' length cannot matter. */
function member(context, app, stateDir: string, { id = app.id, pause = 0.5, flags = [] } = {}) {
  const shared = ['--brokers', kafka.brokers, '--state-dir', stateDir, '--session-timeout', '4s', '--slack', '7d'];
  const env = { ID: id, INPUT: app.input, PAUSE_MS: pause };
  const running = launch(process.execPath, [CLI, 'run', TOPOLOGY, ...shared, ...flags], { env });
  context.onTestFinished(() => void running.child.kill('SIGKILL'));
  const logged = (pattern: RegExp) => jsonLines(running.printed.stderr).filter(({ msg }) => pattern.test(msg));
  const holds = (count: number) => eventually(() => expect(logged(/^Joined/).at(-1)?.tasks).toHaveLength(count));
  const end = (signal: string) => running.child.kill(signal) && running.ended;
  return { ...running, logged, holds, end };
}

test('two members give the output of a calm run, whatever befalls them and the broker', {
  timeout: 600_000,
}, async (context) => {
  const app = await scene(context, kafka, { partitions: 4 });
  const folders = [app.newFolder(), app.newFolder()];
  const members = folders.map((folder) => member(context, app, folder));
  const lines = load();
  let sent = 0;

  async function underLoad(fault: () => Promise<unknown>) {
    for (const each of members) await each.holds(2);
    await app.send(Array.from({ length: WAVE }, () => lines.next().value));
    await eventually(async () => expect(await kafka.ask('committed', { group: app.id })).toBeGreaterThan(sent));
    sent += WAVE;
    await fault();
    await app.commits(sent);
  }

  await underLoad(async () => {
    await members[0].end('SIGKILL');
    members[0] = member(context, app, folders[0]);
  });
  await underLoad(async () => {
    members[1].child.kill('SIGSTOP');
    await members[0].holds(4);
    const joins = members[1].logged(/^Joined/).length;
    members[1].child.kill('SIGCONT');
    await eventually(() => expect(members[1].logged(/^Joined/).length).toBeGreaterThan(joins));
  });
  await underLoad(async () => {
    await members[0].end('SIGKILL');
    rmSync(folders[0], { recursive: true });
    members[0] = member(context, app, folders[0]);
    await eventually(() =>
      expect(members[0].logged(/^(Reading|Warm)/)).toContainEqual(expect.objectContaining({ rebuilt: true })),
    );
  });
  await underLoad(async () => {
    await brokers[0].kill();
    await brokers[0].launch();
  });
  brokers.push(await Broker.start({ joins: brokers[0], jvmFlags: QUICK_JVM, settings: SETTINGS }));
  await underLoad(() => kafka.ask('moveTopics', { broker: 2 }));
  await underLoad(async () =>
    expect((await kafka.ask('describeTopic', { topic: app.input })).leaders).toEqual([2, 2, 2, 2]),
  );
  for (const each of members) expect((await each.end('SIGTERM')).code).toBe(0);

  const calm = `${app.id}-calm`;
  expect((await member(context, app, app.newFolder(), { id: calm, pause: 0, flags: ['--until-end'] }).ended).code).toBe(
    0,
  );
  const output = await kafka.read(app.output);
  expect(output).toEqual(await kafka.read(`${calm}.out`));
  expect(output.filter(({ value }) => value.includes('step6')).length).toBeGreaterThan(100);
  expect(output.filter(({ value }) => value.includes('silentAfter')).length).toBeGreaterThan(100);

  // Tasks share the dead-letter partition, so only the order within each task is fixed.
  const deadLetters = async (id: string) => (await kafka.read(`${id}.dead-letters`)).map(({ value }) => value).sort();
  const dead = await deadLetters(app.id);
  expect(dead).toEqual(await deadLetters(calm));
  expect(dead.length).toBeGreaterThan(50);
});
