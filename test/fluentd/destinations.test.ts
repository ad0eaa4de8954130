import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { forward } from 'millrace/forward';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { printing, serve } from '../connectors/support/service.js';
import { eventually } from '../support/eventually.js';
import { onLoopback } from '../support/loopback.js';
import { jsonLines } from '../support/process.js';
import { loaded, match, problemsOf, runOn, saved, source, topologyOf, typeErrors } from './support.js';

// What each output sends, from a configuration and from the TypeScript that it is migrated to.

const POD = { tag: 'Kube.web', record: { log: 'a b', _hash: 'h1', k8s: { ns: 'Shop' }, at: '2026-04-05T06:07:08Z' } };
const migrated: Record<string, string> = {};

const WAYS = {
  'as a fluent.conf': async (config: string) => topologyOf(config),
  async migrated(config: string) {
    const { source } = await migrate(saved(config));
    migrated[`m${Object.keys(migrated).length}`] = source;
    return loaded(source);
  },
};

/** Takes any request, and answers as a bulk of one document would be. */
async function service(context) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const bytes = await buffer(request);
    const body = String(bytes[0] === 0x1f ? gunzipSync(bytes) : bytes);
    if (request.method !== 'HEAD')
      requests.push({ method: request.method, url: request.url, headers: request.headers, body });
    response.end(JSON.stringify({ items: [{ [/^\{"index"/.test(body) ? 'index' : 'create']: { status: 201 } }] }));
  });
  const port = await onLoopback(context, server);
  return { requests, port };
}

describe.for(Object.keys(WAYS))('%s', (way) => {
  const build = WAYS[way];
  async function sent(context, body: string, event = POD) {
    const { requests, port } = await service(context);
    expect(problemsOf(match(body.replaceAll('PORT', port))).filter((each) => !/^\d+ note/.test(each))).toEqual([]);
    expect((await runOn(await build(match(body.replaceAll('PORT', port))), [event])).dead).toBe(0);
    expect(requests).toHaveLength(1);
    return requests[0];
  }

  const { record } = POD;
  const stamp = { '@timestamp': '2026-03-01T10:00:00.000Z' };
  test.for([
    ['elasticsearch', 'type_name _doc', { create: { _index: 'fluentd' } }, record],
    [
      'elasticsearch',
      'logstash_format true | logstash_prefix App | include_tag_key true | tag_key from',
      { create: { _index: 'app-2026.03.01' } },
      { ...record, from: 'Kube.web', ...stamp },
    ],
    [
      'opensearch',
      'logstash_format true | time_key at | logstash_dateformat %Y%m',
      { create: { _index: 'logstash-202604' } },
      { ...record, '@timestamp': '2026-04-05T06:07:08.000Z' },
    ],
    [
      'opensearch',
      `index_name \${tag[0]}-\${$.k8s.ns}-%Y | <buffer tag,time,$.k8s.ns> | timekey 1h | </buffer>`,
      { create: { _index: 'kube-shop-2026' } },
      record,
    ],
    [
      'elasticsearch',
      `index_name \${$.k8s.ns} | id_key _hash | remove_keys _hash,k8s,at`,
      { index: { _index: 'shop', _id: 'h1' } },
      { log: 'a b' },
    ],
    ['elasticsearch', 'target_index_key k8s.ns', { create: { _index: 'shop' } }, { ...record, k8s: {} }],
    [
      'elasticsearch_dynamic',
      `logstash_format true | logstash_prefix k8s-\${record['k8s']['ns']}`,
      { create: { _index: 'k8s-shop-2026.03.01' } },
      { ...record, ...stamp },
    ],
    [
      'opensearch_data_stream',
      'data_stream_name logs-web',
      { create: { _index: 'logs-web' } },
      { ...record, ...stamp },
    ],
  ])('%s with %s', async ([type, options, action, document], context) => {
    const { body } = await sent(context, `@type ${type} | host 127.0.0.1 | port PORT | ${options}`);
    expect(jsonLines(body)[0]).toMatchObject(action);
    expect(jsonLines(body)[1]).toEqual(document);
  });

  test('elasticsearch signs in, at one of several hosts', async (context) => {
    const { url, headers } = await sent(
      context,
      '@type elasticsearch | hosts 127.0.0.1:PORT,127.0.0.1 | port PORT | path /es | user u | password p | ca_file ""',
    );
    expect([url.split('?')[0], headers.authorization]).toEqual(['/es/_bulk', `Basic ${btoa('u:p')}`]);
  });

  test.for([
    [
      'path logs/ | <buffer time> | timekey 1h | </buffer>',
      /^\/b\/logs\/2026030110_[\w-]+\.gz$/,
      '2026-03-01T10:00:00+00:00\tKube.web\t{"log"',
    ],
    [
      `path \${tag}/%Y/ | s3_object_key_format %{path}%{time_slice}/%{hostname}_%{index}.log.%{file_extension} | store_as json | format json`,
      /^\/b\/Kube\.web\/2026\/20260301\/[\w-]+\.log\.json$/,
      '{"log":"a b"',
    ],
  ])('s3 with %s', async ([options, name, start], context) => {
    const access = 's3_endpoint http://127.0.0.1:PORT | s3_region eu-west-1 | aws_key_id key | aws_sec_key secret';
    const { url, body, headers } = await sent(
      context,
      `@type s3 | s3_bucket b | ${access} | storage_class GLACIER_IR | ${options}`,
    );
    expect([url, body.slice(0, start.length)]).toEqual([expect.stringMatching(name), start]);
    expect(headers).toMatchObject({
      'x-amz-storage-class': 'GLACIER_IR',
      authorization: expect.stringMatching(/key\/\d+\/eu-west-1\/s3/),
    });
  });

  test.for([
    ['remove_keys at,_hash,k8s', 'log="a b"'],
    ['remove_keys at,_hash,k8s | drop_single_key true', 'a b'],
    ['remove_keys at,_hash | line_format json', '{"log":"a b","k8s":{}}'],
  ])('loki with %s', async ([options, line], context) => {
    const labels = 'extra_labels {"env":"100%d"} | <label> | ns $.k8s.ns | absent | </label>';
    const { url, body, headers } = await sent(
      context,
      `@type loki | url http://127.0.0.1:PORT | tenant \${tag[1]} | ${labels} | ${options}`,
    );
    expect([url, headers['x-scope-orgid']]).toEqual(['/loki/api/v1/push', 'web']);
    expect(JSON.parse(body).streams).toEqual([
      { stream: { env: '100%d', ns: 'Shop' }, values: [[expect.any(String), line]] },
    ]);
  });

  test('http', async (context) => {
    const options =
      'json_array true | http_method put | headers {"x-a":"#{worker_id} #1"} | <auth> | method basic | username u | password p | </auth>';
    expect(await sent(context, `@type http | endpoint http://127.0.0.1:PORT/in/\${tag} | ${options}`)).toMatchObject({
      method: 'PUT',
      url: '/in/Kube.web',
      headers: { 'x-a': '0 #1', authorization: `Basic ${btoa('u:p')}` },
      body: JSON.stringify([record]),
    });
  });

  test('forward shakes hands, and leaves a standby alone', async (context) => {
    const receiver = serve(context, printing(forward({ port: 0, sharedKey: 'key' })));
    const servers = `<server> | host 127.0.0.1 | port ${await freePort()} | standby | </server> | <server> | host 127.0.0.1 | port ${await receiver.port()} | </server>`;
    await runOn(
      await build(
        match(
          `@type forward | compress gzip | <security> | self_hostname me | shared_key key | </security> | ${servers}`,
        ),
      ),
      [POD],
    );
    await eventually(() => expect(receiver.events()).toMatchObject([{ ...POD, time: '2026-03-01T10:00:00.000Z' }]));
  });

  test("the http source takes the path for the tag, and the query's time", async (context) => {
    const app = serve(context, await build(source('@type http | port 0 | add_remote_addr true')));
    const answer = await fetch(`http://127.0.0.1:${await app.port()}/app.web?time=1772359200.5`, {
      method: 'POST',
      body: new URLSearchParams({ json: '{"a":"b c"}' }),
    });
    expect(answer.status).toBe(200);
    const event = { tag: 'app.web', time: '2026-03-01T10:00:00.500Z', record: { a: 'b c', REMOTE_ADDR: '127.0.0.1' } };
    await eventually(() => expect(app.events()).toEqual([expect.objectContaining(event)]));
    expect(app.records()).toEqual([event.record]);
  });

  test('the sample source counts', async (context) => {
    const app = serve(
      context,
      await build(source('@type sample | tag s | rate 3 | sample [{"a":1},{"a":2}] | auto_increment_key n')),
      { untilEnd: true },
    );
    await app.done;
    expect(app.events().map(({ tag, record }) => [tag, record])).toEqual(
      [0, 1, 2].map((n) => ['s', { a: 1 + (n % 2), n }]),
    );
  });

  async function filtered(body: string, records: object[], tag = 'a.b') {
    const found = await runOn(
      await build(`<filter **> | ${body} | </filter> | ${match('@type stdout')}`),
      records.map((record) => ({ tag, record })),
    );
    return jsonLines(found.text);
  }

  test('record_modifier sets fields in turn, and may change the record', async () => {
    const fields = [
      `part \${tag_parts[1]}`,
      `both \${record["part"]}-\${time}`,
      `at \${time}`,
      `_ \${if record.key?("k") then record["k"]["new"] = record.delete("old") end; nil}`,
    ];
    const replace = '<replace> | key both | expression /^(?<a>.)-/ | replace \\k<a>: | </replace>';
    const [{ record }] = await filtered(
      `@type record_modifier | remove_keys _ | <record> | ${fields.join(' | ')} | </record> | ${replace}`,
      [{ k: {}, old: 1 }],
    );
    expect(record).toEqual({ k: { new: 1 }, part: 'b', both: 'b:1772359200', at: 1772359200 });
  });

  test("the parser of Kubernetes' own lines", async () => {
    const log = 'W0228 09:08:07.000006   12 pod.go:34] no\nroom';
    expect(await filtered('@type parser | key_name log | format kubernetes', [{ log }])).toMatchObject([
      {
        time: '2026-02-28T09:08:07.000006000Z',
        record: { severity: 'W', pid: '12', source: 'pod.go:34', message: 'no\nroom' },
      },
    ]);
  });

  test('multi_format takes the first pattern that fits, with its own time', async () => {
    const patterns = [
      'format json | time_key t | time_format %d.%m.%Y',
      'format /^(?<time>\\w+ \\d+) (?<m>.*)/ | time_format %b %d | timezone +01:00 | format_name short',
      'format none',
    ];
    const parse = `<parse> | @type multi_format | format_key by | ${patterns.map((each) => `<pattern> | ${each} | </pattern>`).join(' | ')} | </parse>`;
    const logs = ['{"t":"02.01.2025","n":1}', 'Feb 3 hello', '{"t":"soon"}'];
    expect(
      await filtered(
        `@type parser | key_name log | ${parse}`,
        logs.map((log) => ({ log })),
      ),
    ).toEqual([
      { tag: 'a.b', time: '2025-01-02T00:00:00.000Z', record: { n: 1, by: 'json' } },
      { tag: 'a.b', time: '2026-02-02T23:00:00.000Z', record: { m: 'hello', by: 'short' } },
      { tag: 'a.b', time: '2026-03-01T10:00:00.000Z', record: { message: '{"t":"soon"}', by: 'none' } },
    ]);
  });

  test.for([
    [
      'output_include_tag true | output_include_time true | exclude_topic_key true',
      '{"a":1,"time":1772359200,"tag":"in"}',
    ],
    ['output_data_type attr:a,topic | output_include_tag true', 'in\t1\tother'],
  ])('kafka_buffered with %s', async ([options, line]) => {
    const topology = await build(match(`@type kafka_buffered | default_topic usual | ${options}`));
    const { text } = await runOn(topology, [{ tag: 'in', record: { a: 1, topic: 'other' } }], 'records');
    expect(line.startsWith('{') ? JSON.parse(text) : text.trimEnd()).toEqual(
      line.startsWith('{') ? JSON.parse(line) : line,
    );
  });
});

test('all those migrated topologies pass the type checker', () => {
  expect(Object.keys(migrated).length).toBeGreaterThan(10);
  expect(typeErrors(migrated)).toBe('');
});

test.for([
  `@type elasticsearch | host "#{ENV['HOST']}" | user u | password "#{ENV['SECRET']}"`,
  `@type elasticsearch | host "#{ENV['HOST']}" | api_key "#{ENV['SECRET']}"`,
  `@type opensearch | host "#{ENV['HOST']}" | cloud_auth "#{ENV['SECRET']}"`,
  `@type http | endpoint "http://#{ENV['HOST']}" | content_type a/b | headers {"x-token": "a #{ENV["SECRET"]}"}`,
])('a secret and a host stay in the environment of a migrated topology: %s', async (body) => {
  const { source, problems } = await migrate(saved(match(body)), { env: { HOST: '127.0.0.1', SECRET: 'hunter2' } });
  expect(problems).toEqual([]);
  expect(source).toMatch(/process\.env\.HOST.*process\.env\.SECRET/s);
  expect(source).not.toMatch(new RegExp(`hunter2|${btoa('hunter2')}|127\\.0|Taken from`));
});

test.for([
  [source('@type systemd'), /no source "systemd".* left to --plugin/],
  [match('@type gelf'), /no output "gelf".* left to --plugin/],
  [match('@type elasticsearch | write_operation upsert'), /write_operation: write one of index, create/],
  [match('@type elasticsearch | enable_ilm true'), /enable_ilm: it has no counterpart/],
  [match(`@type elasticsearch | port "#{ENV['NO']}x"`), /port: write a number.* The variable NO is not set/],
  [
    match('@type s3 | s3_bucket b | <assume_role_credentials> | role_arn r | </assume_role_credentials>'),
    /AWS_ROLE_ARN/,
  ],
  [match(`@type http | endpoint http://\${tag}/`), /an event cannot choose the host/],
  [match('@type kafka_buffered | zookeeper 127.0.0.1:2181'), /Name them in "brokers"/],
])('%s is refused', ([config, message]) =>
  expect(problemsOf(config, { env: {} })).toContainEqual(expect.stringMatching(message)),
);

test("a source can be a type of the user's own", async (context) => {
  const journal = ({ params }) => ({
    name: 'journal',
    run: ({ commit }) => commit([{ key: 'k', value: params.path }]),
  });
  const topology = topologyOf(source('@type systemd | path here | tag unit'), {
    plugins: { sources: { systemd: journal } },
  });
  const app = serve(context, topology, { untilEnd: true });
  await app.done;
  expect(app.events()).toMatchObject([{ tag: 'unit', record: { message: 'here' } }]);
});

test('a refused section is migrated without its key of encryption', async () => {
  const { source } = await migrate(saved(match('@type s3 | s3_bucket logs | sse_customer_key hunter2')));
  expect(source).toContain('sse_customer_key (left out)');
  expect(source).not.toContain('hunter2');
});
