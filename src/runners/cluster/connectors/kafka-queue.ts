import { setTimeout as sleep } from 'node:timers/promises';
import type { Delivered, Queue } from '../../../connectors/runtime/queue.js';
import { deliveryOf, encodeStored, partitionName } from '../../../connectors/runtime/stored.js';
import type { Row } from '../../../engine/state/store.js';
import { MillraceError } from '../../../errors.js';
import { isSameTopic, type TopicPartition } from '../../../event/partition.js';
import { offsetAt } from '../../../kafka/client/offsets.js';
import { readRange } from '../../../kafka/read-range.js';
import { type SinkStep, storedName } from '../../../topology/graph.js';
import { checkPartitions } from '../../../topology/queues.js';
import { deadLetterTopic } from '../../../topology/topics.js';
import type { Destination } from '../catalog.js';
import type { MemberContext } from '../context.js';
import { offsetMetadata } from '../offset-metadata.js';
import { Backlog } from './backlog.js';
import type { ConnectorState } from './connector-state.js';
import { readingAhead } from './read-ahead.js';

const POLL_EVERY = 200;

interface Stored extends Delivered {
  readonly topicId: string;
  /** Of a partition that was added, until its first batch: how many there were before. */
  readonly follows?: number;
}

export interface QueueHooks {
  isComplete(): boolean;
  onBacklog(backlog: Backlog): void;
}

/** Takes one partition of a sink's topic over from its last owner. */
export async function openQueue(
  context: MemberContext,
  step: SinkStep,
  where: TopicPartition,
  connectorState: ConnectorState,
  hooks: QueueHooks,
): Promise<Queue> {
  const { topology, catalog, group, log, signal } = context;
  const { cluster, fetcher } = connectorState;
  const name = storedName(topology, step.name);
  const row = deliveryOf(name, where.partition);
  const topic = await catalog.prepareQueue(where.topic, signal);
  const deadLetters = await catalog.prepareDeadLetters(deadLetterTopic(topology.id), signal);
  if (where.partition === 0 || step.connector?.parallel === false) checkPartitions(step, topic.partitions, log);
  // A member that has been dropped must not fence its successor.
  await group.confirm(signal);
  await connectorState.fence();
  if (where.partition === 0) await widen(context, step, topic, connectorState);

  async function storedOf(partition: number): Promise<Stored | undefined> {
    const stored = (await connectorState.read<Stored>(deliveryOf(name, partition))).get('');
    return isSameTopic(stored?.topicId, topic.id) ? stored : undefined;
  }

  const stored = await storedOf(where.partition);
  const first = await offsetAt(cluster, where, 'start', signal);
  const start = stored && stored.offset >= first ? stored : { offset: first };
  // Ids follow from it, so it stays as it is when an upgraded broker gives the topic an id.
  const topicId = stored?.topicId ?? topic.id;
  const backlog = new Backlog(step.name, where, start.offset, () => offsetAt(cluster, where, 'stable', signal));
  hooks.onBacklog(backlog);

  // Every member of this generation knows the new partitions, so the old ones hold all that their keys left there.
  const older = Array.from({ length: stored?.follows ?? 0 }, (_, partition) => ({ ...where, partition }));
  const ends = await Promise.all(older.map((each) => offsetAt(cluster, each, 'end', signal)));
  for (const [partition, end] of ends.entries())
    while (((await storedOf(partition))?.offset ?? 0) < end) await sleep(POLL_EVERY, undefined, { signal });

  const onGap = (): never => {
    throw new MillraceError(
      'RECORDS_DELETED',
      `Records of "${where.topic}" were deleted before their delivery. Start again to go on.`,
    );
  };
  const read = readingAhead(
    (offset, end) => readRange(fetcher, { ...where, topicId: topic.id, offset, onGap }, end, signal),
    () => backlog.end,
  );
  return {
    id: partitionName(topicId, where.partition),
    partition: where.partition,
    start,
    get isComplete() {
      return hooks.isComplete();
    },
    async endOf(from, maxEvents) {
      const end = backlog.end >= from + maxEvents ? backlog.end : await backlog.findEnd();
      if (end <= from) await sleep(POLL_EVERY);
      return Math.max(from, Math.min(end, from + maxEvents));
    },
    async *read(offset, end) {
      for await (const records of read(offset, end)) {
        backlog.oldest ??= records[0]?.timestamp;
        yield records;
      }
    },
    async save(state, letters) {
      const offset = { ...where, offset: state.offset, metadata: offsetMetadata(0) };
      await connectorState.commit([[row, encodeStored({ ...state, topicId })]], [offset], (outbox) => {
        for (const letter of letters) outbox.addDeadLetter(deadLetters, letter);
      });
      backlog.advanceTo(state.offset);
    },
  };
}

/** The new partitions' rows come first, so that none of them can start before the older ones have drained. */
async function widen(
  { topology, catalog, log, signal }: MemberContext,
  { name, partitions = 1 }: SinkStep,
  { name: topic, id: topicId, partitions: follows }: Destination,
  connectorState: ConnectorState,
): Promise<void> {
  if (partitions <= follows) return;
  const waiting = encodeStored({ offset: 0, topicId, follows } satisfies Stored);
  const rows: Row[] = [];
  for (let partition = follows; partition < partitions; partition++)
    rows.push([deliveryOf(storedName(topology, name), partition), waiting]);
  await connectorState.commit(rows, [], () => {});
  await catalog.widenQueue(topic, signal);
  log.info(
    { step: name, topic },
    `Widened "${topic}" from ${follows} to ${partitions} partitions. The new ones start once what waits now is delivered.`,
  );
}
