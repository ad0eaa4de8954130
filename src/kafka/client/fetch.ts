import { groupBy } from '../../event/group-by.js';
import { Fetch, type ResponseOf } from '../wire/apis.js';
import { checkCode } from '../wire/errors.js';
import type { Address } from './address.js';
import type { Cluster } from './cluster.js';
import type { Feed } from './feed.js';

export type PartitionAnswer = ResponseOf<typeof Fetch>['topics'][number]['partitions'][number];

export const OFFSET_OUT_OF_RANGE = 1;
const READ_COMMITTED = 1;

/** What is asked for one feed. */
export interface Wanted {
  readonly feed: Feed;
  readonly maxBytes: number;
  /** A replica of its partition, with the leader's epoch. */
  readonly from: Address & { readonly epoch: number };
}

export interface FetchLimits {
  /** How long the broker may hold a request that finds nothing. */
  readonly maxWait: number;
  readonly maxBytes: number;
  /** If set, the broker may name a nearer replica in place of sending records. */
  readonly rack?: string;
}

/** One request, for feeds that share a broker. A broker that throttles may leave some out of its answer. */
export async function fetchFor<W extends Wanted>(
  cluster: Cluster,
  wanted: readonly W[],
  { maxWait, maxBytes, rack = '' }: FetchLimits,
): Promise<[wanted: W, found: PartitionAnswer][]> {
  const byTopic = [...groupBy(wanted, ({ feed }) => feed.spec.topicId)].map(([id, group]) => ({
    id,
    name: (group[0] as W).feed.spec.topic,
    group: new Map(group.map((each) => [each.feed.spec.partition, each])),
  }));
  const topics = byTopic.map(({ id, name, group }) => ({
    id,
    name,
    partitions: Array.from(group, ([partition, { feed, from, maxBytes: most }]) => ({
      partition,
      leaderEpoch: from.epoch,
      offset: feed.position,
      lastFetchedEpoch: feed.epochs.before(feed.position),
      logStart: -1,
      maxBytes: most,
    })),
  }));
  const limits = { maxWait, minBytes: 1, maxBytes, isolation: READ_COMMITTED };
  const request = { ...limits, topics, replicaId: -1, sessionId: 0, sessionEpoch: -1, forgotten: [], rack };
  const answer = await cluster.send('fetch', (wanted[0] as W).from, Fetch, request);
  checkCode(answer.error, 'Fetching');
  return answer.topics.flatMap(({ id, name, partitions }) => {
    // An answer has a topic's id or its name, by its version.
    const group = byTopic.find((topic) => topic.id === id || topic.name === name)?.group;
    return partitions.flatMap((found): [W, PartitionAnswer][] => {
      const asked = group?.get(found.partition);
      return asked ? [[asked, found]] : [];
    });
  });
}
