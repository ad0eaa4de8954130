import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { topology } from 'millrace';
import { kubernetesMetadata } from 'millrace/fluentd';
import { afterAll, expect, test } from 'vitest';
import { migrate } from '../../src/fluentd/migrate.js';
import { startKubernetes } from '../connectors/support/kubernetes.js';
import { startOpenSearch } from '../connectors/support/opensearch.js';
import { shared, testOn } from '../connectors/support/servers.js';
import { serve } from '../connectors/support/service.js';
import { folderWith, jsonLines } from '../support/process.js';
import { loaded, problemsOf, runOn, saved, topologyOf, typeErrors } from './support.js';

// No test may find the cluster that it happens to run in.
delete process.env.KUBERNETES_SERVICE_HOST;

const kubernetes = shared(startKubernetes);
afterAll(kubernetes.destroy);

const ID = 'ab'.repeat(32);
const enriching = (options) => topology('app', (t) => t.from('input').pipe(kubernetesMetadata(options)).to('out'));

const confFor = ({ folder, api, port }) =>
  `
<source>
  @type tail
  path ${folder}/var/log/containers/*.log
  pos_file ${folder}/containers.pos
  tag raw.kubernetes.*
  read_from_head true
  <parse>
    @type multi_format
    <pattern>
      format json
    </pattern>
    <pattern>
      format cri
    </pattern>
  </parse>
</source>

<filter raw.**>
  @type concat
  key message
  use_partial_cri_logtag true
  partial_cri_logtag_key logtag
  partial_cri_stream_key stream
  separator ""
</filter>

<match raw.**>
  @type detect_exceptions
  remove_tag_prefix raw
  message message
  force_line_breaks true
</match>

<filter kubernetes.**>
  @type kubernetes_metadata
  kubernetes_url ${api.url}/api
  secret_dir ${folder}
  bearer_token_file ${api.tokenFile}
  ca_file ${api.caFile}
  annotation_match ["^team"]
  skip_master_url true
</filter>

<filter kubernetes.**>
  @type record_transformer
  enable_ruby true
  remove_keys logtag,docker
  <record>
    service \${record.dig("kubernetes", "labels", "app") || record["kubernetes"]["container_name"]}
    level \${record["message"] =~ /exception|error/i ? "error" : "info"}
    day \${time.utc.strftime("%A").downcase}
  </record>
</filter>

<match kubernetes.**>
  @type elasticsearch
  host 127.0.0.1
  port ${port}
  logstash_format true
  logstash_prefix k8s-\${$.kubernetes.namespace_name}
  <buffer tag,$.kubernetes.namespace_name>
    flush_interval 5s
  </buffer>
</match>`.split('\n');

const TRACE = [
  'java.lang.IllegalStateException: no stock',
  '\tat shop.Cart.add(Cart.java:10)',
  '\tat shop.Main.main(Main.java:3)',
];

testOn('kubernetes', 'opensearch')(
  'a Kubernetes fluent.conf and its migrated topology store the same documents',
  async (context) => {
    const [api, search] = await Promise.all([kubernetes(), startOpenSearch()]);
    context.onTestFinished(search.destroy);
    const space = await api.ask('POST', '/api/v1/namespaces', { metadata: { name: 'shop', labels: { tier: 'gold' } } });
    const pod = await api.ask('POST', '/api/v1/namespaces/shop/pods', {
      metadata: {
        name: 'cart-1',
        labels: { app: 'cart', 'app.kubernetes.io/name': 'cart' },
        annotations: { team: 'red', other: 'no' },
      },
      spec: { nodeName: 'node-1', containers: [{ name: 'main', image: 'cart:1' }] },
    });
    const status = {
      podIP: '10.0.0.7',
      containerStatuses: [{ name: 'main', image: 'cart:1', imageID: 'sha256:1', ready: true, restartCount: 0 }],
    };
    await api.ask('PATCH', '/api/v1/namespaces/shop/pods/cart-1/status', { status });

    const folder = folderWith(context);
    const logs = join(folder, 'var/log/containers');
    mkdirSync(logs, { recursive: true });
    const cri = (lines: string[]) =>
      lines.map((line, n) => `2026-03-01T10:00:0${n}.000000001Z stdout ${line}\n`).join('');
    writeFileSync(
      join(logs, `cart-1_shop_main-${ID}.log`),
      cri([...TRACE.map((line) => `F ${line}`), 'P star', 'F ted']),
    );
    writeFileSync(join(logs, `gone-1_shop_job-${ID}.log`), cri(['F done']));
    const config = confFor({ folder, api, port: search.port });
    expect(problemsOf(config).filter((each) => !/^\d+ note/.test(each))).toEqual([]);
    const { source } = await migrate(saved(config));
    expect(typeErrors({ kubernetes: source })).toBe('');

    const stored = [];
    for (const each of [topologyOf(config), loaded(source)]) {
      expect(await serve(context, each, { untilEnd: true }).done).toMatchObject({ deadLetters: 0 });
      const documents = await search.documents('k8s-*');
      stored.push(
        documents
          .map(({ _index, _source }) => ({ _index, ..._source }))
          .sort((a, b) => a.message.localeCompare(b.message)),
      );
      await search.ask('DELETE', 'k8s-shop-2026.03.01');
    }
    const namespace = {
      namespace_name: 'shop',
      namespace_id: space.metadata.uid,
      namespace_labels: { tier: 'gold', 'kubernetes_io/metadata_name': 'shop' },
    };
    const cart = {
      ...namespace,
      ...{ container_name: 'main', container_image: 'cart:1', container_image_id: 'sha256:1', host: 'node-1' },
      ...{ pod_name: 'cart-1', pod_id: pod.metadata.uid, pod_ip: '10.0.0.7', annotations: { team: 'red' } },
      labels: { app: 'cart', 'app_kubernetes_io/name': 'cart' },
    };
    const common = {
      _index: 'k8s-shop-2026.03.01',
      '@timestamp': expect.stringMatching(/^2026-03-01T10:00:0\d.000000001Z$/),
      day: 'sunday',
    };
    expect(stored[0]).toEqual([
      {
        ...common,
        message: 'done',
        level: 'info',
        service: 'job',
        kubernetes: { ...namespace, container_name: 'job', pod_name: 'gone-1' },
      },
      {
        ...common,
        message: expect.stringContaining(TRACE.join('\n')),
        level: 'error',
        service: 'cart',
        kubernetes: cart,
      },
      { ...common, message: 'started', level: 'info', service: 'cart', kubernetes: cart },
    ]);
    expect(stored[1]).toEqual(stored[0]);
  },
);

testOn('kubernetes')('a wrong token holds the events, and is named, until it is mended', async (context) => {
  const { url, caFile, token } = await kubernetes();
  const line = JSON.stringify({
    tag: `var.log.containers.a_default_b-${ID}.log`,
    time: '2026-03-01T10:00:00Z',
    record: {},
  });
  const folder = folderWith(context, { token: 'wrong-token', input: line });
  const app = serve(context, enriching({ url, secretFolder: folder, tls: { caFile } }), {
    input: join(folder, 'input'),
    inputFormat: 'events',
  });
  expect((await app.logs(/API server .* answered 401/)).msg).not.toContain('wrong-token');
  expect(app.events()).toEqual([]);
  writeFileSync(join(folder, 'token'), token);
  await app.done;
  expect(app.records()).toMatchObject([{ kubernetes: { namespace_id: expect.any(String) } }]);
});

testOn('kubernetes')(
  "a name in a record cannot lead to another resource, nor an old pod to a new one's labels",
  async (context) => {
    const { url, caFile, tokenFile, ask } = await kubernetes();
    await ask('POST', '/api/v1/namespaces/default/pods', {
      metadata: { name: 'db-0', labels: { a: 'b' } },
      spec: { containers: [{ name: 'c', image: 'i' }] },
    });
    const options = {
      url,
      tokenFile,
      secretFolder: folderWith(context),
      tls: { caFile },
      without: ['namespace_id', 'master_url'],
    };
    const climbing = { namespace_name: 'default', pod_name: '../pods/db-0', container_name: 'c' };
    const { text } = await runOn(enriching(options), [
      { tag: 'a', record: { kubernetes: climbing } },
      { tag: 'var.log.pods.default_db-0_0000-1111.c.0.log', record: {} },
    ]);
    expect(jsonLines(text).map(({ record }) => record.kubernetes)).toEqual([
      climbing,
      { namespace_name: 'default', pod_name: 'db-0', pod_id: '0000-1111', container_name: 'c' },
    ]);
  },
);

test('outside a cluster it adds what the tag tells, and leaves other events alone', async () => {
  const tags = [`kube.var.log.containers.web.v2-1_shop_side-car-${ID}.log`, 'kube.other'];
  const { text } = await runOn(
    enriching({}),
    tags.map((tag) => ({ tag, record: { log: 'a' } })),
    'records',
  );
  expect(jsonLines(text)).toEqual([
    {
      log: 'a',
      docker: { container_id: ID },
      kubernetes: { container_name: 'side-car', namespace_name: 'shop', pod_name: 'web.v2-1' },
    },
    { log: 'a' },
  ]);
});
