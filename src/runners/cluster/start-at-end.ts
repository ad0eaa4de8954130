import { nameOf, type TopicPartition, topicOfName } from '../../event/partition.js';
import { allOffsets, commitOffsets, offsetAt } from '../../kafka/client/offsets.js';
import { KafkaError } from '../../kafka/wire/errors.js';
import { changelogTopic, entriesReading } from '../../topology/topics.js';
import type { MemberContext } from './context.js';
import { offsetMetadata } from './offset-metadata.js';

/**
 * For `start: 'end'`: gives the partitions that are there as the group first reads their source. Any that comes later
 * holds only what was written since, and is read whole. Call it before joining.
 */
export async function findFirstPartitions(context: MemberContext): Promise<Set<string>> {
  const { topology, cluster, catalog, signal } = context;
  const sourcesOf = (topic: string): ReturnType<typeof entriesReading> => entriesReading(topology, topic);
  const skipping = catalog.inputs.filter(({ name }) => {
    const sources = sourcesOf(name);
    return sources.length > 0 && sources.every((entry) => entry.kind === 'source' && entry.start === 'end');
  });
  if (skipping.length === 0) return new Set();
  const read = [...(await allOffsets(cluster, topology.id, signal)).keys()].map(topicOfName);
  const begun = new Set([...new Set(read)].flatMap(sourcesOf));
  const inputs = skipping.filter(({ name }) => !sourcesOf(name).some((source) => begun.has(source)));
  const partitions = inputs.flatMap(({ name, leaders }) => leaders.map((_, partition) => ({ topic: name, partition })));
  const changelogs = inputs.map(({ name }) => changelogTopic(topology.id, name));
  // With a changelog, the group is not new: its offsets have expired.
  if ((await cluster.retry(() => cluster.lookUp(changelogs), { signal })).length === 0)
    await pinEnds(context, partitions);
  return new Set(partitions.map(nameOf));
}

/** In one request, so that no other member finds some of them begun, and takes the rest for new. */
async function pinEnds(
  { topology, cluster, signal }: MemberContext,
  partitions: readonly TopicPartition[],
): Promise<void> {
  const ends = partitions.map(async (where) => ({
    ...where,
    offset: await offsetAt(cluster, where, 'end', signal),
    metadata: offsetMetadata(0),
  }));
  await commitOffsets(cluster, topology.id, await Promise.all(ends), signal).catch((error: unknown) => {
    // Kafka refuses this while the group has members. Each task then finds its own end.
    if (!(error instanceof KafkaError)) throw error;
  });
}
