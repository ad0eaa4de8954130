import { Delivery, type DeliveryContext } from '../../connectors/runtime/deliver.js';
import { decodeStored, encodeStored } from '../../connectors/runtime/stored.js';
import type { Row } from '../../engine/state/store.js';
import { fromUtf8 } from '../../event/text.js';
import type { TaskFigures } from '../../monitor/observed.js';
import { bareFigures } from '../../monitor/run-stats.js';
import { connectedSinks, type SinkStep, storedName, type Topology } from '../../topology/graph.js';
import { checkPartitions, queuePartitionOf } from '../../topology/queues.js';
import { queueOf } from '../../topology/topics.js';
import { LocalQueue, type LocalQueues } from './local-queue.js';

/** The queues of the sink connectors in a run with no broker, and their deliveries. */
export class LocalSinks {
  /** By step. */
  readonly #sinks = new Map<string, { readonly topic: string; readonly queues: readonly LocalQueue[] }>();
  /** Resolves once all has been delivered after `finish`. */
  done: Promise<unknown> = Promise.resolve();
  /** Resolves once no delivery is at work any more, and every sink is closed. */
  settled: Promise<unknown> = Promise.resolve();

  /** Each queue stands under the name that its topic would have. */
  get figures(): TaskFigures[] {
    return [...this.#sinks].flatMap(([sink, { topic, queues }]) =>
      queues.map(({ partition, lag }) => ({ ...bareFigures({ topic, partition }), sink, lag })),
    );
  }

  async start(topology: Topology, store: LocalQueues, context: DeliveryContext): Promise<void> {
    for (const step of connectedSinks(topology)) {
      const stored = storedName(topology, step.name);
      const partitions = await partitionsOf(step, stored, store);
      checkPartitions(step, partitions, context.log);
      const queues: LocalQueue[] = [];
      while (queues.length < partitions) queues.push(await LocalQueue.open(stored, queues, store, context.signal));
      this.#sinks.set(step.name, { topic: queueOf(topology, step), queues });
    }
    const sinks = connectedSinks(topology).map(({ name, connector }) => {
      const delivery = new Delivery(name, connector, context);
      const running = (this.#sinks.get(name)?.queues ?? []).map((queue) =>
        delivery.deliver(queue, (offset) => queue.isComplete && offset >= queue.end),
      );
      return { running, closed: Promise.allSettled(running).then(() => delivery.close()) };
    });
    this.settled = Promise.all(sinks.map(({ closed }) => closed));
    this.done = Promise.all(sinks.flatMap(({ running }) => running));
    // The run looks at it when it is ready to.
    this.done.catch(() => {});
  }

  add(step: string, message: Uint8Array, key: string): void {
    const queues = this.#sinks.get(step)?.queues ?? [];
    queues[queuePartitionOf(key, queues.length)]?.added.push(fromUtf8(message));
  }

  /** Adds the rows for what has been added. Call the result once they are committed. */
  takeRows(rows: Row[]): () => void {
    const landings = this.#queues.map((queue) => queue.takeRows(rows));
    return () => {
      for (const landed of landings) landed();
    };
  }

  /** Says that nothing more will be added. */
  finish(): void {
    for (const queue of this.#queues) queue.complete();
  }

  get #queues(): LocalQueue[] {
    return [...this.#sinks.values()].flatMap(({ queues }) => queues);
  }
}

/** As on Kafka, a queue is widened but never narrowed. */
async function partitionsOf(step: SinkStep, stored: string, { rocks, partitions }: LocalQueues): Promise<number> {
  if (partitions) return partitions[step.name] ?? 1;
  const row = `partitions/${stored}`;
  const [text] = await rocks.get([row]);
  const [had, wanted] = [text ? decodeStored<number>(text) : 1, step.partitions ?? 1];
  if (wanted > had) await rocks.write([[row, encodeStored(wanted)]]);
  return Math.max(had, wanted);
}
