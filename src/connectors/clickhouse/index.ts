import type { Fields } from '../../event/event.js';
import { groupBy } from '../../event/group-by.js';
import type { SinkBatch, SinkConnector } from '../../topology/connector.js';
import { batchingOf, MIB } from '../batching.js';
import { encodeAll } from '../encode.js';
import { HttpClient } from '../http/client.js';
import { keep, recall } from '../memo.js';
import { isFixed } from '../template.js';
import { type ClickHouseOptions, checkClickHouseOptions } from './options.js';
import { insertInPieces } from './pieces.js';
import { overflowIn, rowMaker, type Shaping } from './rows.js';
import { Server } from './server.js';
import { type Integers, Tables } from './tables.js';

export type { ClickHouseOptions };

/** All that decides which rows go under which token. It is stored, as docs/stored-formats.md describes. */
interface Memo extends Shaping {
  /** For each table, in the order of their first rows. */
  readonly integers: readonly Integers[];
  readonly trail: string;
}

/** Inserts records into ClickHouse as rows, each once. A row that it refuses is a dead letter. */
export function clickHouse<R = Fields>(options: ClickHouseOptions): SinkConnector<R> {
  checkClickHouseOptions(options);
  const { table, zone = 'UTC', timeField, idField, ignoreUnknownValues = false, exactlyOnce = true } = options;
  const client = new HttpClient('ClickHouse', { ...options, gzip: options.gzip ?? true });
  const server = new Server(client);
  const tables = new Tables(server, exactlyOnce);
  const own: Shaping = { table, zone, timeField, idField };

  async function begin(batch: SinkBatch<R>, names: Iterable<string>): Promise<Memo> {
    const integers: Integers[] = [];
    for (const name of names) integers.push(await batch.retry(() => tables.inspect(name, batch.signal)));
    const memo = { ...own, integers, trail: '' };
    await keep(batch, 'clickhouse', memo);
    return memo;
  }

  async function write(batch: SinkBatch<R>): Promise<void> {
    const earlier = recall<Memo>(batch, 'clickhouse');
    const byTable = groupBy(await encodeAll(batch, rowMaker(earlier ?? own)), (row) => row.table);
    if (byTable.size === 0) return;
    const memo = earlier ?? (await begin(batch, byTable.keys()));
    const groups = [...byTable.values()].map((rows, n) =>
      rows.filter(({ event }) => {
        const reason = overflowIn(event.record, memo.integers[n] ?? []);
        if (reason) batch.refuse(event, reason);
        return !reason;
      }),
    );
    await insertInPieces(groups, memo.trail, {
      insert(rows, piece) {
        const body = Buffer.from(rows.map(({ line }) => line).join(''));
        const [name, token] = [rows[0]?.table as string, `${batch.id}_${piece}`];
        return batch.retry(() => server.insert(name, body, token, ignoreUnknownValues, batch.signal));
      },
      refuse: ({ event }, reason) => batch.refuse(event, reason),
      remember: (trail) => keep(batch, 'clickhouse', { ...memo, trail }),
    });
  }

  return {
    name: 'clickhouse',
    ...batchingOf(options, { maxEvents: 50_000, maxBytes: 16 * MIB, linger: '1s' }),
    check: client.check,
    async open({ signal }) {
      await (isFixed(table) ? tables.inspect(table, signal) : server.hasTokens(signal));
    },
    close: client.close,
    write,
  };
}
