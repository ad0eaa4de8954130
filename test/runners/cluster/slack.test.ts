import { expect, test } from 'vitest';
import { TaskClock } from '../../../src/engine/time/clock.js';
import { Slack } from '../../../src/runners/cluster/slack.js';

test.for([
  { name: 'stays at its least for prompt producers', delays: { 0: 120 }, at: 1, want: 500 },
  { name: 'covers a flush every 5 s', delays: { 0: 4800 }, at: 1, want: 6300 },
  { name: 'holds between flushes', delays: { 0: 4800, 5: 100 }, at: 29, want: 6300 },
  { name: 'holds for as long as records are nearly as late', delays: { 0: 4800, 25: 4400 }, at: 50, want: 6300 },
  { name: 'halves once they are prompt', delays: { 0: 4800 }, at: 60, want: 3300 },
  { name: 'comes back to its least', delays: { 0: 4800 }, at: 300, want: 500 },
  { name: 'outlasts the time between rare flushes', delays: { 0: 60_000 }, at: 200, want: 75_300 },
  { name: 'takes what is later than its cap for old logs', delays: { 0: 3_600_000 }, at: 1, want: 500 },
  { name: 'goes on from the last owner', restored: 4800, delays: {}, at: 1, want: 6300 },
  { name: 'stays where it is fixed', fixed: 100, delays: { 0: 4800 }, at: 1, want: 100 },
])('the slack $name', ({ fixed, restored, delays, at, want }) => {
  let seconds = 0;
  const slack = new Slack(fixed, restored, () => 1000 * seconds);
  for (const [when, delay] of Object.entries(delays)) {
    seconds = Number(when);
    slack.note({ delay, age: delay });
  }
  seconds = at;
  expect(slack.milliseconds).toBe(want);
});

test('only what comes after a silence shows a delay', () => {
  const clock = new TaskClock();
  clock.noteArrival(1000);
  expect(clock.takeLateness().delay).toBe(0);
  clock.idleTarget(9000, 9200, 500);
  for (const timestamp of [8000, 5200, 9900]) clock.noteArrival(timestamp);
  expect([clock.takeLateness().delay, clock.takeLateness().delay]).toEqual([4000, 0]);
});

test('an old record behind prompt ones needs no more slack', () => {
  const clock = new TaskClock();
  clock.readAt(9000);
  clock.idleTarget(9000, 9200, 500);
  clock.noteArrival(1000);
  expect(clock.takeLateness()).toEqual({ delay: 200, age: 8200 });
});
