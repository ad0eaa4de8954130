import { expect, test } from 'vitest';
import { decodeClocks, encodeClocks } from '../../../src/engine/shuffle/clock-message.js';
import { Merge } from '../../../src/engine/shuffle/merge.js';
import { encodeEvent, stamped } from '../../../src/engine/shuffle/message.js';
import { NO_HEADERS } from '../../../src/event/event.js';

const SPILL = { after: Infinity };
const origin = { topic: 'logs', partition: 0, offset: 0 };
const body = { tag: 'logs', time: 0, nanos: 0, key: null, headers: NO_HEADERS, origin, record: {} };

const event = (partition: number, stamp: number) => ({
  value: Buffer.from(stamped(stamp, `logs/${partition}`, encodeEvent(body))).toString(),
});

/** From a member that takes the topic to have `partitions`, at a wall time. `watermarks` is by partition. */
const clocks = (partitions: number, watermarks: Record<number, number>, timestamp = 0) => ({
  timestamp,
  value: Buffer.from(
    encodeClocks({
      roster: [['logs', partitions]],
      tasks: Object.entries(watermarks).map(([partition, time]) => [`logs/${partition}`, time, time]),
    }),
  ).toString(),
});

function released(merge: Merge, messages: object[]): string[] {
  merge.add(messages.map((message, offset) => ({ offset, timestamp: 0, ...message })));
  return merge.take(Infinity).map(({ from, stamp }) => `${from.name}@${stamp}`);
}

test.for([
  { name: 'holds all until it knows the origins', messages: [event(0, 5)], want: [] },
  {
    name: 'waits for an origin that has not spoken',
    messages: [event(0, 5), clocks(2, { 0: 9 })],
    want: [],
    awaited: 'logs/1',
  },
  {
    name: 'releases by stamp, up to the lowest watermark',
    messages: [event(0, 5), event(0, 8), clocks(2, { 0: 9 }), event(1, 4), clocks(2, { 1: 6 })],
    want: ['logs/1@4', 'logs/0@5'],
    awaited: 'logs/1',
  },
  {
    name: 'holds a tie that an earlier partition may still win',
    messages: [event(1, 5), event(0, 5), clocks(2, { 0: 5, 1: 5 })],
    want: ['logs/0@5'],
    awaited: 'logs/0',
  },
  {
    name: 'follows a task to another member',
    messages: [clocks(2, { 0: 1, 1: 1 }), event(1, 5), clocks(2, { 1: 7 }), clocks(2, { 0: 8 })],
    want: ['logs/1@5'],
    awaited: 'logs/1',
  },
  {
    name: 'lets no stale roster retire an origin that is alive',
    messages: [clocks(2, { 1: 3 }), event(0, 5), clocks(1, { 0: 9 }, 4000)],
    want: [],
    awaited: 'logs/1',
  },
  {
    name: 'retires an origin that no member lists any more',
    messages: [clocks(2, { 1: 3 }), event(0, 5), clocks(1, { 0: 9 }, 16_000)],
    want: ['logs/0@5'],
    awaited: 'logs/0',
  },
])('a merge $name', ({ messages, want, awaited }) => {
  const merge = new Merge(SPILL);
  expect([released(merge, messages), merge.awaited]).toEqual([want, awaited]);
});

test('a merge that has restarted is not misled by a stale roster', () => {
  const first = new Merge(SPILL);
  released(first, [clocks(2, { 1: 3 })]);
  const second = new Merge(SPILL, first.takeRecord(1));
  expect(released(second, [event(0, 5), clocks(1, { 0: 9 })])).toEqual([]);
});

test('a member with many tasks sends one watermark for all, which says what the list of them does', () => {
  const tasks = Array.from({ length: 200 }, (_, n) => [`${n % 2 ? 'a' : 'b'}/${3 * n}`, n, 50 + Math.abs(n - 70)]);
  const report = { roster: [['a', 600]], tasks };
  const [list, summary] = [1, 2].map((version) => Buffer.from(encodeClocks(report, version)).toString());
  expect([list.slice(0, 2), summary.slice(0, 2), summary.length < 400]).toEqual(['1c', '2c', true]);
  for (const message of [summary, list]) {
    expect(decodeClocks(message)).toMatchObject({
      origins: new Set(tasks.map(([task]) => task)),
      clock: 199,
      watermark: { origin: 'b/210', timer: 50 },
    });
  }
});
