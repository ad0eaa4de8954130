import { mkdir, rename, writeFile } from 'node:fs/promises';
import {
  type Aggregator,
  aggregate,
  aggregateRows,
  combine,
  concat,
  join,
  joinTables,
  repartition,
  type SinkConnector,
  tally,
  topology,
} from 'millrace';
import { tail } from 'millrace/tail';

// Each output topic is keyed as the stage that writes it is. So a partition has one writer, and its order is fixed.

const { FAULTS_ID: id, FAULTS_INPUT: input } = process.env;

interface Line {
  readonly message: string;
}

interface Entry extends Line {
  readonly kind: string;
  readonly order: string;
  readonly customer: string;
}

function entryOf({ message }: Line): Entry {
  const [kind = '', order = '', customer = ''] = message.split(' ');
  if (kind === 'poison') throw new Error('This entry is poison.');
  return { kind, order, customer, message };
}

/** A sum would hide a change of order. */
const inOrder: Aggregator<Entry, readonly string[]> = { initial: [], add: (all, { message }) => [...all, message] };

/** Keeps whatever it is given, as a service would before it drops the repeats of an id. */
const keeping: SinkConnector<Line> = {
  name: 'keeping',
  async write(batch) {
    const kept: string[][] = [];
    for await (const events of batch.events()) kept.push(...events.map(({ id, record }) => [id, record.message]));
    const file = `${id}.delivered/${process.pid}-${performance.now()}`;
    await batch.retry(async () => {
      await mkdir(`${id}.delivered`, { recursive: true });
      await writeFile(file, JSON.stringify(kept));
      await rename(file, `${file}.json`);
    });
  },
};

export default topology(`${id}`, (t) => {
  const read = (topic: string) => t.from<Line>(`${input}.${topic}`).filter(({ message }) => message !== 'tick');

  const { completed, timedOut } = read('logs').pipe(concat({ startsWith: /^\S/, timeout: '2s' }));
  const entries = completed
    .map(entryOf)
    .merge(timedOut.map((line, { time }) => ({ ...entryOf(line), timer: `concat from ${time}` })));
  entries.to(`${id}.entries`);

  const orders = entries.pipe(
    combine({
      by: 'order',
      start: ({ kind }) => kind === 'placed',
      finish: ({ kind }) => kind === 'paid',
      atStart: { rename: { message: 'placed' } },
      ttl: '6s',
    }),
  );
  const expired = orders.expired.map((order) => ({ ...order, timer: 'combine' }));
  orders.merge(expired, orders.unmatched).withKey('order').to(`${id}.orders`);

  const shipments = read('shipments').map(entryOf);
  const deliveries = orders.pipe(join(shipments, { by: 'order', within: '4s', grace: '1s', type: 'outer' }));
  deliveries
    .map((pair) => (pair.left && pair.right ? pair : { ...pair, timer: 'join' }))
    .merge(deliveries.late)
    .withKey(({ left, right }) => (left ?? right)?.order)
    .to(`${id}.deliveries`);

  const windows = entries
    .pipe(repartition('customer'))
    .pipe(aggregate(inOrder, { by: 'customer', repartition: false, window: { tumbling: '3s', grace: '1s' } }));
  windows
    .map((window) => ({ ...window, timer: 'window' }))
    .merge(windows.late.withKey('customer'))
    .to(`${id}.windows`);

  // An order moves to another van when it is paid, and a view deletes every third. A van's row is its latest shipment.
  // Rows are used again, or each shipment would change ever more of them, and the output grow with the square of the run.
  const numberOf = ({ order }: Entry): number => Number(order.slice(6)) % 500;
  const vanOf = (entry: Entry): string => `van-${(numberOf(entry) + entry.kind.length) % 10}`;
  const rows = entries
    .withKey((entry) => `row-${numberOf(entry)}`)
    .map((entry) => (entry.kind === 'viewed' && /[036]$/.test(entry.order) ? null : { van: vanOf(entry) }));
  const joined = rows.pipe(joinTables(shipments, { by: 'van', type: 'left' }));
  joined.to(`${id}.joined`);
  joined.pipe(aggregateRows(tally(), { by: '$.right.customer', repartition: false })).to(`${id}.totals`);

  entries.to(keeping);
  t.from(tail({ paths: `${input}.log` })).to(`${id}.tailed`);
});
