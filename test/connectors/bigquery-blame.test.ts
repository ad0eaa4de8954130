import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.js';
import { failure } from './support/bigquery.js';
import { batchOf, invalid, N, standIn } from './support/bigquery-stand-in.js';
import { delivered, upTo } from './support/sinks.js';

// The emulator has no limits, quotas or partitions, so these faults come from a stand-in.

process.env.METADATA_SERVER_DETECTION = 'none';
const numbered = (count: number) => upTo(count).map((n) => ({ n }));
const sorted = (numbers: Iterable<number>) => [...numbers].sort((a, b) => a - b);
const storedIn = ({ stored }) => sorted(stored.map(({ n }) => n));
const outside = (table: string, days = 31) =>
  invalid(
    `The destination table's partition ${table} is outside the allowed bounds. You can only stream to partitions within ${days} days in the past.`,
  );
const NOT_PARTITIONED = invalid(
  'Cannot add storage to a non-partitioned table with a partition reference: test:logs.t',
);

function naming(rows, index: number, words = 'position') {
  const position = rows.slice(0, index).reduce((sum, row) => sum + JSON.stringify(row).length + 1, 0);
  return invalid(`JSON parsing error in row starting at ${words} ${position}: no good`);
}

test('rows of a day that is too old are dead letters, after one request', async (context) => {
  const service = await standIn(context, (_, table) => (table === 't$20200101' ? outside(table) : undefined));
  const events = numbered(6).map((record) => (record.n < 3 ? { record, time: '2020-01-01T00:00:00Z' } : { record }));
  const app = await delivered(context, service.sink({ table: 't$%Y%m%d' }), events);
  expect([storedIn(service), service.sizes]).toEqual([
    [3, 4, 5],
    [3, 3],
  ]);
  expect(app.letters().map(({ error }) => error.message)).toEqual(
    Array(3).fill(expect.stringContaining('allowed bounds')),
  );
});

describe.for(['insert', 'load'])('by %s', (method) => {
  test.for([
    ['Value 1 for field at of the destination table test:logs.t is outside the allowed bounds.', [5]],
    ['Request payload size exceeds the limit: 10485760 bytes.', [0]],
    ['Some rows belong to different partitions rather than destination partition 20260101', upTo(8)],
    ['Words that say nothing', [0]],
    ['Words that say nothing', [0, 1, 7]],
  ])('"%s" costs only the rows %j', async ([message, bad], context) => {
    const service = await standIn(context, (rows) =>
      rows.some(({ n }) => bad.includes(n)) ? invalid(message) : undefined,
    );
    const batch = batchOf(numbered(8));
    await service.sink({ method }).write(batch);
    expect([storedIn(service), sorted(batch.refused.keys())]).toEqual([upTo(8).filter((n) => !bad.includes(n)), bad]);
  });

  test("a decorator that is no date is its rows' fault", async (context) => {
    const refusal = failure(400, 'invalid', 'Invalid date partitioned partition key: 20260231');
    const service = await standIn(context, (_, table) => (table === 't$20260231' ? refusal : undefined));
    const batch = batchOf([{ n: 20260231 }, { n: 20260228 }]);
    await service.sink({ method, table: `t$\{$.n}` }).write(batch);
    expect([storedIn(service), [...batch.refused.keys()]]).toEqual([[20260228], [0]]);
  });

  test.for([
    ['t$20260101', NOT_PARTITIONED],
    ['t$20260101', outside('t$20260101', 0)],
    ['response_size', invalid('The destination table has no schema.')],
    ['request size', invalid('Cannot write to test:logs.request size')],
    ['t', { reason: 'tableUnavailable', message: 'Later' }],
  ])('a fault of the table %s holds all rows together: %j', async ([table, fault], context) => {
    const service = await standIn(context, () => fault);
    const batch = batchOf(numbered(400), { onRetry: () => (service.judge = () => undefined) });
    await service.sink({ method, table }).write(batch);
    expect([storedIn(service), service.sizes, batch.refused.size]).toEqual([upTo(400), [400, 400], 0]);
  });

  test.for([1, 400])(
    'a fault with no clear cause blames none of %i rows while none is taken',
    async (count, context) => {
      const failures = count === 1 ? 2 : 18;
      const service = await standIn(context, () => (service.sizes.length <= failures ? invalid('No') : undefined));
      const batch = batchOf(numbered(count));
      await service.sink({ method }).write(batch);
      expect([storedIn(service), batch.refused.size]).toEqual([upTo(count), 0]);
    },
  );

  test.for([
    ['%Y', true, 'YEAR'],
    ['%Y%m', true, 'MONTH'],
    ['%Y%m%d', { clustering: ['n'] }, 'DAY'],
    ['%Y%m%d%H', true, 'HOUR'],
  ])('a table that is created for the decorator %s is partitioned', async ([decorator, createTable, type], context) => {
    const service = Object.assign(await standIn(context), { table: undefined });
    await service.sink({ method, table: `t$${decorator}`, schema: N, createTable }).write(batchOf(numbered(1)));
    expect(service.table.timePartitioning).toEqual({ type });
  });

  const quota = { reason: 'quotaExceeded', message: 'Quota exceeded' };
  test.for([
    ['the request', failure(403, 'quotaExceeded')],
    method === 'load' ? ['the job', quota] : ['the row', [200, { insertErrors: [{ index: 0, errors: [quota] }] }]],
  ])('waits ten minutes once a quota has stopped %s', async ([, verdict], context) => {
    vi.useFakeTimers({ toFake: ['Date'] });
    context.onTestFinished(() => void vi.useRealTimers());
    const service = await standIn(context, () => verdict);
    let asked: number;
    const batch = batchOf(numbered(1), { onRetry: () => (asked ??= service.requests.length) });
    const writing = service.sink({ method }).write(batch);
    await eventually(() => expect(asked ?? batch.refused.get(0)).toBeDefined());
    service.judge = () => undefined;
    vi.advanceTimersByTime(599_000);
    await sleep(400);
    expect(service.requests).toHaveLength(asked);
    vi.advanceTimersByTime(1000);
    await writing;
    expect([storedIn(service), batch.refused.size]).toEqual([[0], 0]);
  });
});

test.for(['accessDenied', 'notFound', 'unheardOf'])(
  'a row that is listed as %s goes again',
  async (reason, context) => {
    const answer = [200, { insertErrors: [{ index: 0, errors: [{ reason }] }] }];
    const service = await standIn(context, () => (service.sizes.length === 1 ? answer : undefined));
    await service.sink().write(batchOf(numbered(1)));
    expect(storedIn(service)).toEqual([0]);
  },
);

test('210 bad rows of 2,100, named one at a time, cost no other row, and a later try starts no job', async (context) => {
  const service = await standIn(context, (rows) => {
    const bad = rows.findIndex(({ n }) => n % 10 === 3);
    return bad < 0 ? undefined : naming(rows, bad, bad % 2 === 0 ? 'position' : 'position: ');
  });
  let memo: string;
  for (const _try of [1, 2]) {
    const batch = batchOf(numbered(2100), { memo });
    await service.sink({ method: 'load' }).write(batch);
    memo = batch.memo;
    expect(sorted(batch.refused.keys())).toEqual(upTo(2100).filter((n) => n % 10 === 3));
    expect([service.stored.length, service.jobs.size]).toEqual([1890, 211]);
    expect(batch.log.lines).toMatchObject([{ msg: expect.stringContaining('has spent 200 jobs') }]);
  }
});

test('a load over too many partitions is halved', async (context) => {
  const fault = { reason: 'resourcesExceeded', message: 'Too many partitions produced by query, allowed 4000' };
  const service = await standIn(context, (rows) => (rows.length > 4 ? fault : undefined));
  await service.sink({ method: 'load' }).write(batchOf(numbered(8), { onRetry: expect.fail }));
  expect(service.sizes).toEqual([8, 4, 4]);
});

test('a table that is dropped while it holds a load up is created again', async (context) => {
  const service = await standIn(context, () => (service.table.timePartitioning ? undefined : NOT_PARTITIONED));
  const batch = batchOf(numbered(4), { onRetry: () => (service.table = undefined) });
  await service.sink({ method: 'load', table: 't$%Y%m%d', schema: N, createTable: true }).write(batch);
  expect(storedIn(service)).toEqual(upTo(4));
});

describe('a load that was begun under version 1', () => {
  /** Gives the stand-in these jobs, by the ends of their ids, and tries the batch again. */
  async function resume(context, fields: object[], records: object[], jobs: Record<string, object | undefined>) {
    const service = await standIn(context, undefined, fields);
    const memo = JSON.stringify({ schemas: [fields], tables: { 'logs/t//': { schema: 0 } } });
    await service.sink({ method: 'load' }).write(batchOf(records, { memo }));
    const [prefix] = /^millrace_[^_]+/.exec([...service.jobs.keys()][0]);
    service.stored = [];
    service.jobs = new Map(
      Object.entries(jobs).map(([end, errorResult]) => [`${prefix}_${end}`, { state: 'DONE', errorResult }]),
    );
    const batch = batchOf(records, { memo });
    await service.sink({ method: 'load' }).write(batch);
    return { stored: service.stored, refused: [...batch.refused.keys()] };
  }

  test.for([
    [{ '0_4_4_0': NOT_PARTITIONED, '0_2_2_0': undefined }, [2, 3]],
    [
      { '0_4_4_0': NOT_PARTITIONED, '0_2_2_0': NOT_PARTITIONED, '0_1_1_0': NOT_PARTITIONED, '1_2_1_0': undefined },
      [0, 2, 3],
    ],
    [{ '0_4_4_0': NOT_PARTITIONED }, [0, 1, 2, 3]],
  ])('follows the halves that it has made: %j', async ([jobs, wanted], context) => {
    expect(await resume(context, N, numbered(4), jobs)).toEqual({ stored: wanted.map((n) => ({ n })), refused: [] });
  });

  test('makes the same rows as then', async (context) => {
    const fields = [
      { name: 'b', type: 'BYTES' },
      { name: 'd', type: 'NUMERIC' },
    ];
    const records = [{ b: 'no base64' }, { d: 0.1 + 0.2 }, { d: 'x' }, { b: 'test' }, { d: 1 }];
    const jobs = { '0_5_3_0': naming([{ d: `${0.1 + 0.2}` }], 1), '0_5_2_0': undefined };
    expect(await resume(context, fields, records, jobs)).toEqual({ stored: [], refused: [0, 2, 3] });
  });
});

const MAX = `${'9'.repeat(29)}.999999999`;
test.for([
  ['NUMERIC', {}, 0.1 + 0.2, '0.3'],
  ['NUMERIC', {}, '-1.0000000005', '-1.000000001'],
  ['NUMERIC', {}, '9.9999999995', '10'],
  ['NUMERIC', {}, 1e-7, '0.0000001'],
  ['NUMERIC', {}, '5e-10', '0.000000001'],
  ['NUMERIC', {}, '-4e-10', '0'],
  ['NUMERIC', {}, '1e-999999999999', '0'],
  ['NUMERIC', {}, 1.5e21, '1500000000000000000000'],
  ['NUMERIC', {}, MAX, MAX],
  ['NUMERIC', {}, `${MAX}5`, undefined],
  ['NUMERIC', {}, '1e999999999999', undefined],
  ['NUMERIC', {}, '.', undefined],
  ['NUMERIC', { precision: '5', scale: '2' }, '1.1249999999996', '1.12'],
  ['NUMERIC', { precision: '5', scale: '2' }, 1000, undefined],
  ['NUMERIC', { precision: '5', roundingMode: 'ROUND_HALF_EVEN' }, 2.5, '2'],
  ['BIGNUMERIC', {}, `0.${'6'.repeat(40)}`, `0.${'6'.repeat(37)}7`],
  ['BIGNUMERIC', {}, '5.7e38', `57${'0'.repeat(37)}`],
  ['BIGNUMERIC', {}, '5.8e38', undefined],
  ['BYTES', {}, 'test', 'dGVzdA=='],
  ['BYTES', {}, 'é!', 'w6kh'],
  ['BYTES', {}, Uint8Array.of(255), '/w=='],
  ['BYTES', { bytesFrom: 'base64' }, '/w==', '/w=='],
  ['BYTES', { bytesFrom: 'base64' }, 'é!', undefined],
])('a column of %s %j takes %s as %s', async ([type, { bytesFrom, ...more }, v, wanted], context) => {
  const service = await standIn(context, undefined, [{ name: 'v', type, ...more }]);
  await service.sink({ method: 'load', bytesFrom }).write(batchOf([{ v }]));
  expect(service.stored).toEqual(wanted === undefined ? [] : [{ v: wanted }]);
});
