import { aggregateRows, joinTables, run, sum, topology } from 'millrace';
import { expect } from 'vitest';
import { compiledClassPath } from '../../scripts/broker/jars.js';
import { QUICK_JVM } from '../support/kafka/java-client.js';
import { eventually, scene, test, useKafka } from '../support/kafka/scene.js';
import { memoryLogger } from '../support/logger.js';
import { launch, ROOT } from '../support/process.js';

const kafka = useKafka();

async function rowsOf(topic: string) {
  const latest = new Map((await kafka.read(topic)).map(({ key, value }) => [key, JSON.parse(value)]));
  return new Map([...latest].filter(([, row]) => row !== null));
}

test('a foreign-key join and an aggregation end with the rows that Kafka Streams has', async (context) => {
  const app = await scene(context, kafka, { partitions: 3 });
  const peer = `${app.id}-streams`;
  for (const topic of [`${app.input}.customers`, `${peer}.out`, `${peer}.totals`])
    await kafka.ask('createTopic', { topic, partitions: 3 });
  const sources = ['Harness', 'TablesWorkload', 'TablesJob'].map((name) => `${ROOT}scripts/bench/${name}.java`);
  const java = [...QUICK_JVM, '-Dorg.slf4j.simpleLogger.defaultLogLevel=off', '-cp', await compiledClassPath(sources)];
  const workload = async (action: string, topic: string) =>
    (await launch('java', [...java, 'TablesWorkload', action, kafka.brokers, topic, '4000']).ended).stdout;
  await workload('load', app.input);

  const job = ['TablesJob', kafka.brokers, peer, app.input, app.newFolder()];
  const streams = launch('java', ['-Dtotals=true', '-Duntuned=true', ...java, ...job]);
  context.onTestFinished(() => streams.child.kill('SIGKILL') && streams.ended);
  const defined = topology(app.id, (t) => {
    const customers = t.table(`${app.input}.customers`, { name: 'customers' });
    const joined = t.table(app.input).pipe(joinTables(customers, { by: 'customer' }));
    joined.to(app.output);
    joined.pipe(aggregateRows(sum('$.left.cents'), { by: '$.right.country' })).to(`${app.id}.totals`);
  });
  const running = run(defined, { brokers: kafka.brokers, stateDir: app.newFolder(), logger: memoryLogger() });
  context.onTestFinished(() => running.stop());

  const changes = [...(await rowsOf(app.input)).values()];
  const customers = await rowsOf(`${app.input}.customers`);
  const wanted = changes.flatMap((left) =>
    customers.has(left.customer) ? `${left.change} ${customers.get(left.customer).since}` : [],
  );
  await eventually(async () => {
    const [ours, theirs] = [await rowsOf(app.output), await rowsOf(`${peer}.out`)];
    expect([...ours.values()].map(({ left, right }) => `${left.change} ${right.since}`).sort()).toEqual(wanted.sort());
    expect(ours).toEqual(theirs);
    // Kafka Streams keeps a group that has emptied, at zero.
    const totals = [...(await rowsOf(`${peer}.totals`))].filter(([, total]) => total !== 0);
    expect(await rowsOf(`${app.id}.totals`)).toEqual(new Map(totals.map(([key, value]) => [key, { key, value }])));
  });
  expect(wanted.length).toBeGreaterThan(500);
});
