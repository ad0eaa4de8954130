import { describe, expect, test, vi } from 'vitest';
import { CONNECTORS } from '../../src/fluentd/code/connectors.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { loaded, match, problemsOf, saved, source, topologyOf, typeErrors } from './support.js';

// What the connectors' plugins make of their parameters. Nothing here is run.

const sweep = (more: string) => source(`@type cat_sweep | file_path_with_glob in/* | format none | ${more}`);
const tail = (more: string) => source(`@type tail | path in/* | tag in | ${more}`);
const forward = (more: string) => source(`@type forward | ${more}`);
const syslog = (more: string) => source(`@type syslog | tag in | ${more}`);
const zabbix = (more: string) => match(`@type zabbix_simple | zabbix_server 127.0.0.1 | ${more}`);
const bigQuery = (more: string, type = 'bigquery') =>
  match(`@type ${type} | project p | dataset d | endpoint http://127.0.0.1:9 | ${more}`);

const TRANSLATIONS = [
  {
    name: 'cat_sweep',
    config: sweep(`waiting_seconds 90 | run_interval 2 | processing_file_suffix .busy | error_file_suffix .bad
      file_event_stream true | flock_with_rw_mode true | move_to done`),
    connector: 'sweep',
    want: {
      minAge: '90s',
      every: '2s',
      claimSuffix: '.busy',
      errorSuffix: '.bad',
      wholeFiles: true,
      lockForWriting: true,
      moveTo: 'done',
    },
  },
  {
    name: 'tail',
    config:
      source(`@type tail | path a.log, b-%Y%m%d.log | tag in.* | path_key from | rotate_wait 9 | from_encoding cp1252
      encoding utf-8 | limit_recently_modified 1h | format multiline | format_firstline /^a/ | format1 /(?<all>.*)/`),
    connector: 'tail',
    want: { paths: ['a.log', 'b-*.log'], fromStart: false, rotateWait: '9s', maxAge: '1h', encoding: 'cp1252' },
  },
  {
    name: 'forward',
    config:
      forward(`bind ::1 | chunk_size_limit 2m | tag fixed | source_address_key from | <transport tls> | cert_path c.pem
      private_key_path k.pem | client_cert_auth true | ca_path ca.pem | </transport>`),
    connector: 'forward',
    want: {
      bind: '::1',
      maxMessageBytes: 2 ** 21,
      tls: { certFile: 'c.pem', keyFile: 'k.pem', clientCaFile: 'ca.pem' },
    },
  },
  {
    name: 'syslog',
    config: syslog('protocol_type tcp | priority_key level | <parse> | message_format rfc5424 | </parse>'),
    connector: 'syslogServer',
    want: { protocol: 'tcp', tag: 'in', severityField: 'level' },
  },
  {
    name: 'syslog with a parser that types its fields',
    config: syslog('<parse> | @type regexp | expression /(?<n>.*)/ | types n:integer | </parse>'),
    connector: 'syslogServer',
    want: { format: { name: 'regexp' } },
  },
  {
    name: 'file',
    config: match(`@type file | path out/\${tag} | <buffer tag,time> | timekey 10m | </buffer>
      <format> | @type csv | fields a,b | </format> | <inject> | tag_key a | </inject>`),
    connector: 'files',
    want: { path: 'out/{tag}.%Y%m%d%H%M.log', period: '10m', format: { name: 'csv' } },
  },
  {
    name: 'zabbix_simple',
    config: zabbix(String.raw`port 10052 | map_key0 (a) b[\1]`),
    connector: 'zabbix',
    want: { server: '127.0.0.1', port: 10_052, items: [{ match: /(a)/u }] },
  },
  {
    name: 'bigquery',
    config:
      bigQuery(`tables a,b | email e | private_key_path k.p12 | schema_path s.json | field_string a.b | time_field at
      num_threads 8 | buffer_chunk_records_limit 200 | request_open_timeout_sec 2m`),
    connector: 'bigQuery',
    want: {
      table: ['a', 'b'],
      credentials: { email: 'e', privateKeyFile: 'k.p12' },
      schemaFile: 's.json',
      concurrency: 8,
      maxRows: 200,
      timeout: '2m',
    },
  },
  {
    name: 'bigquery_insert',
    config: bigQuery(
      `table t | auth_method compute_engine | fetch_schema true | fetch_schema_table model | schema_cache_expire 30
        insert_id_field $.a.id | add_insert_timestamp sent | auto_create_table true | time_partitioning_type hour
        time_partitioning_field at | time_partitioning_expiration 36h`,
      'bigquery_insert',
    ),
    connector: 'bigQuery',
    want: {
      credentials: 'compute-engine',
      fetchSchema: 'model',
      schemaExpiry: '30s',
      insertId: '$.a.id',
      insertTimeField: 'sent',
      createTable: { partitioning: { type: 'hour', field: 'at', expiry: '36h' } },
    },
  },
  {
    name: 'bigquery_load',
    config: bigQuery('table t$%Y%m%d | json_key key.json | <buffer> | flush_interval 5m | </buffer>', 'bigquery_load'),
    connector: 'bigQuery',
    want: { method: 'load', table: 't$%Y%m%d', every: '5m', credentials: { jsonKeyFile: 'key.json' } },
  },
];

/** The names of connectors' steps name their topics and positions, so a migrated topology must keep them. */
const shapeOf = ({ steps }) => steps.map(({ kind, name, connector }) => (connector || kind === 'keyed' ? name : kind));

describe('migrate', () => {
  test.for(TRANSLATIONS)('gives $name its options and the same steps', async ({ config, connector, want }) => {
    const { entry, make } = CONNECTORS[connector];
    const spy = vi.fn(make);
    const migrated = loaded((await migrate(saved(config))).source, { [`millrace/${entry}`]: { [connector]: spy } });
    expect(spy.mock.calls).toMatchObject([[want]]);
    expect(shapeOf(migrated)).toEqual(shapeOf(topologyOf(config)));
  });

  test('writes TypeScript that passes the type checker', async () => {
    const files = {};
    for (const { name, config } of TRANSLATIONS) files[name] = (await migrate(saved(config))).source;
    expect(typeErrors(files)).toBe('');
  });

  test.for([
    forward(`<security> | shared_key "#{ENV['KEY']}" | </security>`),
    bigQuery(`table t | json_key "#{ENV['KEY']}"`),
  ])('leaves a key in the environment (%#)', async (config) => {
    const { source: text } = await migrate(saved(config), { env: { KEY: '{"private_key": "s3cret"}' } });
    expect(text).toContain('process.env.KEY');
    expect(text).not.toContain('s3cret');
  });
});

const PROBLEMS: [config: string, want: RegExp][] = [
  [sweep(''), /error .*needs "waiting_seconds"\. Add it/],
  [sweep('waiting_seconds soon'), /error waiting_seconds: write seconds/],
  [sweep('waiting_seconds 1 | move_to /'), /error .*would stay where it is\. Give another/],
  [sweep('waiting_seconds 1 | oneline_max_bytes 512m'), /warning oneline_max_bytes: .*4 MiB is a dead letter/],
  [tail(''), /error .*needs a <parse> section, or a "format"\. Add one/],
  [tail('format none | from_encoding runes'), /error .*must be an encoding, such as/],
  [forward('port 70000'), /error .*"port" must be a whole number from 0 to 65535/],
  [forward('<transport tls> | cert_path c | </transport>'), /error .*needs "private_key_path"\. Add it/],
  [
    forward('<security> | shared_key k | <client> | host 127.0.0.1 | </client> | </security>'),
    /error .*take <client> out/,
  ],
  [forward(`<security> | shared_key "#{ENV['UNSET']}" | </security>`), /error .*needs "shared_key"/],
  [syslog('delimiter ;'), /error delimiter: messages end in a newline/],
  [syslog('<transport sctp> | </transport>'), /error .*write tcp, udp or tls/],
  [match('@type file'), /error .*needs "path"\. Add it/],
  [match(`@type file | path \${chunk_id}`), /error path: there are no chunks here\. Take the placeholder/],
  [zabbix(''), /error .*needs a rule such as .* Add one/],
  [zabbix('map_key1 a b | map_key21 c d'), /warning map_key21: it lies beyond key_size/],
  [bigQuery('table a | tables b,c'), /error .*either "table" or "tables"\. Give one/],
  [bigQuery('table t | method stream'), /error method: write one of insert, load/],
  [bigQuery('table t | email e'), /error .*needs "private_key_path"\. Add it/],
  [bigQuery('table t | auth_method json_key'), /error .*needs "json_key"\. Add it/],
  [bigQuery('table t | auto_create_table true | fetch_schema true'), /error .*created with no schema\. Give one/],
  [bigQuery('table t | schema [{"name": "a", "type": "WORD"}]'), /error .*"a" needs a type such as STRING/],
  [bigQuery('table t | flush_interval 10', 'bigquery_load'), /warning .*quota of 1,500 a day/],
];
test.for(PROBLEMS)('reports %# as $1', ([config, want]) => {
  expect(problemsOf(config, { env: {} }).filter((each) => !/^\d+ note/.test(each))).toEqual([
    expect.stringMatching(want),
  ]);
});

const PEM = '-----BEGIN PRIVATE KEY----- | s3cretAAAA | s3cret== | -----END PRIVATE KEY-----';
const SECRETS = {
  'a shared key and a password': forward(
    'port none | <security> | shared_key s3cret | <user> | username a | password s3cret | </user> | </security>',
  ),
  'a passphrase': forward('<transport tls> | private_key_passphrase s3cret | </transport>'),
  'a password in an endpoint': bigQuery('table t | endpoint http://me:s3cret@127.0.0.1:9'),
  'a JSON key on one line': bigQuery('json_key {"private_key": "s3cret"}'),
  'a JSON key on several lines': bigQuery('json_key { | "client_email": "}", "private_key": | "s3cret" | }'),
  'a quoted key on several lines': bigQuery(`private_key_path "${PEM}"`),
  'a JSON key that is broken': bigQuery('table t | json_key {"private_key": s3cret}'),
  'a JSON key with real line breaks': bigQuery(`table t | json_key {"private_key": "${PEM}"}`),
  'a key in place of its path': bigQuery(`table t | email e | private_key_path ${PEM}`),
};
test.for(Object.keys(SECRETS))('a refusal shows nothing of %s', async (name) => {
  const problems = problemsOf(SECRETS[name]).join('\n');
  const migrated = await migrate(saved(SECRETS[name])).then(({ source }) => source, String);
  expect(problems).toMatch(/^\d+ error /m);
  expect(problems + migrated).not.toContain('s3cret');
});
