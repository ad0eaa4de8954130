export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** Names a partition, and the task that reads it: "logs/3". No topic's name holds a slash. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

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

const M = 0x5bd1e995;
const SEED = 0x9747b28c;

/** The partition that Kafka's Java client chooses for a key: MurmurHash2 of its first `length` bytes. */
export function partitionOfKey(key: Uint8Array, length: number, partitions: number): number {
  const byte = (at: number): number => key[at] as number;
  let hash = SEED ^ length;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    const word = Math.imul(byte(at) | (byte(at + 1) << 8) | (byte(at + 2) << 16) | (byte(at + 3) << 24), M);
    hash = Math.imul(hash, M) ^ Math.imul(word ^ (word >>> 24), M);
  }
  if (at < length) {
    for (let shift = 0; at < length; at++, shift += 8) hash ^= byte(at) << shift;
    hash = Math.imul(hash, M);
  }
  hash = Math.imul(hash ^ (hash >>> 13), M);
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions;
}
