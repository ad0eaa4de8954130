import { nameOf, type TopicPartition } from '../../event/partition.js';
import { byTopic } from '../by-topic.js';
import { OffsetCommit } from '../wire/admin-apis.js';
import { ListOffsets, OffsetFetch, type RequestOf } from '../wire/apis.js';
import { checkCode } from '../wire/errors.js';
import type { Cluster } from './cluster.js';

export interface CommittedOffset {
  readonly offset: number;
  readonly metadata: string;
  /** Of the record before the offset. */
  readonly leaderEpoch?: number;
}

/** For a commit of offsets from outside the group. */
export const NO_MEMBER = { generation: -1, memberId: '', instanceId: null };

const TIMESTAMPS = { start: -2, end: -1, stable: -1 };

/** With `read_committed`, the end would be the last stable offset, which hides an open transaction. */
const READ_UNCOMMITTED = 0;
const READ_COMMITTED = 1;

/** A partition's first offset, its high watermark, its last stable offset, or its first from a time on: -1 if it has none. */
export function offsetAt(
  cluster: Cluster,
  where: TopicPartition,
  which: keyof typeof TIMESTAMPS | number,
  signal: AbortSignal,
): Promise<number> {
  return cluster.retry(
    async () => {
      const leader = await cluster.leaderOf(where);
      const topics = byTopic([where], ({ partition }) => ({
        partition,
        leaderEpoch: leader.epoch,
        timestamp: typeof which === 'number' ? Math.max(0, which) : TIMESTAMPS[which],
      }));
      const answer = await cluster.send('lookup', leader, ListOffsets, {
        replicaId: -1,
        isolation: which === 'stable' ? READ_COMMITTED : READ_UNCOMMITTED,
        topics,
      });
      const { error = -1, offset = -1 } = answer.topics[0]?.partitions[0] ?? {};
      checkCode(error, `Finding an offset in ${nameOf(where)}`);
      return offset;
    },
    { signal },
  );
}

/** The group's offsets, by partition name. It waits for any transaction that may still change them. */
export function stableOffsets(
  cluster: Cluster,
  groupId: string,
  partitions: readonly TopicPartition[],
  signal: AbortSignal,
): Promise<Map<string, CommittedOffset>> {
  const topics = byTopic(partitions, ({ partition }) => partition);
  return fetchOffsets(cluster, { groupId, topics, requireStable: true }, signal);
}

/** All of a group's offsets as they stand, by partition name. */
export function allOffsets(
  cluster: Cluster,
  groupId: string,
  signal: AbortSignal,
): Promise<Map<string, CommittedOffset>> {
  return fetchOffsets(cluster, { groupId, topics: null, requireStable: false }, signal);
}

/** Sets the offsets of a group that has no members. */
export async function commitOffsets(
  cluster: Cluster,
  groupId: string,
  offsets: readonly (TopicPartition & CommittedOffset)[],
  signal: AbortSignal,
): Promise<void> {
  if (offsets.length === 0) return;
  const topics = byTopic(offsets, ({ partition, offset, metadata }) => ({
    partition,
    offset,
    metadata,
    leaderEpoch: -1,
  }));
  const request = { groupId, ...NO_MEMBER, topics };
  await cluster.retry(
    async () => {
      const answer = await cluster.send('lookup', await cluster.coordinatorOf('group', groupId), OffsetCommit, request);
      for (const { name: topic, partitions } of answer.topics)
        for (const { partition, error } of partitions)
          checkCode(error, `Moving the offset of ${nameOf({ topic, partition })}`);
    },
    { signal },
  );
}

function fetchOffsets(
  cluster: Cluster,
  request: RequestOf<typeof OffsetFetch>,
  signal: AbortSignal,
): Promise<Map<string, CommittedOffset>> {
  const { groupId } = request;
  return cluster.retry(
    async () => {
      const answer = await cluster.send('lookup', await cluster.coordinatorOf('group', groupId), OffsetFetch, request);
      checkCode(answer.error, `Reading the offsets of group "${groupId}"`);
      const offsets = new Map<string, CommittedOffset>();
      for (const { name: topic, partitions: found } of answer.topics) {
        for (const { partition, offset, metadata, leaderEpoch, error } of found) {
          checkCode(error, `Reading the group's offset in ${nameOf({ topic, partition })}`);
          if (offset >= 0) offsets.set(nameOf({ topic, partition }), { offset, metadata, leaderEpoch });
        }
      }
      return offsets;
    },
    { signal },
  );
}
