import { codeOf, messageOf } from '../../errors.js';
import { nameOf, type TopicPartition } from '../../event/partition.js';
import { byTopic } from '../../kafka/by-topic.js';
import { allOffsets, stableOffsets } from '../../kafka/client/offsets.js';
import { DeleteRecords } from '../../kafka/wire/apis.js';
import { checkCode } from '../../kafka/wire/errors.js';
import { queueTopics } from '../../topology/topics.js';
import type { MemberContext } from './context.js';

const TIMEOUT = 5000;

/** Deletes what these tasks have consumed of the internal queues, which have no retention. It never fails. */
export async function purge(
  context: MemberContext,
  tasks: readonly TopicPartition[],
  when: 'running' | 'stopped',
): Promise<void> {
  const { topology, cluster, warn, signal } = context;
  const topics = Object.values(queueTopics(topology)).flat();
  const partitions = tasks.filter(({ topic }) => topics.includes(topic));
  if (partitions.length === 0) return;
  try {
    // A busy member always has a transaction open, so its offsets would never be stable.
    const offsets = await (when === 'running'
      ? allOffsets(cluster, topology.id, signal)
      : stableOffsets(cluster, topology.id, partitions, signal));
    for (const where of partitions) {
      const offset = offsets.get(nameOf(where))?.offset;
      if (!offset) continue;
      const request = { topics: byTopic([where], ({ partition }) => ({ partition, offset })), timeout: TIMEOUT };
      const answer = await cluster.send('lookup', await cluster.leaderOf(where), DeleteRecords, request);
      checkCode(answer.topics[0]?.partitions[0]?.error ?? 0, `Purging ${nameOf(where)}`);
    }
  } catch (error) {
    if (codeOf(error) === 'UNSUPPORTED_BROKER')
      warn(
        'purge',
        `this cluster cannot delete records, so ${topics.join(', ')} will grow. Give them a long retention.`,
      );
    else if (!signal.aborted)
      warn('purge', `consumed records could not be purged, and will be tried again. ${messageOf(error)}`);
  }
}
