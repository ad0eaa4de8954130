import type { Row } from '../../engine/state/store.js';
import { ensureTopic, type TopicPlan } from '../../kafka/client/admin.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import { TransactionalProducer } from '../../kafka/client/producer.js';
import { DEFAULT_MAX_BYTES } from '../../kafka/record-size.js';
import { Outbox } from './outbox.js';

/**
 * Writes to a small topic of one partition, which it creates if need be. Each `append` is one transaction. By the time
 * that `work` is called, every earlier writer with this transactional id is fenced.
 */
export async function appendTo<T>(
  cluster: Cluster,
  { name, configs }: Pick<TopicPlan, 'name' | 'configs'>,
  transactionalId: string,
  signal: AbortSignal,
  work: (append: (rows: readonly Row[]) => Promise<void>) => Promise<T>,
): Promise<T> {
  await ensureTopic(cluster, { name, configs, partitions: 1, replicas: await usualReplicas(cluster, signal) }, signal);
  const producer = await TransactionalProducer.start(cluster, transactionalId, signal);
  return work(async (rows) => {
    const outbox = new Outbox();
    outbox.addRows({ name, maxBytes: DEFAULT_MAX_BYTES }, 0, rows);
    await producer.commit({ writes: outbox.take() }, signal);
  });
}

/** As durable as the most durable topic that this client can see. A broker's own default is often one replica. */
async function usualReplicas(cluster: Cluster, signal: AbortSignal): Promise<number> {
  const topics = await cluster.retry(() => cluster.lookUp('all'), { signal });
  return topics.reduce((most, { replicas }) => Math.max(most, replicas), -1);
}
