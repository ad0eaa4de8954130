import { afterAll, beforeAll, describe, expect, inject } from 'vitest';
import { Broker } from '../../scripts/broker/broker.js';
import { QUICK_JVM } from '../support/kafka/java-client.js';
import { copy, eventually, scene, useKafka } from '../support/kafka/scene.js';
import { hasChromium, test, useBrowser } from './support/browser.js';

const SETTINGS = {
  'default.replication.factor': 3,
  'min.insync.replicas': 2,
  'offsets.topic.replication.factor': 3,
  'transaction.state.log.replication.factor': 3,
  'transaction.state.log.min.isr': 2,
  'broker.session.timeout.ms': 6000,
  'broker.heartbeat.interval.ms': 500,
  'log.index.size.max.bytes': 65_536,
};

const open = useBrowser();

// The tests share three brokers, and each leaves them in a worse state than the one before.
describe.runIf(inject('brokers') && hasChromium)('on Kafka, the top line', () => {
  let brokers: Broker[] = [];
  beforeAll(async () => {
    brokers = await Broker.startQuorum(Array(3).fill({ settings: SETTINGS, jvmFlags: QUICK_JVM }));
  });
  afterAll(() => Promise.all(brokers.map((broker) => broker.destroy())));
  const kafka = useKafka(() => brokers.map(({ address }) => address).join());

  /** Two members with two tasks each, and the page of the first. */
  async function twoMembers(context) {
    const app = await scene(context, kafka);
    const from = `${app.id}.replicated`;
    await kafka.ask('createTopic', { topic: from, partitions: 4, replicas: 3 });
    await eventually(async () => expect(await kafka.ask('leaders', { topic: from })).not.toContain(-1));
    const [first, second] = [app.start(copy, { from, http: 0 }), app.start(copy, { from, stateDir: app.newFolder() })];
    const view = await open(context, await first.url);
    await view.says(/^good: Keeping up: This process holds 2 tasks/);
    return { ...view, from, second };
  }

  test('says that the other member left, and what this one took over', async (context) => {
    const { says, shows, second } = await twoMembers(context);
    const { instanceId, tasks } = await eventually(() => {
      const joined = second.logged(/^Joined/).at(-1);
      expect(joined.tasks).toHaveLength(2);
      return joined;
    });
    await second.stop();
    const partitions = tasks.map((task) => task.split('/')[1]).join('(, |–)');
    const told = `Member ${instanceId.slice(0, 8)} left at [\\d:]+\\. This process took over 2 tasks: \\S+ ${partitions}\\.`;
    await says(new RegExp(`^busy: A member left: ${told}$`));
    await shows('#departures', new RegExp(told));
  });

  test('tells of brokers that are paused, of one that is killed, and of all that are', async (context) => {
    const { page, says, saysFrom, shows, topLines, from } = await twoMembers(context);
    const silent =
      /^bad: Kafka does not answer: No broker has answered since [\d:]+ .* The last known lag is \d+ record/;

    await page.context().setOffline(true);
    await says(/^bad: Contact lost/);
    await page.evaluate('topLines.length = 0');
    await page.context().setOffline(false);
    await says(/^good/);
    expect((await topLines()).join()).not.toContain('Kafka does not answer');

    for (const broker of brokers) broker.signal('SIGSTOP');
    await says(silent);
    for (const broker of brokers) broker.signal('SIGCONT');
    await says(/^good: Keeping up/);

    const [lost] = brokers;
    await lost.kill();
    const oneDown = new RegExp(`^busy: 1 of 3 brokers is down: Broker 1 at ${lost.address} has been down since`);
    await says(oneDown);
    // The warning stays once the cluster has got over the loss.
    await eventually(async () => expect(await kafka.ask('leaders', { topic: from })).not.toContain(1));
    await says(oneDown);
    expect((await saysFrom(/refused|reset|closed/)).join()).not.toContain('good:');

    await Promise.all(brokers.map((broker) => broker.kill()));
    await says(silent);
    expect((await saysFrom(/refused|reset|closed/)).join()).not.toContain('good:');
    await shows('#strips', 'on 2 partitions');
  });
});
