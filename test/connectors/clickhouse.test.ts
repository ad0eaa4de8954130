import { clickHouse } from 'millrace/clickhouse';
import { testSink } from 'millrace/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { hasOldClickHouse, startChdb, startOldClickHouse, WITH_WINDOW } from './support/clickhouse.js';
import { losingAnswers } from './support/front.js';
import { shared, testOn } from './support/servers.js';
import { testNeeding } from './support/service.js';
import { delivered, delivering, matching, numberedEvents, upTo } from './support/sinks.js';

describe("on today's engine", () => {
  const [real, engine] = [testOn('chdb'), shared(startChdb)];
  afterAll(engine.destroy);

  async function withTable(table: string, columns: string, rest = `ENGINE = MergeTree ORDER BY n ${WITH_WINDOW}`) {
    const { url, sql } = await engine();
    await sql(`CREATE TABLE ${table} (n UInt32, ${columns}) ${rest}`);
    const rows = () => sql(`SELECT * FROM ${table} ORDER BY n`);
    return { url, table, rows, numbers: async () => (await rows()).map(({ n }) => n) };
  }

  real('each good row is stored once through faults, also while bad ones are sought', async (context) => {
    const { url, table, numbers } = await withTable('contract', 'status UInt16');
    const front = await losingAnswers(context, url, 11);
    const isBad = (n: number) => n % 23 === 5;
    const record = (n) => ({ n, status: isBad(n) ? 'teapot' : 200 });
    const { refused } = await testSink(() => clickHouse({ url: front.url, table }), { stored: numbers, record });
    expect([refused, front.figures.lost > 0]).toEqual([upTo(300).filter(isBad), true]);
  });

  real('one bad record is one dead letter, and nothing is changed in silence', async (context) => {
    const { url, table, rows } = await withTable(
      'checked',
      "small Nullable(UInt8), text String, day Date, CONSTRAINT known CHECK text != 'bad'",
    );
    const text = "'); DROP TABLE checked; --\n\\ \u0000 é";
    const odd = [
      { small: 300 },
      { small: '-1' },
      { extra: 1 },
      { day: 'never' },
      { text: 'bad' },
      { small: 255, text },
    ];
    const app = await delivered(
      context,
      clickHouse({ url, table }),
      numberedEvents(6, (n) => odd[n]),
    );
    expect(app.refusals()).toEqual([
      [0, matching(/UInt8, which cannot hold 300/)],
      [1, matching(/cannot hold '-1'/)],
      [2, matching(/Unknown field.*extra/)],
      [3, matching(/Cannot parse/)],
      [4, matching(/Constraint `known`/)],
    ]);
    expect(await rows()).toMatchObject([{ n: 5, small: 255, text }]);
  });

  real('tables come from events, and a column can take the time and the id', async (context) => {
    const { url, rows } = await withTable('web_a_2026', "at DateTime64(3, 'UTC'), id String");
    const sink = clickHouse({
      url,
      table: 'default.{$.app}_%Y',
      timeField: 'at',
      idField: 'id',
      ignoreUnknownValues: true,
    });
    const app = await delivered(
      context,
      sink,
      numberedEvents(2, (n) => ({ app: ['web.a', 'x` SELECT 1 --'][n] })),
    );
    expect(await rows()).toEqual([{ n: 0, at: '2026-03-01 10:00:00.123', id: matching(/^in\/0\/1\//) }]);
    expect(app.refusals()).toEqual([[1, matching(/^Cannot write to/)]]);
  });

  real('a batch with too many partitions is split', async (context) => {
    const { url, table, numbers } = await withTable(
      'wide',
      'x UInt8',
      `ENGINE = MergeTree PARTITION BY n ORDER BY n ${WITH_WINDOW}`,
    );
    await delivered(context, clickHouse({ url, table }), numberedEvents(120));
    expect(await numbers()).toEqual(upTo(120));
  });

  real.for([
    {
      table: 'plain',
      rest: 'ENGINE = MergeTree ORDER BY n',
      says: /ALTER TABLE plain MODIFY SETTING non_replicated_deduplication_window/,
    },
    { table: 'memory', rest: 'ENGINE = Memory', says: /its engine is Memory/ },
  ])(
    'the $table table is refused at the start, unless repeats are accepted',
    async ({ table, rest, says }, context) => {
      const { url, numbers } = await withTable(table, 'x UInt8', rest);
      await expect(delivered(context, clickHouse({ url, table }), numberedEvents(1))).rejects.toThrow(says);
      await delivered(context, clickHouse({ url, table, exactlyOnce: false }), numberedEvents(1));
      expect(await numbers()).toEqual([0]);
    },
  );

  real('a missing table is named, and holds the sink until it is there', async (context) => {
    const app = delivering(context, clickHouse({ url: (await engine()).url, table: 'later' }), numberedEvents(2));
    await app.logs(/held up: ClickHouse has no table "later"/);
    const { numbers } = await withTable('later', 'x UInt8');
    await app.done;
    expect([await numbers(), app.logged(/held up/).length]).toEqual([[0, 1], 1]);
  });
});

describe("on Debian's server", () => {
  const real = testNeeding("Debian's ClickHouse", hasOldClickHouse, 'Install the package clickhouse-server.');
  const server = shared(startOldClickHouse);
  afterAll(server.destroy);
  const auth = { username: 'default', password: 'testsecret' };

  real('rows arrive compressed and signed in, and a bad one is a dead letter', async (context) => {
    const { url, sql } = await server();
    await sql('CREATE TABLE logs (n UInt32, at DateTime, status UInt16) ENGINE = MergeTree ORDER BY n');
    const events = numberedEvents(3, (n) => ({ status: n === 1 ? 'teapot' : 200 }));
    await expect(delivered(context, clickHouse({ url, auth, table: 'logs' }), events)).rejects.toThrow(
      /has no insert_deduplication_token/,
    );
    const app = await delivered(
      context,
      clickHouse({ url, auth, table: 'logs', timeField: 'at', exactlyOnce: false }),
      events,
    );
    const at = Date.parse('2026-03-01T10:00Z') / 1000;
    expect(await sql('SELECT n, toUInt32(at) AS at FROM logs ORDER BY n')).toEqual([
      { n: 0, at },
      { n: 2, at },
    ]);
    expect(app.refusals()).toEqual([[1, matching(/Code: 27/)]]);
  });

  real('a wrong password is named', async (context) => {
    const url = (await server()).url.replace('//', '//default:not-the-secret@');
    const { msg } = await delivering(context, clickHouse({ url, table: 'logs' }), numberedEvents(1)).logs(
      /held up.*Wrong password/,
    );
    expect(msg).not.toContain('not-the-secret');
  });
});

test("a table's name cannot hold SQL", () => {
  expect(() => clickHouse({ url: 'http://127.0.0.1:1', table: "logs' OR 1" })).toThrow(/letters, digits/);
});
