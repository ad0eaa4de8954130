export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** Names a partition, and the task that reads it: "logs/3". No topic's name holds a slash. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function topicOfName(name: string): string {
  return name.slice(0, name.indexOf('/'));
}

/** Stands for a topic's id where the broker has none. */
export function unknownIdOf(topic: string): string {
  return `?${topic}`;
}

/** For two ids of one name. A broker that has been upgraded gives ids to topics that had none, which is no new topic. */
export function isSameTopic(stored: string | undefined, id: string): boolean {
  return stored !== undefined && (stored === id || stored.startsWith('?') || id.startsWith('?'));
}

const M = 0x5bd1e995;
const SEED = 0x9747b28c;

/** For a key's text, as a repartition places it. */
export function partitionOfText(key: string, partitions: number): number {
  const bytes = Buffer.from(key);
  return partitionOfKey(bytes, bytes.length, partitions);
}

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
