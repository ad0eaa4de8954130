import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { run, topology } from 'millrace';
import { expect } from 'vitest';
import { freePort } from '../../../scripts/broker/ports.js';
import { upTo } from '../../connectors/support/sinks.js';
import { ID } from '../../release/stored/application.js';
import { linesIn, releases, renamed } from '../../release/stored/fixtures.js';
import { loadTopics } from '../../release/stored/topics.js';
import { copy, eventually, scene, test, useKafka } from '../../support/kafka/scene.js';
import { memoryLogger } from '../../support/logger.js';
import { CLI, folderWith, jsonLines, launch } from '../../support/process.js';

const kafka = useKafka();

function noting(settings = {}, hold = async (_batch) => {}) {
  const events = [];
  async function write(batch) {
    await hold(batch);
    for await (const some of batch.events())
      events.push(...some.map((event) => ({ ...event, partition: batch.partition })));
  }
  return { sink: { name: 'sink', write, ...settings }, events };
}

const partitionsOf = async (topic: string) => (await kafka.ask('describeTopic', { topic })).leaders.length;

test('a queue shows its size and age while its sink is down, and drains in order when it is widened', async (context) => {
  const [app, port] = [await scene(context, kafka), await freePort()];
  const send = (numbers) => app.send(numbers.map((n) => ({ key: `${n % 7}`, value: JSON.stringify({ n }) })));
  await send(upTo(50));
  const down = app.start(copy, {
    to: { name: 'sink', write: () => Promise.reject(new Error('down')) },
    http: `${port}`,
  });
  await eventually(async () => {
    const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    const gauge = (name) =>
      Number(new RegExp(`^millrace_sink_queue_${name}{.*step="sink".*} (.*)`, 'm').exec(metrics)?.[1]);
    expect([gauge('records') >= 50, gauge('age_seconds') > 0]).toEqual([true, true]);
  });
  await down.stop();

  let isHeld = true;
  const { sink, events } = noting({ maxEvents: 10 }, ({ partition, signal }) =>
    partition === 0 && isHeld ? sleep(50, 0, { signal }).then(() => Promise.reject(new Error('held'))) : undefined,
  );
  const wide = app.start(copy, { to: sink, sink: { partitions: 3 } });
  await wide.logs(/with 4 tasks/);
  await send(upTo(100).slice(50));
  await eventually(async () => expect(await kafka.read(`${app.id}.sink.sink`)).toHaveLength(100));
  // The new partitions would have delivered by now, if they did not wait.
  await sleep(1000);
  isHeld = false;
  await eventually(() => expect(new Set(events.map(({ id }) => id)).size).toBe(100));
  const byKey = (a, b) => (a % 7) - (b % 7);
  expect([...new Set(events.map(({ record }) => record.n))].sort(byKey)).toEqual(upTo(100).sort(byKey));
  expect(new Set(events.map(({ partition }) => partition)).size).toBe(3);
});

test.for(releases())(
  'a queue that $release left is delivered whole when it is widened, under its old ids',
  async ({ text }, context) => {
    const { id, input, runToEnd } = await scene(context, kafka);
    const kept = linesIn(renamed(text('member-topics.jsonl'), { [ID]: id })).filter((line) =>
      /\.(?:sink\.archive|connectors)$/.test(JSON.parse(line).topic),
    );
    await loadTopics(kafka, id, kept.join('\n'));
    await kafka.produce(input, ['{"act":3}']);
    const { sink, events } = noting({ name: 'archive' });
    await runToEnd(copy, { to: sink, sink: { partitions: 4 } });
    // The first release queued no ids, and made them from the place in the queue.
    const [oldId = `[\\da-f]{8}/${events[0].serial}`] = /archive\/[\da-f]{16}/.exec(kept.join('\n')) ?? [];
    expect(events).toMatchObject([
      { record: { act: 2 }, id: expect.stringMatching(new RegExp(`/${oldId}$`)) },
      { record: { act: 3 }, id: expect.stringMatching(/\/0\/0\/archive\/[\da-f]{16}$/) },
    ]);
    expect(await partitionsOf(`${id}.sink.archive`)).toBe(4);
  },
);

test("a source's partitions can be set when its topic is made", async (context) => {
  const { id } = await scene(context, kafka);
  const source = { name: 'feed', run: ({ commit }) => commit([{ key: 'k', value: '{}' }]) };
  const [stateDir, logger] = [folderWith(context), memoryLogger()];
  for (const partitions of [7, 8]) {
    const defined = topology(id, (t) => t.from(source, { partitions }).to(`${id}.out`));
    await run(defined, { brokers: kafka.brokers, stateDir, logger, untilEnd: true }).done;
  }
  expect(await partitionsOf(`${id}.source.feed`)).toBe(7);
  expect(logger.lines.filter(({ msg }) => /has 7 partitions. To have 8/.test(msg))).toHaveLength(1);
});

/** Every way in which events can share an origin. The mended one has more steps, and one sink less. */
const TOPOLOGY = `
  import fs from 'node:fs';
  import * as m from 'millrace';
  const { ID, MENDED } = process.env;
  const sink = (name) => ({ name, async write(batch) {
    for await (const events of batch.events())
      fs.appendFileSync(MENDED ? 'mended' : 'live', events.map(({ id, record }) => JSON.stringify([id, name, record, batch.overwrite]) + '\\n').join(''));
  } });
  const echo = m.keyed({
    name: 'echo',
    by: 'user',
    repartition: true,
    onEvent(record, event, context) { context.set(0); context.setTimer(context.now); },
    onTimer(context) {
      context.emit({ echo: context.state });
      if (context.state < 1) { context.set(1); context.setTimer(context.now + 1); } else context.clear();
    },
  });
  export default m.topology(ID, (t) => {
    const read = t.from(ID + '.in').filter(({ user }) => user !== undefined);
    if (!MENDED) read.to(sink('gone'));
    const logs = MENDED ? read.flatMap((record) => [record]).map((record) => record) : read;
    const twins = read.flatMap((record) => [record, record]);
    logs.to(sink('plain'), { partitions: 3 });
    twins.to(sink('twins'));
    read.merge(read.map((record) => record)).to(sink('merged'));
    logs.pipe(m.concat({ name: 'concat', field: 'message', startsWith: /^start/, timeout: '1s' })).to(sink('joined'));
    twins.pipe(echo).to(sink('echoes'));
    logs.pipe(m.count({ name: 'count', by: 'user', window: { tumbling: '2s' } })).to(sink('counts'));
  });`;

test('ids are unique, outlast a restart, and are the same in a backfill that mends the topology', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const cwd = folderWith(context, { 'topology.js': TOPOLOGY });
  async function command(env, ...flags: string[]) {
    const args = [CLI, ...flags, '--brokers', kafka.brokers, '--state-dir', 'state'];
    const { child, ended } = launch(process.execPath, args, { cwd, env: { ID: app.id, ...env } });
    context.onTestFinished(() => void child.kill('SIGKILL'));
    const result = await ended;
    expect(result.code, result.stderr).toBe(0);
  }
  const start = Date.now() - 60_000;
  const records = upTo(120).map((n) => ({
    key: `${n % 4}`,
    partition: n % 2,
    timestamp: start + 200 * Math.floor(n / 2) + (n >= 80 ? 3000 : 0),
    value: JSON.stringify({ n, user: n % 3, message: n % 12 < 4 ? 'start' : 'more' }),
  }));
  for (const half of [records.slice(0, 50), records.slice(50)]) {
    // These move both clocks past the last event, or a repartition would wait for the slack.
    const ticks = [0, 1].map((partition) => ({ partition, timestamp: half.at(-1).timestamp + 1, value: '{}' }));
    await app.send([...half, ...ticks]);
    await command({}, 'run', 'topology.js', '--until-end', '--slack', '1h');
  }
  await command({ MENDED: '1' }, 'replay', 'topology.js', '--backfill', 'mend');

  const [live, mended] = ['live', 'mended'].map((name) => jsonLines(readFileSync(join(cwd, name), 'utf8')));
  for (const sent of [live, mended]) expect(new Set(sent.map(([id]) => id)).size).toBe(sent.length);
  const kept = live.filter(([, name]) => name !== 'gone');
  const byId = new Map(mended.map((each) => [each[0], each]));
  expect(kept.map(([id]) => byId.get(id))).toEqual(kept.map(([id, name, record]) => [id, name, record, true]));
  expect(new Set(kept.map(([, name]) => name)).size).toBe(6);
});

test('a topic that is made anew gives other ids to the same offsets', async (context) => {
  const app = await scene(context, kafka);
  const { sink, events } = noting();
  await app.send(['old']);
  await app.runToEnd(copy, { to: sink });
  await kafka.ask('deleteTopic', { topic: app.input });
  await eventually(() => kafka.ask('createTopic', { topic: app.input, partitions: 1, settings: {} }));
  await app.send(['new']);
  await app.runToEnd(copy, { to: sink });
  expect([events.map(({ origin }) => origin.offset), new Set(events.map(({ id }) => id)).size]).toEqual([[0, 0], 2]);
});
