import { createSocket } from 'node:dgram';
import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FluentClient } from '@fluent-org/logger';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/broker/ports.js';
import { migrate } from '../../src/fluentd/migrate.js';
import { failure, startFront } from '../connectors/support/bigquery.js';
import { serve } from '../connectors/support/service.js';
import { exchange } from '../connectors/support/wire.js';
import { standIn } from '../connectors/support/zabbix.js';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { loaded, match, runOn, saved, source, topologyOf } from './support.js';

// Each plugin at work, from a configuration and from the TypeScript that it is migrated to.

const tagged = (app) => app.events().map(({ tag, record }) => [tag, record]);
const SECONDS = 1_772_359_200;

const WAYS = {
  'as a fluent.conf': async (config: string) => topologyOf(config),
  migrated: async (config: string) => loaded((await migrate(saved(config))).source),
};

describe.for(Object.keys(WAYS))('%s', (way) => {
  const build = WAYS[way];
  async function toTheEnd(context, config: string, options = {}) {
    const app = serve(context, await build(config), { untilEnd: true, ...options });
    await app.done;
    return app;
  }

  test('cat_sweep parses each line, and moves the file', async (context) => {
    const [folder, archive] = [folderWith(context, { 'a.tsv': `${SECONDS}\t7;${SECONDS}\t8` }), folderWith(context)];
    const app = await toTheEnd(
      context,
      source(`@type cat_sweep | file_path_with_glob ${folder}/*.tsv | waiting_seconds 0 | line_terminated_by ;
        move_to ${archive} | <parse> | @type tsv | keys at,n | types n:integer | time_key at | time_type unixtime | </parse>`),
    );
    const event = { tag: 'file.cat_sweep', time: '2026-03-01T10:00:00.000Z' };
    expect(app.events()).toEqual([7, 8].map((n) => ({ ...event, record: { n } })));
    expect([readdirSync(folder), existsSync(join(archive, folder, 'a.tsv'))]).toEqual([[], true]);
  });

  test('cat_sweep counts the terminator in its limit, and removes the file', async (context) => {
    const folder = folderWith(context, { a: 'four\nfives\n' });
    const app = await toTheEnd(
      context,
      source(`@type cat_sweep | file_path_with_glob ${folder}/* | waiting_seconds 0 | format none | tag swept
        oneline_max_bytes 5 | remove_after_processing true`),
    );
    expect([tagged(app), app.letters().length, readdirSync(folder)]).toEqual([[['swept', { message: 'four' }]], 1, []]);
  });

  test('tail puts the path into the tag and a field, and leaves out what is excluded', async (context) => {
    const folder = folderWith(context, { 'a.log': '{"n":1}\n', 'b.log': '{"n":2}\n' });
    const app = await toTheEnd(
      context,
      source(`@type tail | path ${folder}/*.log | exclude_path ["${folder}/b*"] | tag in.* | path_key from
        read_from_head true | format json`),
    );
    expect(tagged(app)).toEqual([[`in${folder.replace(/[/.]+/g, '.')}.a.log`, { n: 1, from: join(folder, 'a.log') }]]);
  });

  test('tail starts at the end, and keeps the position that the configuration has committed', async (context) => {
    const [file, stateDir] = [join(folderWith(context, { log: 'old\n' }), 'log'), folderWith(context)];
    const config = source(`@type tail | path ${file} | tag in | format none`);
    const first = serve(context, topologyOf(config), { untilEnd: true, stateDir });
    await first.done;
    appendFileSync(file, 'new\n');
    expect([first.messages(), (await toTheEnd(context, config, { stateDir })).messages()]).toEqual([[], ['new']]);
  });

  test('tail joins the lines of a multiline format, and keeps unmatched ones', async (context) => {
    const folder = folderWith(context, { log: 'stray\n[a] one\n  two\n[b] three\n[c] open\n' });
    const app = await toTheEnd(
      context,
      source(String.raw`@type tail | path ${folder}/log | tag in | read_from_head true | emit_unmatched_lines true
        <parse> | @type multiline | format_firstline /^\[/ | format1 /^\[(?<id>\w)\] (?<text>.*)/ | </parse>`),
    );
    expect(app.records()).toEqual([
      { unmatched_line: 'stray' },
      { id: 'a', text: 'one\n  two' },
      { id: 'b', text: 'three' },
    ]);
  });

  test('forward lets in a user with the shared key, and adds a prefix and the address', async (context) => {
    const config = source(`@type forward | port ${await freePort()} | add_tag_prefix edge | source_address_key from
      <security> | self_hostname here | shared_key k3y | user_auth true
      <user> | username ann | password pw | </user> | </security>`);
    const app = serve(context, await build(config));
    const client = new FluentClient('app', {
      socket: { host: '127.0.0.1', port: await app.port() },
      security: { clientHostname: 'there', sharedKey: 'k3y', username: 'ann', password: 'pw' },
      ack: { ackTimeout: 100_000 },
    });
    context.onTestFinished(() => client.shutdown());
    await client.emit('web', { n: 1 });
    expect(tagged(app)).toEqual([['edge.app.web', { n: 1, from: '127.0.0.1' }]]);
  });

  test('syslog takes a datagram, and routes it by its severity', async (context) => {
    const config = `<source> | @type syslog | port ${await freePort()} | tag sys | facility_key facility | </source>
      <match sys.*.err> | @type stdout | </match>`;
    const app = serve(context, await build(config));
    const socket = createSocket('udp4');
    socket.send('<19>Mar  1 10:00:00 mx smtp: bounced', await app.port(), '127.0.0.1', () => socket.close());
    await app.prints(['bounced']);
    expect(tagged(app)).toEqual([
      ['sys.mail.err', { host: 'mx', ident: 'smtp', message: 'bounced', facility: 'mail' }],
    ]);
  });

  test('syslog takes TCP, with another parser', async (context) => {
    const config = source(`@type syslog | port ${await freePort()} | tag sys | <transport tcp> | </transport>
      <parse> | @type json | </parse>`);
    const app = serve(context, await build(config));
    await exchange(await app.port(), '<14>{"n":1}\n');
    await eventually(() => expect(tagged(app)).toEqual([['sys.user.info', { n: 1 }]]));
  });

  const LINE = '2026-03-01T10:00:00+00:00\tapp.web\t{"n":1}\n';
  const files = [
    { name: 'adds the day and a suffix', body: 'out', want: 'out.20260301.log' },
    { name: 'puts the slice at a star', body: 'a-*.txt | time_slice_format %H', want: 'a-10.txt' },
    { name: 'packs', body: 'out | compress gzip', want: 'out.20260301.log.gz' },
    {
      name: 'names by tag and field',
      body: `\${tag[1]}-\${n} | <buffer tag,n> | </buffer> | <format> | @type json | </format>`,
      want: 'web-1.log',
      text: '{"n":1}\n',
    },
    {
      name: 'rounds down to its timekey, and writes that in its zone',
      body: '%H%M | add_path_suffix false | <buffer time> | timekey 4h | timekey_zone +01:00 | </buffer>',
      want: '0900.2026030109',
    },
  ];
  test.for(files)('file $name', async ({ body, want, text = LINE }, context) => {
    const folder = folderWith(context);
    await runOn(await build(match(`@type file | path ${folder}/${body}`)), [{ tag: 'app.web', record: { n: 1 } }]);
    expect(readdirSync(folder)).toEqual([want]);
    const bytes = readFileSync(join(folder, want));
    expect(`${want.endsWith('.gz') ? gunzipSync(bytes) : bytes}`).toBe(text);
  });

  const rules = [
    { name: 'takes the rule with the lowest number', more: '', want: ['queue[mail]'] },
    { name: 'takes all with every_match', more: 'every_match true', want: ['queue[mail]', 'any'] },
    { name: 'ignores those past key_size', more: 'every_match true | key_size 9', want: ['queue[mail]'] },
  ];
  test.for(rules)('zabbix_simple $name', async ({ more, want }, context) => {
    const { port, taken } = await standIn(context);
    const config = match(String.raw`@type zabbix_simple | zabbix_server 127.0.0.1 | port ${port} | host mx | ${more}
      map_key10 ^.*_depth$ any | map_key2 ^(\w+)_depth$ queue[\1]`);
    await runOn(await build(config), [{ tag: 'app', record: { mail_depth: 4, other: 5 } }]);
    expect(taken).toMatchObject(want.map((key) => ({ host: 'mx', key, value: '4', clock: SECONDS })));
  });

  async function intoBigQuery(context, body: string, records: object[], answer = (_request) => [200, {}]) {
    const front = await startFront(context, answer);
    const config = match(`${body} | project p | dataset d | auth_method none | endpoint ${front.url}`);
    const { dead } = await runOn(
      await build(config),
      records.map((record) => ({ tag: 'app.web', record })),
    );
    const inserts = front
      .of('insertAll')
      .map(({ url, text }) => ({ table: url.split('/').at(-2), ...JSON.parse(text) }));
    return { front, dead, inserts };
  }

  test('bigquery converts nested fields, and takes the table and the time from the event', async (context) => {
    const { inserts } = await intoBigQuery(
      context,
      `@type bigquery | table hits%{time_slice} | template_suffix _%H | time_field at | time_format %s
        field_integer at,reply.code | field_string reply.id | insert_id_field reply.id | skip_invalid_rows true`,
      [{ reply: { code: '404', id: 7 } }],
    );
    expect(inserts).toEqual([
      {
        table: 'hits20260301',
        templateSuffix: '_10',
        skipInvalidRows: true,
        ignoreUnknownValues: false,
        rows: [{ insertId: '7', json: { at: SECONDS, reply: { code: 404, id: '7' } } }],
      },
    ]);
  });

  test("bigquery converts each shard's rows by the schema of that shard", async (context) => {
    const { inserts } = await intoBigQuery(
      context,
      '@type bigquery | tables one,two | fetch_schema true | field_boolean ok',
      Array.from({ length: 1000 }, () => ({ n: '1', ok: 'yes' })),
      ({ url }) => [200, { schema: { fields: [{ name: 'n', type: url.includes('/one') ? 'INTEGER' : 'STRING' }] } }],
    );
    expect(Object.fromEntries(inserts.map(({ table, rows }) => [table, [rows.length, rows[0].json]]))).toEqual({
      one: [500, { n: 1, ok: true }],
      two: [500, { n: '1', ok: true }],
    });
  });

  test('bigquery_insert creates a partitioned table, and mends the names of fields', async (context) => {
    let created: object | undefined;
    const { inserts } = await intoBigQuery(
      context,
      `@type bigquery_insert | table \${tag} | schema [{"name": "user_id", "type": "STRING"}] | auto_create_table true
        time_partitioning_type day | clustering_fields user_id
        replace_record_key true | replace_record_key_regexp1 - _`,
      [{ '@user-id': 1 }],
      ({ kind, text }) => {
        if (kind === 'tables') created = JSON.parse(text);
        return created ? [200, {}] : failure(404, 'notFound');
      },
    );
    expect(created).toMatchObject({
      tableReference: { tableId: 'app_web' },
      timePartitioning: { type: 'DAY' },
      clustering: { fields: ['user_id'] },
    });
    expect(inserts.at(-1).rows[0].json).toEqual({ user_id: '1' });
  });

  test.for(['bigquery_load', 'bigquery | method load'])('%s uploads the rows that fit', async (type, context) => {
    let jobId: string | undefined;
    const { front, dead } = await intoBigQuery(
      context,
      `@type ${type} | table t | fetch_schema true | ignore_unknown_values true | max_bad_records 3`,
      [{ n: '1', extra: true }, { n: 'many' }],
      ({ kind, text }) => {
        if (kind === 'tables') return [200, { schema: { fields: [{ name: 'n', type: 'INTEGER' }] } }];
        jobId ??= /"jobId":"(\w+)"/.exec(text)?.[1];
        const job = { jobReference: { projectId: 'p', jobId }, status: { state: 'DONE' } };
        return jobId ? [200, job] : failure(404, 'notFound');
      },
    );
    const [{ text }] = front.of('upload');
    expect([text.match(/^\{"n".*/gm), dead]).toEqual([['{"n":1}'], 1]);
    expect(text).toContain('"maxBadRecords":3');
  });
});
