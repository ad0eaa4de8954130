import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bigQuery } from 'millrace/bigquery';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { eventually } from '../support/eventually.js';
import { folderWith } from '../support/process.js';
import { seeded } from '../support/random.js';
import { failure, hasEmulator, startEmulator, startFront } from './support/bigquery.js';
import { linesOf, startCommand, testNeeding } from './support/service.js';
import { delivered, numberedEvents } from './support/sinks.js';

process.env.METADATA_SERVER_DETECTION = 'none';
const test = testNeeding('the BigQuery emulator', hasEmulator, 'Run scripts/install-emulator.sh.');

let emulator: Awaited<ReturnType<typeof startEmulator>>;
beforeAll(async () => {
  if (hasEmulator) emulator = await startEmulator();
});
afterAll(() => emulator?.stop());

const N = [{ name: 'n', type: 'INTEGER' }];
const countOf = async (table: string) =>
  (await emulator.query(`select count(*), count(distinct n) from logs.${table}`))[0];

describe.for(['insert', 'load'])('by %s', (method) => {
  const sink = (table, options = {}) =>
    bigQuery({
      project: 'test',
      dataset: 'logs',
      credentials: 'none',
      endpoint: emulator.url,
      method,
      table,
      ...options,
    });

  test('100,000 rows arrive once through 5xx, cut connections and kill -9, and ten bad ones are dead letters', async (context) => {
    const table = `faults_${method}`;
    await emulator.create(table, N);
    const random = seeded(7);
    const faults = new Set();
    let writes = 0;
    const front = await startFront(context, async ({ kind, pass }) => {
      const isWrite = kind === 'insertAll' || kind === 'upload';
      const fault = isWrite
        ? ['before', 'cut before', 'after', 'cut after'][writes++ % 7]
        : random(9) === 0 && 'before';
      if (fault) faults.add(fault);
      const answer = `${fault}`.endsWith('before') ? undefined : await pass(emulator.url);
      return fault ? (fault.startsWith('cut') ? 'cut' : failure(503, 'backendError')) : answer;
    });
    const rows = Array.from({ length: 100_010 }, (_, n) => JSON.stringify({ n: n % 10_001 === 77 ? `bad ${n}` : n }));
    const options = { project: 'test', dataset: 'logs', table, method, credentials: 'none', endpoint: front.url };
    const cwd = folderWith(context, {
      'rows.log': rows.join('\n'),
      'app.ts': `import { topology } from 'millrace';
        import { bigQuery } from 'millrace/bigquery';
        import { sweep } from 'millrace/sweep';
        const sink = bigQuery(${JSON.stringify({ ...options, every: 0, concurrency: 1, maxRows: 5000 })});
        export default topology('app', (t) => t.from(sweep({ paths: '*.log', minAge: 0, remove: true })).to(sink));`,
    });
    const flags = ['app.ts', '--dead-letters', 'dead.jsonl'];
    for (const killAfter of [3, 12, 20]) {
      const command = startCommand(context, flags, { cwd });
      await eventually(() => expect(writes).toBeGreaterThanOrEqual(killAfter));
      await command.kill();
    }
    expect((await startCommand(context, [...flags, '--until-end'], { cwd }).ended).code).toBe(0);
    expect([await countOf(table), faults.size]).toEqual(['100000|100000', 4]);
    const letters = linesOf(join(cwd, 'dead.jsonl')).map((line) => JSON.parse(line).record);
    expect(letters).toEqual(rows.filter((row) => row.includes('bad')).map((row) => JSON.parse(row)));
  });

  test('converts each value as its column needs', async (context) => {
    const columns = { i: 'INTEGER', f: 'FLOAT', b: 'BOOLEAN', s: 'STRING', t: 'TIMESTAMP', d: 'DATE' };
    const schema = [
      ...Object.entries(columns).map(([name, type]) => ({ name, type })),
      { name: 'r', type: 'RECORD', fields: [{ name: 'list', type: 'INTEGER', mode: 'REPEATED' }] },
    ];
    const record = { i: '9007199254740993', f: '1.5', b: 'yes', s: { a: 1 }, t: 1_772_359_200.25, r: { list: '7' } };
    const table = `values_${method}`;
    await delivered(context, sink(table, { schema, createTable: true }), [
      { record: { ...record, d: '2026-03-01T23:00:00-05:00' } },
    ]);
    expect(await emulator.query(`select i, f, b, s, unix_millis(t), d, to_json_string(r) from logs.${table}`)).toEqual([
      '9007199254740993|1.5|true|{"a":1}|1772359200250|2026-03-01|{"list":[7]}',
    ]);
  });

  test('rounds a NUMERIC, and stores text in BYTES as it is', async (context) => {
    const schema = [
      { name: 'd', type: 'NUMERIC' },
      { name: 'b', type: 'BYTES' },
    ];
    const table = `exact_${method}`;
    await delivered(context, sink(table, { schema, createTable: true }), [
      { record: { d: '1.0000000005', b: 'test' } },
    ]);
    // In a load, the emulator fails to decode the base64 that BigQuery asks for.
    const bytes = method === 'load' ? 'from_base64(cast(b as string))' : 'b';
    expect(await emulator.query(`select d, to_hex(${bytes}) from logs.${table}`)).toEqual(['1.000000001|74657374']);
  });

  test('makes a table for each day and tag, and a tag cannot leave its place', async (context) => {
    const createTable = { partitioning: { type: 'day' }, clustering: ['n'] };
    const app = await delivered(context, sink(`${method}_{tag}_%Y%m%d`, { schema: N, createTable }), [
      { tag: 'a.b', time: '2026-03-01T23:59:59Z', record: { n: 1 } },
      { tag: 'a.b', time: '2026-03-02T00:00:00Z', record: { n: 2 } },
      { tag: '../other$1', record: { n: 3 } },
    ]);
    expect([await countOf(`${method}_a_b_20260301`), await countOf(`${method}_a_b_20260302`)]).toEqual(['1|1', '1|1']);
    expect(await emulator.table(`${method}_a_b_20260301`)).toMatchObject({
      timePartitioning: { type: 'DAY' },
      clustering: { fields: ['n'] },
    });
    expect(app.letters().map(({ error }) => error.message)).toEqual([
      expect.stringMatching(/cannot be part of a table's name/),
    ]);
  });

  test('spreads rows over shards, each with its suffix', async (context) => {
    const tables = ['a', 'b'].map((shard) => `shard_${method}_${shard}`);
    for (const table of tables) await emulator.create(table, N);
    await delivered(context, sink(tables, { templateSuffix: '_{tag}' }), numberedEvents(1000));
    for (const table of tables)
      expect([await countOf(table), await countOf(`${table}_app`)]).toEqual(['0|0', '500|500']);
  });

  test.for([false, true])(
    'a field with no column, with ignoreUnknownValues %s',
    async (ignoreUnknownValues, context) => {
      const table = `unknown_${method}_${ignoreUnknownValues}`;
      const schemaFile = join(folderWith(context), 'schema.json');
      writeFileSync(schemaFile, JSON.stringify(N));
      const events = [...numberedEvents(2), { record: { n: 2, extra: 1 } }];
      const { counts } = await delivered(
        context,
        sink(table, { schemaFile, createTable: true, ignoreUnknownValues }),
        events,
      );
      expect([await countOf(table), counts.deadLetters]).toEqual(ignoreUnknownValues ? ['3|3', 0] : ['2|2', 1]);
    },
  );

  test('two fields that differ only in case are a dead letter', async (context) => {
    const table = `cases_${method}`;
    await emulator.create(table, N);
    const { counts } = await delivered(context, sink(table), [...numberedEvents(2), { record: { n: 2, N: 3 } }]);
    expect([await countOf(table), counts.deadLetters]).toEqual(['2|2', 1]);
  });

  test('says once that it is held up by a missing table, and catches up', async (context) => {
    const table = `late_${method}`;
    const front = await startFront(context, async ({ pass }) => {
      if (front.requests.length === 4) await emulator.create(table, N);
      return pass(emulator.url);
    });
    const app = await delivered(context, sink(table, { endpoint: front.url }), numberedEvents(3));
    expect([await countOf(table), app.logged(/held up: the table .* does not exist/).length]).toEqual(['3|3', 1]);
  });
});

test("rows with one id of the user's are stored once", async (context) => {
  await emulator.create('own_ids', N);
  const options = { project: 'test', dataset: 'logs', table: 'own_ids', credentials: 'none', endpoint: emulator.url };
  await delivered(context, bigQuery({ ...options, insertId: 'n' }), [...numberedEvents(5), ...numberedEvents(5)]);
  expect(await countOf('own_ids')).toBe('5|5');
});
