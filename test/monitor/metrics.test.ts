import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { metricsOf } from '../../src/monitor/metrics.js';
import { testNeeding } from '../connectors/support/service.js';
import { folderWith, launch, millrace, ROOT } from '../support/process.js';
import { shop, snapshot, task } from './support/stand-in.js';
import { pathOf } from './support/tools.js';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const namesIn = (text: string) => [...new Set(text.match(/millrace_\w+/g))];

const figures = { received: 9, sent: { '': 4, late: 2 }, written: 0, dropped: 1, dead: 1, retries: 3 };
const text = await metricsOf(
  shop,
  snapshot({
    steps: { aggregate: figures, archive: figures },
    tasks: [
      task({ topic: 'a "file"\\\n', heldBy: { task: 'logs.raw/3', seconds: 70 } }),
      task({ partition: 1, lag: undefined, restoring: { done: 1, total: 4 } }),
    ],
  }),
);
const exported = text.match(/(?<=^# TYPE )\w+/gm);

test.for([
  'millrace_step_records_in_total{topology="shop",step="aggregate"} 9',
  'millrace_step_records_out_total{topology="shop",step="aggregate"} 6',
  'millrace_step_records_late_total{topology="shop",step="aggregate"} 2',
  'millrace_step_dead_letters_total{topology="shop",step="from"} 0',
  'millrace_sink_retries_total{topology="shop",step="archive"} 3',
  'millrace_open_keys{topology="shop",step="detectExceptions"} 4',
  'millrace_restore_progress_ratio{topology="shop",topic="logs.raw",partition="1"} 0.25',
  'millrace_clock_held_seconds{topology="shop",topic="a \\"file\\"\\\\\\n",partition="0",held_by="logs.raw/3"} 70',
  'millrace_commit_duration_seconds_bucket{topology="shop",le="10"} 2',
  'millrace_commit_duration_seconds_bucket{topology="shop",le="+Inf"} 3',
])('the metrics have %s', (line) => expect(text.split('\n')).toContain(line));

test('a lag that is not known is left out, and is not zero', () => {
  expect(text).not.toMatch(/^millrace_lag.*partition="1"/m);
});

test('the manual lists exactly the metrics that there are', () => {
  expect(namesIn(read('docs/running/monitoring.md')).sort()).toEqual(exported.toSorted());
});

test.for(['deploy/alerts.yml', 'deploy/dashboard.json', 'docs/running/deploying.md'])(
  '%s uses only our metrics',
  (path) => {
    const used = namesIn(read(path)).map((name) => name.replace(/_bucket$/, ''));
    expect(exported).toEqual(expect.arrayContaining(used));
    expect(used.length).toBeGreaterThan(3);
  },
);

test('the StatefulSet sets only variables that run reads', async () => {
  const flags = read('deploy/statefulset.yml')
    .match(/(?<=name: MILLRACE)_\w+/g)
    .map((name) => `-${name.toLowerCase().replaceAll('_', '-')}`);
  expect((await millrace(['run', '--help'])).stdout.match(/--[a-z-]+/g)).toEqual(expect.arrayContaining(flags));
});

describe('promtool', () => {
  const test = testNeeding(
    'promtool',
    pathOf('promtool') !== undefined,
    "Install Debian's prometheus, as .ci/run does.",
  );

  async function expectAccepted(args: string[], input = ''): Promise<void> {
    const { child, ended } = launch('promtool', args, { cwd: ROOT });
    child.stdin.end(input);
    const { code, stdout, stderr } = await ended;
    expect(code, stdout + stderr).toBe(0);
  }

  test('accepts the metrics', () => expectAccepted(['check', 'metrics'], text));
  test('accepts the alert rules', () => expectAccepted(['check', 'rules', '--lint-fatal', 'deploy/alerts.yml']));
  test('sees the alerts fire when they should', () =>
    expectAccepted(['test', 'rules', 'test/monitor/alerts.test.yml']));

  test("accepts the dashboard's queries", async (context) => {
    const rules = JSON.parse(read('deploy/dashboard.json'))
      .panels.flatMap(({ targets }) => targets)
      .map(({ expr }, n) => ({ record: `query_${n}`, expr: expr.replaceAll('$__rate_interval', '1m') }));
    const folder = folderWith(context, { 'rules.yml': JSON.stringify({ groups: [{ name: 'dashboard', rules }] }) });
    await expectAccepted(['check', 'rules', join(folder, 'rules.yml')]);
  });
});
