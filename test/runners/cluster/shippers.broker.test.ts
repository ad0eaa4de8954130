import { combine, count } from 'millrace';
import { expect } from 'vitest';
import { metric } from '../../monitor/support/tools.js';
import { eventually, scene, test, useKafka } from '../../support/kafka/scene.js';

const kafka = useKafka();

const pairs = (records) =>
  records.pipe(combine({ by: 'id', start: (r) => r.status === 'start', finish: (r) => r.status === 'done' }));
const slackOf = async (app, member) =>
  metric(
    await (await fetch(new URL('/metrics', await member.url))).text(),
    'slack_seconds',
    `topic="${app.input}",partition="0"`,
  );

/** Until a pair has come out, the partitions may not have been seen to be silent. */
async function settle(app) {
  await app.send(['start', 'done'].map((status) => ({ partition: 1, value: { id: 'first', status } })));
  await eventually(async () => expect(await app.records()).toHaveLength(1));
}

test('the slack follows a late shipper, and goes with the task to its next owner', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const first = app.start(pairs, { http: 0 });
  await settle(app);
  await app.send([{ partition: 0, timestamp: Date.now() - 40_000, value: { id: 'late', status: 'start' } }]);
  await first.logs(/came \d\d\.\d s after its timestamp.* now follows that.* --slack \d\ds/);
  const learnt = await slackOf(app, first);
  expect(learnt).toBeGreaterThan(30);
  await first.stop();

  const next = app.start(pairs, { http: 0 });
  await eventually(async () => expect(await slackOf(app, next)).toBe(learnt));
});

test('a slack that is fixed stays, and the log gives the one that would have done', async (context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const member = app.start(pairs, { http: 0, slack: '1s' });
  await settle(app);
  const late = { partition: 0, timestamp: Date.now() - 40_000, value: { id: 'late', status: 'start' } };
  for (const _ of [1, 2, 3]) await app.send([late]);
  await member.logs(/outside the slack of 1 s.* give --slack \d\ds/);
  await member.stop();
  expect(member.logged(/after its timestamp/)).toHaveLength(1);
});

test.for([
  { clock: undefined, found: 0, warnings: 1 },
  { clock: 'record', found: 1, warnings: 0 },
])('with records stamped at their flush, the clock $clock finds $found pairs', async (row, context) => {
  const app = await scene(context, kafka, { partitions: 2 });
  const start = Date.now() - 3_600_000;
  const logged = (partition, status, at, flushedAt) => ({
    partition,
    timestamp: start + flushedAt,
    value: { id: 'a', status, time: new Date(start + at).toISOString() },
  });
  await app.send([logged(0, 'start', 0, 5000), logged(1, 'done', 300, 1000)]);
  const member = await app.runToEnd(pairs, { source: { time: 'time', clock: row.clock } });
  expect(member.counts.written).toBe(row.found);
  expect(member.logged(/no slack helps.* clock: 'record'/)).toHaveLength(row.warnings);
});

test.for([
  { name: 'names the grace that would have kept an event', readsLate: false, want: [expect.stringContaining("'10s'")] },
  { name: 'says nothing if the late events are read', readsLate: true, want: [] },
])('a window $name', async ({ readsLate, want }, context) => {
  const app = await scene(context, kafka);
  const start = Date.now() - 3_600_000;
  await app.send([20_000, 12_000, 13_000].map((at) => ({ timestamp: start + at, value: 'a' })));
  const member = await app.runToEnd((lines) => {
    const counts = lines.pipe(count({ by: 'message', window: { tumbling: '1s' } }));
    return readsLate ? counts.merge(counts.late) : counts;
  });
  expect(member.logged(/window had closed/).map(({ msg }) => msg)).toEqual(want);
});
