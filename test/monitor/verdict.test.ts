import { expect, test } from 'vitest';
import { History } from '../../src/monitor/page/history.js';
import { verdictOf } from '../../src/monitor/page/verdict.js';
import { snapshot, task } from './support/stand-in.js';

const lagging = (records: number) => ({ tasks: [task({ lag: { records, seconds: 60 } })] });

test.for([
  { before: {}, now: {}, want: 'Keeping up: This process holds 1 task.' },
  { before: {}, now: { tasks: [] }, want: 'Standing by: Other members hold all the tasks.' },
  { before: lagging(1000), now: lagging(900), want: 'Catching up: About 9 s to go at this pace.' },
  { before: lagging(1000), now: lagging(1100), want: 'Behind: It is 60 s behind. The lag grows by 100/s.' },
  { before: {}, now: { unready: 'restoring 2 tasks' }, want: 'Not ready: It is restoring 2 tasks.' },
  { before: {}, now: { stuck: 'waiting', unready: 'starting' }, want: 'Stuck: It is waiting.' },
  { before: {}, now: {}, kafkaAnswers: false, want: 'Kafka does not answer: The lag is as it was last known.' },
])('the page says $want', ({ before, now, kafkaAnswers = true, want }) => {
  const history = new History({ ...snapshot(before), at: 0 });
  history.add({ ...snapshot(now), at: 1000 });
  const { title, reason } = verdictOf(history, kafkaAnswers);
  expect(`${title}: ${reason}`.trim()).toBe(want);
});
