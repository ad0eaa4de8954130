import { topology } from 'millrace';
import { expect, test } from 'vitest';
import { outlineOf } from '../../src/monitor/outline.js';
import { History } from '../../src/monitor/page/history.js';
import { verdictOf } from '../../src/monitor/page/verdict.js';
import { snapshot, task } from './support/stand-in.js';

const lagging = (records: number) => ({ tasks: [task({ lag: { records, seconds: 60 } })] });
const failing = (dead: number) => ({ failures: [{ step: 'from', dead, records: 100 }] });
const queued = (seconds: number) => ({ tasks: [task({ sink: 'archive', lag: { records: 1, seconds } })] });
const outline = outlineOf(
  topology('app', (t) => t.from('in').to({ name: 'archive', every: '5m', write: async () => {} })),
);

test.for([
  { before: {}, now: {}, want: 'Keeping up: This process holds 1 task.' },
  { before: {}, now: { tasks: [] }, want: 'Standing by: The group has given this process no task.' },
  { before: lagging(1000), now: lagging(900), want: 'Catching up: About 9 s to go at this pace.' },
  { before: lagging(1000), now: lagging(1100), want: 'Behind: It is 60 s behind. The lag grows by 100/s.' },
  { before: {}, now: { unready: 'restoring 2 tasks' }, want: 'Not ready: It is restoring 2 tasks.' },
  { before: {}, now: { stuck: 'waiting', unready: 'starting' }, want: 'Stuck: It is waiting. It is starting.' },
  { before: {}, now: { tasks: [], paused: 'going back' }, want: 'Paused: It is going back.' },
  {
    before: { outage: 4 },
    now: { outage: 5 },
    want: 'Waiting for Kafka: Requests to Kafka have failed for 5 s. The last known lag is 7 records.',
  },
  { before: {}, now: { failedCommits: 1 }, want: 'A commit failed: Its work is done again, and the log says why.' },
  { before: {}, now: failing(9), want: 'Keeping up: This process holds 1 task.' },
  {
    before: {},
    now: failing(10),
    want: 'Records are failing: "from" made dead letters of 10 of its last 100 records.',
  },
  {
    before: {},
    now: { ...failing(100), finished: true },
    want: 'Finished: "from" made dead letters of 100 of its last 100 records.',
  },
  { before: queued(305), now: queued(305), want: 'Keeping up: This process holds 1 task.' },
  { before: queued(360), now: queued(360), want: 'Behind: The sink "archive" is 6 min behind.' },
])('the page says $want', ({ before, now, want }) => {
  const history = new History({ ...snapshot(before), at: 0 });
  history.add({ ...snapshot(now), at: 1000 });
  const { title, reason } = verdictOf(history, outline);
  expect(`${title}: ${reason}`.trim()).toBe(want);
});
