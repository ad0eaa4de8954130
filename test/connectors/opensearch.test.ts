import { openSearch } from 'millrace/opensearch';
import { testSink } from 'millrace/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { losingAnswers, startFront } from './support/front.js';
import { ELASTIC_USER, startOpenSearch } from './support/opensearch.js';
import { shared, testOn } from './support/servers.js';
import { delivered, delivering, MARCH_1, matching, numberedEvents, upTo } from './support/sinks.js';

describe.for(['opensearch', 'elasticsearch'])('on real %s', (kind) => {
  const [real, node] = [testOn(kind), shared(() => startOpenSearch(kind))];
  afterAll(node.destroy);

  async function scene() {
    const server = await node();
    const sources = async (index: string) =>
      (await server.documents(index)).map(({ _source }) => _source).sort((a, b) => a.n - b.n);
    const sink = (options) =>
      openSearch({ url: server.url, ...(kind === 'elasticsearch' && { auth: ELASTIC_USER }), ...options });
    return { ...server, sink, sources, numbers: async (index) => (await sources(index)).map(({ n }) => n) };
  }

  real('each record is stored once through retries, lost answers and crashes', async (context) => {
    const { url, sink, numbers } = await scene();
    const front = await losingAnswers(context, url, 7);
    const result = await testSink(() => sink({ url: front.url, index: 'contract' }), {
      stored: () => numbers('contract'),
    });
    expect([result.refused, front.figures.lost > 0]).toEqual([[], true]);
  });

  real('dotted labels fit one mapping, and other names keep their dots', async (context) => {
    const { sink, sources } = await scene();
    const labels = { app: 'shop', 'app.kubernetes.io/name': 'shop', 'a.b': '1', a_b: '2' };
    await delivered(context, sink({ index: 'pods' }), [{ record: { 'log.level': 'info', kubernetes: { labels } } }]);
    expect(await sources('pods')).toEqual([
      {
        '@timestamp': MARCH_1,
        'log.level': 'info',
        kubernetes: { labels: { app: 'shop', 'app_kubernetes_io/name': 'shop', a_b_: '1', a_b: '2' } },
      },
    ]);
  });

  real('one bad record is one dead letter, and no text leaves its place', async (context) => {
    const { sink, ask, documents } = await scene();
    await ask('PUT', 'bad-web-2026.03.01', { mappings: { properties: { status: { type: 'integer' } } } });
    const forged = '"}\n{"delete":{"_index":"bad-web-2026.03.01","_id":"1"}}\n';
    const odd = [
      { status: 'teapot' },
      { app: `web${forged}` },
      { app: null },
      { id: 'x'.repeat(513) },
      { _id: 1 },
      { id: forged, text: forged },
    ];
    const events = numberedEvents(7, (n) => ({ app: 'Web', status: 200, ...odd[n] }));
    const app = await delivered(context, sink({ index: 'bad-{$.app}-%Y.%m.%d', id: 'id' }), events);
    expect(app.refusals()).toEqual([
      [0, matching(/400.*_parsing_exception.*status/)],
      [1, matching(/^Cannot write to/)],
      [2, matching(/nothing for \{\$\.app\}/)],
      [3, matching(/512 bytes/)],
      [4, matching(/_id/)],
    ]);
    expect(await documents('bad-*')).toMatchObject([
      { _id: forged, _source: { n: 5, text: forged } },
      { _source: { n: 6 } },
    ]);
  });

  real.for([
    { name: 'closed', hinder: ['POST', '/_close'], mend: ['POST', '/_open'], says: /index_closed_exception/ },
    {
      name: 'full',
      hinder: ['PUT', '/_settings', { 'index.blocks.read_only_allow_delete': true }],
      mend: ['PUT', '/_settings', { 'index.blocks.read_only_allow_delete': null }],
      says: /cluster_block_exception/,
    },
  ])('an index that is $name holds the sink, which says so once', async ({ name, hinder, mend, says }, context) => {
    const { sink, ask, numbers } = await scene();
    const act = ([method, path, body]) => ask(method, name + path, body);
    await ask('PUT', name);
    await act(hinder);
    const app = delivering(context, sink({ index: name }), numberedEvents(3));
    await app.logs(says);
    await act(mend);
    await app.done;
    expect([await numbers(name), app.refusals(), app.logged(/held up/).length]).toEqual([upTo(3), [], 1]);
  });

  real('a missing pipeline is no fault of the records', async (context) => {
    const app = delivering(context, (await scene()).sink({ index: 'piped', pipeline: 'none' }), numberedEvents(1));
    await app.logs(/held up.*pipeline with id \[none\] does not exist/);
  });

  real('overwriting replaces documents, and adds the missing ones to a data stream', async (context) => {
    const { sink, ask, sources } = await scene();
    await ask('PUT', '_index_template/streams', { index_patterns: ['mend-stream'], data_stream: {} });
    const events = (count, text) => numberedEvents(count, (n) => ({ text, to: n % 2 ? 'stream' : 'index' }));
    await delivered(context, sink({ index: 'mend-{$.to}', id: 'n' }), events(2, 'old'));
    const app = await delivered(context, sink({ index: 'mend-{$.to}', id: 'n', overwrite: true }), events(4, 'new'));
    expect((await sources('mend-*')).map(({ text }) => text)).toEqual(['new', 'old', 'new', 'new']);
    expect([app.refusals(), app.logged(/is a data stream/).length]).toEqual([[], 1]);
  });

  if (kind === 'elasticsearch')
    real('a wrong password is named, and is not shown', async (context) => {
      const auth = { username: 'admin', password: 'not-the-secret' };
      const app = delivering(context, (await scene()).sink({ index: 'logs', auth }), numberedEvents(1));
      const { msg } = await app.logs(/401.*unable to authenticate user \[admin\].*Check the credentials/);
      expect(msg).not.toContain(auth.password);
    });
});

const idsIn = (text: string) => [...text.matchAll(/"_id":"(\d+)"/g)].map(([, id]) => Number(id));
const bulkAnswer = (statuses: number[]) => [
  200,
  JSON.stringify({ items: statuses.map((status) => ({ create: { status } })) }),
];

test('only the throttled documents go again', async (context) => {
  const { url, requests } = await startFront(context, ({ text, n }) =>
    bulkAnswer(idsIn(text).map((id) => (id > n ? 429 : 201))),
  );
  const app = await delivered(context, openSearch({ url, index: 'logs', id: 'n' }), numberedEvents(3));
  expect([requests.map(({ text }) => idsIn(text)), app.counts.written]).toEqual([[[0, 1, 2], [1, 2], [2]], 3]);
});

test('a request that is too large is split, and a document that is so alone is refused', async (context) => {
  const { url } = await startFront(context, ({ text }) =>
    text.length > 500 ? [413] : bulkAnswer(idsIn(text).map(() => 201)),
  );
  const events = numberedEvents(20, (n) => ({ text: 'x'.repeat(n === 7 ? 500 : 1) }));
  const app = await delivered(context, openSearch({ url, index: 'logs', id: 'n' }), events);
  expect([app.refusals(), app.counts.written]).toEqual([[[7, matching(/413/)]], 19]);
});

test('a 200 from something else counts as no write', async (context) => {
  const { url } = await startFront(context, () => [200, '<html>Sign in</html>']);
  await delivering(context, openSearch({ url, index: 'logs' }), numberedEvents(1)).logs(
    /held up.*no answer to this bulk/,
  );
});

test("no event chooses one of the cluster's own indices", async (context) => {
  const { url, requests } = await startFront(context);
  const app = await delivered(
    context,
    openSearch({ url, index: '{$.to}' }),
    numberedEvents(1, () => ({ to: '.kibana' })),
  );
  expect([app.refusals(), requests]).toEqual([[[0, matching(/Cannot write to '.kibana'/)]], []]);
});

test('an index that no event could name is refused at once', () => {
  expect(() => openSearch({ url: 'http://127.0.0.1:1', index: 'Logs-{tag}' })).toThrow(/in lower case/);
});

test.for([
  { overwrite: undefined, action: 'index' },
  { overwrite: false, action: 'create' },
])("a backfill's documents go by $action when overwrite is $overwrite", async ({ overwrite, action }, context) => {
  const { url, requests } = await startFront(context, () => bulkAnswer([200]));
  const sink = openSearch({ url, index: 'logs', overwrite });
  await delivered(context, { ...sink, write: (batch) => sink.write({ ...batch, overwrite: true }) }, numberedEvents(1));
  expect(requests[0].text).toMatch(new RegExp(`^{"${action}":`));
});
