import { groupBy } from '../event/group-by.js';
import type { TopicPartition } from '../event/partition.js';

/** Arranges partitions under their topics, as requests do. */
export function byTopic<T extends TopicPartition, Entry>(
  items: Iterable<T>,
  entryOf: (item: T) => Entry,
): { name: string; partitions: Entry[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([name, group]) => ({ name, partitions: group.map(entryOf) }));
}
