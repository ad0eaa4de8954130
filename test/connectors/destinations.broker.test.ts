import { expect, inject } from 'vitest';
import { eventually, scene, useKafka } from '../support/kafka/scene.js';
import { folderWith, jsonLines } from '../support/process.js';
import { startChdb, WITH_WINDOW } from './support/clickhouse.js';
import { losingAnswers } from './support/front.js';
import { startOpenSearch } from './support/opensearch.js';
import { startSeaweedFs } from './support/seaweedfs.js';
import { testOn } from './support/servers.js';
import { startCommand } from './support/service.js';
import { upTo } from './support/sinks.js';

const kafka = useKafka();
const test = testOn('opensearch', 'seaweedfs', 'chdb');

const [RECORDS, ROUNDS] = [100_000, 4];

const TOPOLOGY = `
  import { topology } from 'millrace';
  import { clickHouse } from 'millrace/clickhouse';
  import { openSearch } from 'millrace/opensearch';
  import { s3 } from 'millrace/s3';
  const { id, urls, bucket } = JSON.parse(process.env.SCENE);
  const [batches, wide] = [{ maxEvents: 1000, linger: 0 }, { partitions: 4 }];
  export default topology(id, (t) => {
    const logs = t.from(id + '.in');
    logs.to(openSearch({ url: urls[0], index: 'logs', ...batches }), wide);
    logs.to(s3({ ...bucket, endpoint: urls[1], path: 'all/', ...batches }), wide);
    logs.to(clickHouse({ url: urls[2], table: 'logs', ...batches }), wide);
  });`;

test('OpenSearch, S3 and ClickHouse each store 100,000 records once, through kills, lost answers and their own restart', {
  skip: !inject('brokers'),
  timeout: 600_000,
}, async (context) => {
  const starting = [startOpenSearch(), startSeaweedFs(), startChdb()];
  context.onTestFinished(() => Promise.all(starting.map((each) => each.then(({ destroy }) => destroy()))), 120_000);
  const servers = await Promise.all(starting);
  const [search, store, engine] = servers;
  await engine.sql(`CREATE TABLE logs (n UInt32) ENGINE = MergeTree ORDER BY n ${WITH_WINDOW}`);
  const fronts = await Promise.all(servers.map(({ url }) => losingAnswers(context, url, 9)));
  const app = await scene(context, kafka, { partitions: 4 });
  const cwd = folderWith(context, { 'topology.js': TOPOLOGY });
  const env = { SCENE: JSON.stringify({ id: app.id, urls: fronts.map(({ url }) => url), bucket: store.options }) };
  const start = (name: string, ...flags: string[]) =>
    startCommand(context, ['topology.js', '--brokers', kafka.brokers, '--state-dir', name, ...flags], { cwd, env });

  const members = { a: start('a'), b: start('b') };
  for (const { logs } of Object.values(members)) await logs(/with 8 tasks/);
  for (const round of upTo(ROUNDS)) {
    const before = fronts.map(({ figures }) => figures.writes);
    const numbers = upTo(RECORDS / ROUNDS).map((n) => ROUNDS * n + round);
    const sending = app.send(numbers.map((n, at) => ({ partition: at % 4, value: `{"n":${n}}` })));
    // Each fault comes while writes are under way.
    await eventually(() => expect(fronts.every(({ figures }, n) => figures.writes > before[n] + 2)).toBe(true));
    const name = round % 2 === 0 ? 'a' : 'b';
    if (round === 2) {
      // Only OpenSearch syncs each write to its disk.
      await Promise.all([search.kill(), store.kill('SIGTERM'), engine.kill('SIGTERM')]);
      await members[name].kill();
      await Promise.all(servers.map((server) => server.start()));
    } else await members[name].kill();
    members[name] = start(name);
    await sending;
  }
  await Promise.all(Object.values(members).map(({ kill }) => kill()));
  const ends = await Promise.all(['a', 'b'].map((name) => start(name, '--until-end').ended));
  expect(ends).toMatchObject([{ code: 0 }, { code: 0 }]);

  const stored = [
    (await search.documents('logs')).map(({ _source }) => _source),
    [...(await store.objects('all/')).values()].flatMap(jsonLines),
    await engine.sql('SELECT n FROM logs'),
  ];
  const tally = (rows) => ({ rows: rows.length, distinct: new Set(rows.map(({ n }) => n)).size });
  expect(stored.map(tally)).toEqual(Array(3).fill({ rows: RECORDS, distinct: RECORDS }));
  expect(fronts.map(({ figures }) => figures.lost > 5)).toEqual([true, true, true]);
});
