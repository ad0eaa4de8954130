import { expect, test } from 'vitest';
import { TaskClock } from '../../../src/engine/time/clock.js';

const SLACK = 500;
const WALL = 1_000_000_000;

function readAt(timestamp: number, clock = new TaskClock()) {
  clock.readAt(clock.targetOf(timestamp, WALL));
  return clock;
}

/** A fetch that is sent so long after WALL, and finds nothing. */
function idle(clock: TaskClock, sent: number, answered = sent) {
  clock.now = clock.idleTarget(WALL + sent, WALL + answered, SLACK);
  return clock.now;
}

test('idle time less the slack moves the clock on from old logs, and never to the wall clock', () => {
  const clock = readAt(5000);
  expect([idle(clock, 0), idle(clock, 400), idle(clock, 3000)]).toEqual([5000, 5000, 7500]);
});

test('idle time runs from the first empty answer to the latest question', () => {
  const clock = readAt(5000);
  idle(clock, -9000, 1000);
  expect(idle(clock, 2000, 60_000)).toBe(5500);
});

test('the clock stays behind the wall clock by the slack', () => {
  const clock = readAt(WALL + 2000);
  idle(clock, 0);
  expect([idle(clock, 2400), idle(clock, 5000)]).toEqual([WALL + 2000, WALL + 4500]);
});

test('neither an outage nor a restart counts as idle time, and earlier idle time is kept', () => {
  const clock = readAt(5000);
  idle(clock, 0);
  idle(clock, 1000);
  clock.interruptIdle();
  expect(idle(clock, 50_000)).toBe(5500);
  const restarted = new TaskClock(clock.state);
  expect([idle(restarted, 90_000), idle(restarted, 91_000)]).toEqual([5500, 6500]);
});

test('after a long silence, the timeout of a late record takes no longer than any other', () => {
  const clock = readAt(5000);
  idle(clock, 0);
  const found = idle(clock, 3_600_000);
  expect(clock.isOutsideSlack(5001, WALL)).toBe(true);
  readAt(5001, clock);
  idle(clock, 3_600_000);
  expect(idle(clock, 3_605_500)).toBe(found + 5000);
});

test('a timestamp more than a minute ahead does not move the clock, and any gap in the past does', () => {
  expect(readAt(WALL + 60_001, readAt(7)).now).toBe(7);
  expect(readAt(WALL + 60_000, readAt(7)).now).toBe(WALL + 60_000);
});
