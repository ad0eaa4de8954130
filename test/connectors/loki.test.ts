import { logfmt } from 'millrace';
import { loki } from 'millrace/loki';
import { testSink } from 'millrace/testing';
import { afterAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { startFront } from './support/front.js';
import { shared, testOn } from './support/servers.js';
import { delivered, matching, numberedEvents } from './support/sinks.js';
import { startVictoriaLogs } from './support/victoria-logs.js';

const [real, server] = [testOn('victorialogs'), shared(startVictoriaLogs)];
afterAll(server.destroy);

const valuesIn = ({ text }) => JSON.parse(text).streams.flatMap(({ values }) => values);

real('no record is lost through faults, and a repeat has the same time and id', async () => {
  const { url, query } = await server();
  const distinct = () => query('{job="contract"} | uniq by (n, _time, millrace_id)');
  const stored = () =>
    eventually(async () => {
      const rows = await distinct();
      expect(rows.length).toBeGreaterThanOrEqual(300);
      return rows.map(({ n }) => Number(n));
    });
  await testSink(() => loki({ url: `${url}/insert`, labels: { job: 'contract' } }), { stored });
});

real("labels and metadata come from events, and users' text stays text", async (context) => {
  const { url, query } = await server();
  const app = 'a"} {job="other\\\n';
  const labels = { job: 'named', app: '{$.app}', missing: '{$.none}', tag: (_record, { tag }) => tag };
  const sink = loki({ url: `${url}/insert/loki/api/v1/push`, labels, metadata: { number: '{$.n}' }, format: logfmt() });
  await delivered(context, sink, [{ time: '2026-03-01T10:00:00.123456789Z', record: { n: 1, app } }]);
  const row = await eventually(async () => (await query('{job="named"}'))[0] ?? expect.fail());
  expect(row).toMatchObject({
    _time: '2026-03-01T10:00:00.123456789Z',
    _msg: matching(/^n=1 app=/),
    app,
    tag: 'app',
    number: '1',
  });
  expect(row).not.toHaveProperty('missing');
});

// Loki itself cannot be run here, so its answers come from a stand-in.

test('twins get times of their own, and each tenant its own push', async (context) => {
  const { url, requests } = await startFront(context, () => [204]);
  const teams = ['a', 'a', 'b', 'c\r\nx-scope-orgid: a', 'a|b'];
  const app = await delivered(
    context,
    loki({ url, tenant: '{$.team}' }),
    numberedEvents(5, (n) => ({ team: teams[n] })),
  );
  expect(
    requests.map((each) => [each.url, each.headers['x-scope-orgid'], valuesIn(each).map(([time]) => time)]),
  ).toEqual([
    ['/loki/api/v1/push', 'a', ['1772359200123000000', '1772359200123000001']],
    ['/loki/api/v1/push', 'b', ['1772359200123000002']],
  ]);
  expect(app.refusals().map(([n]) => n)).toEqual([3, 4]);
});

test("what breaks Loki's limits is refused before it is sent, and what Loki refuses is found", async (context) => {
  const { url } = await startFront(context, ({ text }) =>
    text.includes('old') ? [400, 'entry too far behind'] : [204],
  );
  const odd = [{ text: 'x'.repeat(100) }, { app: 'x'.repeat(2049) }, { app: null }, { text: 'old' }];
  const app = await delivered(
    context,
    loki({ url, labels: { app: '{$.app}' }, maxLineBytes: 100 }),
    numberedEvents(9, (n) => ({ app: 'web', ...odd[n] })),
  );
  expect(app.refusals()).toEqual([
    [0, matching(/100 bytes/)],
    [1, matching(/2,048 bytes/)],
    [2, matching(/none of the labels/)],
    [3, matching(/too far behind/)],
  ]);
  expect(app.counts.written).toBe(5);
});

test.for([
  { answer: [260], says: /ingestion is blocked/ },
  { answer: [429, 'Ingestion rate limit exceeded'], says: /rate limit/ },
  {
    answer: [400, "stream '{}' includes structured metadata, but this feature is disallowed."],
    says: /idField: false/,
  },
])('the answer $answer.0 holds the sink', async ({ answer, says }, context) => {
  const { url, requests } = await startFront(context, ({ n }) => (n < 2 ? answer : [204]));
  const app = await delivered(context, loki({ url }), numberedEvents(2));
  expect([app.refusals(), app.logged(says).length, new Set(requests.map(({ text }) => text)).size]).toEqual([[], 1, 1]);
});

test('a label that Loki would refuse is refused at once', () => {
  expect(() => loki({ url: 'http://127.0.0.1:1', labels: { 'app.name': 'x' } })).toThrow(/no digit first/);
});
