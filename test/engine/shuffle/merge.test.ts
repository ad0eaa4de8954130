import { expect, test } from 'vitest';
import { decodeClocks, encodeClocks } from '../../../src/engine/shuffle/clock-message.js';
import { Merge } from '../../../src/engine/shuffle/merge.js';
import { encodeEvent, stamped } from '../../../src/engine/shuffle/message.js';
import { NO_HEADERS } from '../../../src/event/event.js';
import { seeded } from '../../support/random.js';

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
  const merge = new Merge(undefined, Infinity);
  expect([released(merge, messages), merge.awaited]).toEqual([want, awaited]);
});

test('a merge that has restarted is not misled by a stale roster', () => {
  const first = new Merge(undefined, Infinity);
  released(first, [clocks(2, { 1: 3 })]);
  const second = new Merge(undefined, Infinity, first.recordFrom(1));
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

test.for([
  { where: 'in memory', room: Infinity },
  { where: 'in the swap file', room: 0 },
])('events that wait $where come out in order, and the lowest offset follows them', ({ room }) => {
  const slots = new Set();
  const put = (given) => {
    const bytes = Buffer.from(given);
    const slot = { read: () => bytes, free: () => slots.delete(slot) };
    return slots.add(slot) && slot;
  };
  const merge = new Merge({ put }, room);
  const below = seeded(1);
  const stamps = [0, 0, 0];
  const sent = Array.from({ length: 20_000 }, (_, offset) => {
    const partition = below(3);
    stamps[partition] += below(2) * (1 + partition ** 2);
    return { offset, partition, stamp: stamps[partition], ...event(partition, stamps[partition]) };
  });
  for (let n = 0; n < sent.length; n += 500) {
    merge.add(sent.slice(n, n + 500));
    expect(merge.take(1)).toEqual([]);
  }
  expect(slots.size > 0).toBe(room === 0);
  const left = sent.toSorted((a, b) => a.stamp - b.stamp || a.partition - b.partition);
  for (let timer = 0; left.length > 0; timer += 700) {
    merge.follow({ timer, key: '' }, 0);
    const due = left.splice(0, left.filter(({ stamp }) => stamp < timer).length);
    const textOf = ({ offset, bytes, start, end }) => `${offset}${Buffer.from(bytes.subarray(start, end))}`;
    expect(merge.take(Infinity).map(textOf)).toEqual(due.map(({ offset, value }) => offset + value));
    expect(merge.lowestOffset).toBe(Math.min(...left.map(({ offset }) => offset)));
  }
  expect([slots.size, merge.isEmpty]).toEqual([0, true]);
});
