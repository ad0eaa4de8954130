import { collect, topology } from 'millrace';
import { Delivery } from '../../../src/connectors/runtime/deliver.js';
import { noCounts } from '../../../src/engine/counts.js';
import { memoryLogger } from '../../support/logger.js';
import { archive, script } from './application.js';
import { type Stored, start } from './play.js';

/** Each input makes two events at once, and a third that a step holds. Their ids differ only by their ordinals. */
export const numbering = topology('stored', (t) => {
  const input = t.from('in');
  const halves = input.flatMap(({ id }) => [1, 2].map((half) => ({ id, half })));
  halves.merge(input.pipe(collect({ by: 'id', repartition: false }))).to(archive().sink);
});

/** Goes on to the end of the input, and gives all that the sink then gets. */
export async function deliveredFrom(stored: Stored): Promise<{ id: string; record: unknown }[]> {
  const application = await start(numbering, stored);
  await application.send([{ id: 'c' }]);
  const { queued } = await application.stop({ ends: true });
  const { sink, batches } = archive();
  const queue = {
    id: 'id-of-the-queue',
    partition: 0,
    start: { offset: 0 },
    isComplete: true,
    endOf: async () => queued.length,
    async *read(from: number, end: number) {
      yield queued.map((value, offset) => ({ offset, value })).slice(from, end);
    },
    async save() {},
  };
  const context = { signal: new AbortController().signal, log: memoryLogger(), counts: noCounts() };
  await new Delivery(sink.name, sink, context).deliver(queue, (offset) => offset >= queued.length);
  return batches.flatMap(({ events }) => events);
}

export const PARTITIONS = 3;

/** A service whose sink has several partitions. Its source has so many records, with ten keys among them. */
export function partitioned(sink, length: number) {
  const records = Array.from({ length }, (_, n) => ({ key: `key ${n % 10}`, value: JSON.stringify({ n }) }));
  return topology('partitioned', (t) => t.from(script('input', records)).to(sink, { partitions: PARTITIONS }));
}
