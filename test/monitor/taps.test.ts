import { dedupe, topology } from 'millrace';
import { expect, test } from 'vitest';
import { recordFilter } from '../../src/monitor/record-filter.js';
import { RunStats } from '../../src/monitor/run-stats.js';
import { Taps } from '../../src/monitor/taps.js';
import { serve } from '../connectors/support/service.js';
import { eventually } from '../support/eventually.js';
import { feed } from './support/feed.js';

const event = (record: unknown) => ({ tag: '', time: 0, origin: { topic: 'in', partition: 0, offset: 0 }, record });
const recordsOf = ({ samples }) => samples.map(({ record }) => Number(record));

test('a tap misses nothing between rounds, nor does a viewer that comes late, and it stops at its limit', async () => {
  const stats = new RunStats(
    topology('app', (t) => t.from('in').to('out')),
    'kafka',
    true,
  );
  const receive = stats.meters.of('to').entering(() => {});
  const taps = new Taps(stats);
  const first = await taps.round('to');
  for (const n of [1, 2]) receive(event(n));
  const second = await taps.round('to', [], first.cursor);
  for (let n = 3; n < 100; n++) receive(event(n));
  const third = await taps.round('to', [], second.cursor);

  expect(recordsOf(second)).toEqual([1, 2]);
  expect(recordsOf(third).slice(0, 8)).toEqual([3, 4, 5, 6, 7, 8, 9, 10]);
  expect(third.samples.length).toBeLessThanOrEqual(10);
  expect(recordsOf(await taps.round('to', [], first.cursor))).toEqual([1, 2, ...recordsOf(third)]);
});

test('what leaves by a port that nothing reads shows as dropped', async (context) => {
  const { source, send } = feed();
  const app = serve(
    context,
    (t) =>
      t
        .from(source)
        .pipe(dedupe({ by: 'message', within: '1h' }))
        .to('out'),
    { http: 0 },
  );
  await eventually(async () => {
    await send(['same', 'same']);
    const { samples } = await (await fetch(`${await app.url}/api/sample?step=dedupe`)).json();
    expect(samples).toContainEqual(expect.objectContaining({ side: 'dropped', port: 'duplicates' }));
  });
  const refusal = await fetch(`${await app.url}/api/sample?step=dedupe&where=${encodeURIComponent('$.[=1')}`);
  expect(refusal.status).toBe(400);
});

test.for([
  ['level=error', true],
  ['level=err', false],
  ['level~err', true],
  ['status=503', true],
  ['user=null', true],
  ['missing=', false],
  ['query=a=b', true],
  ["$.tags['a=b'][0]=x", true],
  ['level~.*', false],
  ['constructor~Object', false],
])('the condition %s gives %s', ([condition, want]) => {
  const record = { level: 'error', status: 503, user: null, query: 'a=b', tags: { 'a=b': ['x'] } };
  expect(recordFilter([condition])(record)).toBe(want);
});
