import type { TopicPartition } from '../event/partition.js';

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Arranges partitions under their topics, as requests do. */
export function byTopic<T extends TopicPartition, Entry>(
  items: Iterable<T>,
  entryOf: (item: T) => Entry,
): { name: string; partitions: Entry[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([name, group]) => ({ name, partitions: group.map(entryOf) }));
}
