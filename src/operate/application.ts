import type { TopicPartition } from '../event/partition.js';
import type { Cluster, TopicInfo } from '../kafka/client/cluster.js';
import type { Logger } from '../log.js';
import type { Shape } from '../topology/shape.js';
import { changelogTopic, queueOfPart } from '../topology/topics.js';

/** A deployed application, as seen from outside its group. */
export interface Application {
  readonly id: string;
  readonly cluster: Cluster;
  readonly log: Logger;
  readonly signal: AbortSignal;
}

export function allTopics({ cluster, signal }: Application): Promise<TopicInfo[]> {
  return cluster.retry(() => cluster.lookUp('all'), { signal });
}

export function partitionsOf(topics: readonly TopicInfo[]): TopicPartition[] {
  return topics.flatMap(({ name, leaders }) => leaders.map((_, partition) => ({ topic: name, partition })));
}

/**
 * The application's changelogs, by the topics whose tasks write them. They are found by their exact names, since another
 * application's id may start with this one's.
 */
export function changelogsOf(id: string, shape: Shape, topics: readonly TopicInfo[]): Map<string, TopicInfo> {
  const byName = new Map(topics.map((topic) => [topic.name, topic]));
  // An input may have been deleted, and its changelog left.
  const recorded = shape.parts.flatMap((part) => [...(part.inputs ?? []), queueOfPart(id, part) ?? []].flat());
  const found = [...new Set([...byName.keys(), ...recorded])].sort().flatMap((input) => {
    const changelog = byName.get(changelogTopic(id, input));
    return changelog ? [[input, changelog] as const] : [];
  });
  return new Map(found);
}
