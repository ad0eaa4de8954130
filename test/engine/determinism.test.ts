import fc from 'fast-check';
import { concat, detectExceptions, keyed, topology } from 'millrace';
import { expect, test } from 'vitest';
import { dice } from '../support/random.js';
import { CALM, simulate } from './support/simulation.js';

const LINES = [
  'INFO all is well',
  'java.lang.IllegalStateException: no',
  '\tat a.B.c(B.java:1)',
  '\tat a.B.d(B.java:2)',
  'Traceback (most recent call last):',
  '  File "a.py", line 1, in f',
  'KeyError: 1',
  'poison',
];

/** Counts by key, with a timer that sets itself again. Some of its calls throw. */
const tally = keyed({
  name: 'tally',
  by: 'pod',
  sideOutputs: ['ticks'],
  onEvent(record, _event, context) {
    context.set({ count: (context.state?.count ?? 0n) + 1n, ticks: 0 });
    if (context.timer === undefined) context.setTimer(context.now + 700);
    if (record.log === 'poison') throw new Error('poisoned');
    context.emit({ ...record, count: context.state.count, now: context.now });
  },
  onTimer(context) {
    const { count, ticks } = context.state;
    context.emitTo('ticks', { pod: context.key, log: `tick ${ticks} of ${count}` });
    if (count === 7n) throw new Error('unlucky');
    if (ticks === 2) return context.clear();
    context.set({ count, ticks: ticks + 1 });
    context.setTimer(context.now + 300);
  },
});

const tangle = topology('tangle', (t) => {
  const lines = t.from('in').flatMap((record) => (record.twice ? [record, { ...record, twice: false }] : [record]));
  const whole = lines.pipe(
    concat({ field: 'log', stream: 'pod', partial: { field: 'part', value: true }, timeout: 400 }),
  );
  const counted = whole.pipe(detectExceptions({ field: 'log', stream: 'pod', timeout: 900, maxLines: 6 })).pipe(tally);
  counted.to((record) => `out.${record.count % 2n}`);
  whole.timedOut.to('timed-out');
  counted.ticks
    .merge(lines)
    .pipe(concat({ name: 'threes', field: 'log', stream: 'pod', lines: 3, timeout: '2s' }))
    .to('threes');
});

function inputsOf(seed: number, count: number, pods: number, pace: number) {
  const roll = dice(seed);
  const pick = (limit: number) => Math.floor(roll() * limit);
  // These sort differently in UTF-8 and in UTF-16.
  const prefixes = ['', '~', '\uffff', '😀', '\ud800'];
  let time = 0;
  return Array.from({ length: count }, (_, offset) => {
    time += roll() < 1.5 / count ? 5000 : pick(pace);
    const pod = pick(pods);
    const record = { pod: prefixes[pod % 5] + pod, log: LINES[pick(8)], part: roll() < 0.2, twice: roll() < 0.05 };
    const value = roll() < 0.02 ? Uint8Array.of(255) : JSON.stringify(record);
    return { offset, timestamp: Math.max(0, time - pick(pace * 2)), key: `k${pod}`, headers: {}, value };
  });
}

const schedules = fc.record({
  seed: fc.integer({ min: 1, max: 1e9 }),
  batch: fc.constantFrom(1, 3, 20, 500),
  cacheBytes: fc.constantFrom(0, 3000, 40_000, Infinity),
  commit: fc.constantFrom(0.1, 0.5, 1),
  crash: fc.constantFrom(0, 0.02, 0.2),
});

test.for([
  { name: 'a few busy streams', count: 250, pods: 6, pace: 120, numRuns: 150 },
  { name: 'a mass expiry', count: 1500, pods: 900, pace: 1, numRuns: 12 },
])(
  'batches, caches, commits and crashes change nothing in the output of $name',
  async ({ count, pods, pace, numRuns }) => {
    const seen = { crashes: 0, reads: 0, text: '' };
    await fc.assert(
      fc.asyncProperty(schedules, async (schedule) => {
        const inputs = inputsOf(schedule.seed, count, pods, pace);
        const calm = await simulate(tangle, inputs, CALM);
        const rough = await simulate(tangle, inputs, schedule);
        expect(rough.output).toEqual(calm.output);
        expect(rough.left.map(([key]) => key)).toEqual(['task']);

        const { read, added, written, merged, dropped, deadLetters } = calm.counts;
        expect(read).toBe(count);
        expect(written + deadLetters).toBe(calm.output.length);
        expect(read + added).toBe(written + merged + dropped + deadLetters);
        expect({ ...rough.counts, outsideSlack: 0 }).toEqual(calm.counts);
        seen.crashes += rough.crashes;
        seen.reads += rough.reads;
        seen.text += calm.output.join();
      }),
      { seed: 20_260_301, numRuns, endOnFailure: true },
    );
    // Otherwise the property would hold for want of anything to break it.
    expect(seen.crashes).toBeGreaterThan(numRuns);
    expect(seen.reads).toBeGreaterThan(10 * numRuns);
    for (const sign of ['timed-out', 'tick 2 of', 'poisoned', 'NOT_UTF8'])
      expect(seen.text.includes(sign), sign).toBe(true);
  },
);

const pairs = topology('pairs', (t) =>
  t
    .from('in')
    .pipe(concat({ lines: 2, stream: 'id' }))
    .to('out'),
);
const line = (id: number, offset: number) => ({
  offset,
  timestamp: 0,
  key: null,
  headers: {},
  value: `{"id":${id},"log":"x"}`,
});

test('an entry that opens and closes between two commits is never written, and the store is never read', async () => {
  const inputs = Array.from({ length: 100 }, (_, n) => line(n >> 1, n));
  // The one row and the one read are of the task's own record.
  expect(await simulate(pairs, inputs, CALM)).toMatchObject({ rows: 1, reads: 1 });
});

test("a batch's keys are read from the store together", async () => {
  const inputs = Array.from({ length: 4000 }, (_, n) => line(n % 2000, n));
  const { reads, output } = await simulate(pairs, inputs, { ...CALM, batch: 500, cacheBytes: 0, commit: 1 });
  expect(output).toHaveLength(2000);
  expect(reads).toBeGreaterThan(3);
  expect(reads).toBeLessThan(40);
});
