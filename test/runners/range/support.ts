import { combine, concat, count, topology } from 'millrace';
import { seeded } from '../../support/random.js';

export const START = Date.UTC(2026, 2, 1, 10);

/** Joins lines, combines sessions across partitions, and counts them in windows: three stages. */
export function shop(id: string, input: string, { pause = () => {}, maxSessions = undefined } = {}) {
  return topology(id, (t) => {
    const sessions = t
      .from(input)
      .peek(pause)
      .pipe(concat({ startsWith: /^(start|done) /, timeout: '5s' }))
      .map(({ message }) => {
        const [status, order, shop] = message.split(/\s/);
        if (order === 'poison') throw new Error('poisoned');
        return { status, order, shop, [status]: message };
      })
      .pipe(
        combine({
          by: 'order',
          start: (r) => r.status === 'start',
          finish: (r) => r.status === 'done',
          ttl: '20s',
          maxSessions,
        }),
      );
    sessions.to(`${id}.out`);
    sessions.expired.merge(sessions.evicted).to(`${id}.out`);
    sessions.pipe(count({ by: 'shop', window: { tumbling: '10s', grace: '2s' } })).to(`${id}.out`);
  });
}

/** Lines for `shop`, in the order of their times. Half go to partition 0, and the last partition soon falls silent. */
export function shopLines(seed: number, entries: number, partitions: number) {
  const below = seeded(seed);
  const lines = [];
  for (let n = 0, timestamp = START; n < entries; n++, timestamp += below(4) * 20) {
    const partition = below(2) * below(n < entries / 4 ? partitions : Math.max(1, partitions - 1));
    const order = below(200) === 0 ? 'poison' : `order-${Math.max(0, (n >> 1) - below(100))}`;
    const head = `${below(2) ? 'start' : 'done'} ${order} shop-${below(5)}`;
    const key = `pod-${partition}-${below(3)}`;
    for (const value of [head, `detail ${n}`].slice(0, 1 + below(2))) lines.push({ partition, timestamp, key, value });
  }
  return lines;
}

/** The text of a saved range. `edges` changes the spans. */
export function savedRange(lines, { partitions = 1, edges = (_span) => ({}), widths = {} } = {}): string {
  const ends = new Map<string, number>();
  const records = lines.map(({ topic = 'logs', partition = 0, timestamp = START, ...rest }) => {
    const offset = ends.get(`${topic}/${partition}`) ?? 0;
    ends.set(`${topic}/${partition}`, offset + 1);
    return { topic, partition, offset, timestamp, ...rest };
  });
  const spans = [...new Set(records.map(({ topic }) => topic))].sort().flatMap((topic) =>
    Array.from({ length: partitions }, (_, partition) => {
      const span = { topic, partition, start: 0, from: 0, end: ends.get(`${topic}/${partition}`) ?? 0 };
      return { ...span, ...edges(span) };
    }),
  );
  const header = { millrace: 'range', version: 1, chosenAt: '2026-04-01T00:00:00Z', widths, spans };
  return [header, ...records, { end: true }].map((line) => `${JSON.stringify(line)}\n`).join('');
}
