import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { counter, histogram, metrics } from 'millrace/metrics';
import { expect } from 'vitest';
import { pathOf } from '../monitor/support/tools.js';
import { eventually, scene, test, useKafka } from '../support/kafka/scene.js';
import { CLI, launch } from '../support/process.js';

const kafka = useKafka();
const ROUTES = ['/cart', '/pay', '"} 1\n\\é'];
const records = Array.from({ length: 600 }, (_, n) => ({
  key: `k${n}`,
  value: JSON.stringify({ route: ROUTES[n % 3], ms: n }),
}));

test('Prometheus scrapes two members, and its sums equal those of the input', async (context) => {
  if (!pathOf('prometheus')) context.skip();
  const app = await scene(context, kafka, { partitions: 4 });
  const start = () => {
    const to = metrics({ hits_total: counter({ labels: ['route'] }), ms: histogram({ value: 'ms', buckets: [99] }) });
    return app.start((lines) => lines, { to, http: 0, stateDir: app.newFolder() });
  };
  const urls = await Promise.all([start().url, start().url]);
  const folder = app.newFolder();
  const scrapes = {
    job_name: 'members',
    scrape_interval: '1s',
    static_configs: [{ targets: urls.map((url) => new URL(url).host) }],
  };
  writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify({ scrape_configs: [scrapes] }));
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0'];
  const prometheus = launch('prometheus', flags, { cwd: folder });
  context.onTestFinished(async () => {
    prometheus.child.kill('SIGKILL');
    await prometheus.ended;
  });
  const address = await eventually(() => /Listening on.*?(127\.0\.0\.1:[1-9]\d*)/.exec(prometheus.printed.stderr)[1]);
  async function query(expression: string) {
    const answer = await (await fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(expression)}`)).json();
    return Object.fromEntries(answer.data.result.map(({ metric, value }) => [metric.route ?? '', Number(value[1])]));
  }

  await eventually(async () => expect(await query('count(millrace_tasks == 2)')).toEqual({ '': 2 }));
  await app.send(records);
  await eventually(async () => {
    expect(await query('sum by (route) (hits_total)')).toEqual(Object.fromEntries(ROUTES.map((route) => [route, 200])));
    const sums = await Promise.all(['sum(ms_sum)', 'sum(ms_bucket{le=~"99(.0)?"})', 'count(ms_count > 0)'].map(query));
    expect(sums.map((sum) => sum[''])).toEqual([(599 * 600) / 2, 100, 2]);
  });
});

test('each worker shows series of its own', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const folder = app.newFolder();
  const file = join(folder, 'topology.ts');
  writeFileSync(
    file,
    `import { topology } from 'millrace';
    import { counter, metrics } from 'millrace/metrics';
    export default topology('${app.id}', (t) => t.from('${app.input}').to(metrics({ hits_total: counter() })));`,
  );
  await app.send(records);
  const flags = ['--brokers', kafka.brokers, '--state-dir', folder, '--workers', '2', '--http', '0'];
  const command = launch(process.execPath, [CLI, 'run', file, ...flags]);
  context.onTestFinished(async () => {
    command.child.kill('SIGKILL');
    await command.ended;
  });
  await eventually(async () => {
    const text = await (await fetch(`${/http:\/\/[\d.:]+/.exec(command.printed.stderr)[0]}/metrics`)).text();
    const totals = [...text.matchAll(/^hits_total\{millrace_worker="[12]"\} (\d+)$/gm)].map(([, total]) =>
      Number(total),
    );
    expect(totals.reduce((sum, total) => sum + total, 0)).toBe(600);
  });
});
