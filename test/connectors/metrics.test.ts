import { setTimeout as sleep } from 'node:timers/promises';
import { mapAsync, run, topology } from 'millrace';
import { counter, gauge, histogram, metrics } from 'millrace/metrics';
import { testTopology } from 'millrace/testing';
import { expect, test } from 'vitest';
import { memoryLogger } from '../support/logger.js';
import { folderWith } from '../support/process.js';

const measuring = (...given) => topology('t', (t) => t.from('in').to(metrics(...given)));
const seriesIn = (text: string) => text.split('\n').filter((line) => /^(?!#|millrace_|$)/.test(line));
const hits = () => ({ hits_total: counter({ labels: ['route'] }) });

async function shown(given, records, options?) {
  const driver = testTopology(measuring(given, options));
  await driver.sendAll(records);
  return seriesIn(driver.metrics());
}

test.each([
  {
    name: 'a counter counts by its labels, and a missing label is empty',
    given: hits(),
    records: [{ route: '/a' }, { route: 404 }, { route: '/a' }, {}],
    want: ['hits_total{route="/a"} 2', 'hits_total{route="404"} 1', 'hits_total{route=""} 1'],
  },
  {
    name: 'a counter adds the values of the records that pass',
    given: { bytes_total: counter({ value: 'size', when: ({ ok }) => ok, labels: { pod: '$.k.pod' } }) },
    records: [{ size: 5, ok: 1, k: { pod: 'a' } }, { size: 7, ok: 1, k: { pod: 'a' } }, { size: 9 }, { ok: 1 }],
    want: ['bytes_total{pod="a"} 12'],
  },
  {
    name: 'a gauge shows the latest value',
    given: { depth: gauge({ value: 'n' }) },
    records: [{ n: 5 }, { n: -2 }],
    want: ['depth -2'],
  },
  {
    name: "a histogram's buckets include their bounds, and add up",
    given: { ms: histogram({ value: 'ms', buckets: [10, 100] }) },
    records: [{ ms: 10 }, { ms: 11 }, { ms: 500 }],
    want: ['ms_bucket{le="10"} 1', 'ms_bucket{le="100"} 2', 'ms_bucket{le="+Inf"} 3', 'ms_sum 521', 'ms_count 3'],
  },
  {
    name: 'label values stay text',
    given: { n: counter({ labels: ['a', 'b'] }) },
    records: [{ a: '"} 9\nx{\\' }, { a: '1,b:2', b: '3' }, { a: '1', b: '2,b:3' }, { a: '\ud800' }, { a: '\ud801' }],
    want: ['n{a="\\"} 9\\nx{\\\\",b=""} 1', 'n{a="1,b:2",b="3"} 1', 'n{a="1",b="2,b:3"} 1', 'n{a="\ufffd",b=""} 2'],
  },
])('$name', async ({ given, records, want }) => expect(await shown(given, records)).toEqual(want));

test('series past the cap are counted together, so that the sum stays right', async () => {
  const records = [...'abcdab'].map((route) => ({ route }));
  expect(await shown(hits(), records, { maxSeries: 2 })).toEqual([
    'hits_total{route="a"} 2',
    'hits_total{route="b"} 2',
    'hits_total{millrace_overflow="true"} 2',
  ]);
});

test('an idle series is forgotten', async () => {
  const driver = testTopology(measuring({ ...hits(), all_total: counter() }, { idle: 1 }));
  await driver.send({ route: '/a' });
  await sleep(10);
  expect(seriesIn(driver.metrics())).toEqual(['all_total 1']);
});

test('a record counts once, and only when it is committed', async () => {
  const slow = mapAsync(async (record) => record);
  const defined = topology('t', (t) => t.from('in').pipe(slow).to(metrics(hits())));
  const driver = testTopology(defined, { autoCommit: false });
  await driver.sendAll([{ route: '/a' }, { route: '/a' }]);
  await driver.crash();
  expect(seriesIn(driver.metrics())).toEqual([]);
  await driver.commit();
  expect(seriesIn(driver.metrics())).toEqual(['hits_total{route="/a"} 2']);
  expect(driver.counts).toMatchObject({ read: 2, written: 2 });
});

test('a record that one metric cannot measure is a dead letter, and counts in none', async () => {
  const driver = testTopology(measuring({ all_total: counter(), bytes_total: counter({ value: 'size' }) }));
  await driver.sendAll([{ size: '12' }, { size: -1 }, { size: 3 }]);
  expect(seriesIn(driver.metrics())).toEqual(['all_total 1', 'bytes_total 3']);
  expect(driver.deadLetters.map(({ error }) => error.code)).toEqual(['BAD_FIELD', 'BAD_FIELD']);
});

test.each([
  [/its name must be/, () => ({ 'my-hits': counter() })],
  [/its name must be/, () => ({ millrace_ready: counter() })],
  [/Name it, as in/, () => ({ n: counter({ labels: ['$.a.b'] }) })],
  [/a label's name must be/, () => ({ n: counter({ labels: ['le'] }) })],
  [/"value" must be/, () => ({ n: gauge({}) })],
  [/numbers that rise/, () => ({ n: histogram({ value: 'n', buckets: [2, 1] }) })],
  [/must be a counter\(\)/, () => ({ n: counter })],
  [/two metrics use the name "n_count"/, () => ({ n: histogram({ value: 'n' }), n_count: counter() })],
])('a wrong metric is refused: %s', (message, given) => expect(() => measuring(given())).toThrow(message));

test('a run that serves no metrics says so', async (context) => {
  const input = `${folderWith(context, { 'in.jsonl': '{"route":"/a"}\n{"route":"/a"}\n' })}/in.jsonl`;
  const logger = memoryLogger();
  await run(measuring(hits()), { input, logger }).done;
  expect(logger.lines.map(({ msg }) => msg).join()).toContain('with --http');
});
