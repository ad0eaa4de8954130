import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import {
  aggregate,
  aggregateRows,
  collect,
  combine,
  count,
  joinGlobalTable,
  keyed,
  latest,
  max,
  mean,
  run,
  topology,
} from 'millrace';
import { describe, expect, test } from 'vitest';
import { aborted } from '../../src/async/abort.js';
import { eventually } from '../support/eventually.js';
import { memoryLogger } from '../support/logger.js';
import { folderWith } from '../support/process.js';

const AT = Date.UTC(2020, 2, 1, 10);

/** A service that has committed these records, and goes on running. */
async function serving(context, define, records, options = {}) {
  let committed: () => void;
  const done = new Promise<void>((resolve) => {
    committed = resolve;
  });
  const source = {
    name: 'given',
    async run({ commit, signal }) {
      await commit(records.map((record) => ({ key: '', value: JSON.stringify(record) })));
      committed();
      await aborted(signal);
    },
  };
  const defined = topology('shop', (t) => define(t.from(source), t).to('out'));
  const settings = {
    stateDir: folderWith(context),
    http: 0,
    logger: memoryLogger(),
    output: new PassThrough().resume(),
  };
  const running = run(defined, { ...settings, ...options });
  context.onTestFinished(() => running.stop());
  await Promise.race([done, running.done]);
  async function get(path: string, headers = {}) {
    const response = await fetch(`${await running.url}${path}`, { headers });
    const body = await response.text();
    return [response.status, body.startsWith('{') ? JSON.parse(body) : body];
  }
  return { ...running, get };
}

const piped = (operator) => (records) => records.pipe(operator);
const pods = Array.from({ length: 25 }, (_, n) => ({ pod: `pod-${`${n}`.padStart(2, '0')}`, team: 'x', ms: n }));

describe.concurrent('a query', () => {
  test.for([
    {
      name: "an aggregation's result",
      operator: aggregate(mean('ms'), { name: 's', by: 'team' }),
      key: 'x',
      value: 12,
    },
    { name: "a table's row", operator: latest({ name: 's', by: 'pod' }), key: 'pod-03', value: pods[3] },
    {
      name: "a table's total",
      operator: (all) => all.withKey('pod').pipe(aggregateRows(max('ms'), { name: 's', by: 'team' })),
      key: 'x',
      value: 24,
    },
    {
      name: 'an open session',
      operator: combine({ name: 's', by: 'pod', start: () => true, finish: () => false }),
      key: 'pod-07',
      value: pods[7],
    },
    {
      name: 'an open group',
      operator: collect({ name: 's', by: 'team', join: ['ms'], separator: '', timeout: '1h' }),
      key: '"x"',
      value: { ...pods[24], ms: pods.map(({ ms }) => ms).join('') },
    },
    {
      name: "a keyed step's state",
      operator: keyed({ name: 's', by: () => 'a/b &é', onEvent: (_r, _e, context) => context.set({ big: 5n }) }),
      key: 'a/b &é',
      value: { big: 5 },
    },
  ])('gives $name', async ({ operator, key, value }, context) => {
    const { get } = await serving(context, piped(operator), pods);
    expect(await get(`/state/s?${new URLSearchParams({ key })}`)).toEqual([200, { key, value }]);
    expect(await get('/state/s?key=other')).toMatchObject([404, { error: { code: 'NO_VALUE' } }]);
  });

  test('gives a range of keys, page by page', async (context) => {
    const { get } = await serving(context, piped(latest({ by: 'pod' })), pods);
    const pages = [];
    for (let after = ''; after !== undefined; ) {
      const [, page] = await get(`/state/latest?from=pod-02&to=pod-21&limit=10&after=${after}`);
      pages.push(page.entries.map(({ value }) => value.ms));
      after = page.next;
    }
    expect(pages).toEqual([pods.slice(2, 12), pods.slice(12, 22)].map((some) => some.map(({ ms }) => ms)));
  });

  test.for([{ tumbling: '1m' }, { session: '1s' }])(
    'gives a range of the open windows of %o',
    async (window, context) => {
      const counting = (all) => all.withTime('at').pipe(count({ by: 'path', window: { ...window, grace: '1h' } }));
      const records = [0, 60_000, 60_000, 120_000].map((offset) => ({ path: '/', at: AT + offset }));
      const { get } = await serving(context, counting, records);
      const valuesOf = async (range: string) =>
        (await get(`/state/count?key=/${range}`))[1].value?.map(({ value }) => value);
      expect(await valuesOf('')).toEqual([1, 2, 1]);
      expect(await valuesOf('&since=2020-03-01T11:01:00+01:00')).toEqual([2, 1]);
      expect(await valuesOf(`&since=${AT + 1}&until=${AT + 60_000}`)).toEqual([2]);
      expect(await valuesOf(`&until=${AT - 1}`)).toBeUndefined();
    },
  );

  test('that is wrong is refused with its cause', async (context) => {
    const { get } = await serving(context, piped(count({ by: 'team' })), pods);
    const refusals = {
      '/state/cuont?key=x': /no step 'cuont'. Did you mean "count"/,
      '/state/given?key=x': /keeps no state/,
      '/state/count': /"key" is missing/,
      '/state/count?kye=x': /no parameter 'kye'/,
      '/state/count?key=x&key=y': /given twice/,
      '/state/count?key=x&from=a': /cannot go with "key"/,
      '/state/count?limit=1001': /"limit" must be a whole number from 1 to 1000/,
      '/state/count?key=x&since=1': /has no windows/,
      '/state/count?key=x&stale=perhaps': /"stale" must be true or false/,
      '/state/%?key=x': /no escape/,
      '/api/state?id=shop&query=null': /options/,
      '/api/state?id=other': /runs "shop"/,
    };
    for (const [path, message] of Object.entries(refusals))
      expect(await get(path), path).toEqual([
        400,
        { error: { code: expect.any(String), message: expect.stringMatching(message) } },
      ]);
  });

  test('needs the token', async (context) => {
    const httpToken = 'a-token-of-some-length';
    const { get } = await serving(context, piped(count({ by: 'team' })), pods, { httpToken });
    expect((await get('/state/count?key=x'))[0]).toBe(401);
    expect((await get('/api/state'))[0]).toBe(401);
    expect(await get('/state/count?key=x', { authorization: `Bearer ${httpToken}` })).toEqual([
      200,
      { key: 'x', value: 25 },
    ]);
  });

  test("comes from run's result too, with no HTTP, until the run has ended", async (context) => {
    const running = await serving(context, piped(count({ by: ['team', 'ms'] })), pods, { http: undefined });
    const counts = running.state('count');
    expect(await counts.get(['x', 3])).toEqual({ key: '["x","3"]', value: 1 });
    expect(await counts.get('none')).toBeUndefined();
    expect((await counts.range()).entries).toHaveLength(25);
    await running.stop();
    await expect(counts.get('x')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  });

  test("sees a global table's file as it changes, and its last good rows while it is broken", async (context) => {
    const folder = folderWith(context, { 'teams.csv': 'net,team\n10.0.0.0/8,old\n' });
    const file = join(folder, 'teams.csv');
    const logger = memoryLogger();
    const joining = (all, t) =>
      all.pipe(joinGlobalTable(t.globalTable({ file }, { name: 'teams', by: 'net', match: 'cidr' })));
    const running = await serving(context, joining, [], { logger });
    const team = async () => (await running.state('teams').get('10.1.2.3'))?.value.team;
    expect(await team()).toBe('old');
    writeFileSync(file, 'network,team\n10.0.0.0/8,broken\n');
    await eventually(() => expect(logger.lines.at(-1).msg).toMatch(/keeps the rows that it has.*teams.csv:2/));
    expect(await team()).toBe('old');
    writeFileSync(`${file}.new`, 'net,team\n10.0.0.0/8,old\n10.1.0.0/16,new\n');
    renameSync(`${file}.new`, file);
    await eventually(async () => expect(await team()).toBe('new'));
  });
});
