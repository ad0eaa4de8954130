import { UsageError } from '../errors.js';
import { nameOf, type TopicPartition } from '../event/partition.js';
import { deleteTopics } from '../kafka/client/admin.js';
import type { TopicInfo } from '../kafka/client/cluster.js';
import { commitOffsets, offsetAt, stableOffsets } from '../kafka/client/offsets.js';
import { KafkaError } from '../kafka/wire/errors.js';
import { describeGroup, type GroupDescription } from '../runners/cluster/assignment/describe.js';
import { offsetMetadata } from '../runners/cluster/offset-metadata.js';
import { readShape } from '../runners/cluster/shape-log.js';
import type { Topology } from '../topology/graph.js';
import { isInternalTopic, queueOfPart, queueTopics, resendTopic, sourcesReading } from '../topology/topics.js';
import { type Application, allTopics, changelogsOf, partitionsOf } from './application.js';
import { fits, offsetFor, type Point } from './replay/point.js';
import { keepStopped, recordShape } from './stopped.js';

export interface Move extends TopicPartition {
  /** Undefined if the group has no offset there. */
  readonly from: number | undefined;
  readonly to: number;
}

export interface ResetPlan {
  readonly moves: readonly Move[];
  readonly deleted: readonly string[];
  /** The connectors' topics, which hold the only copy of what waits in them. */
  readonly kept: readonly TopicInfo[];
  readonly group: GroupDescription;
}

/** It changes nothing. With no point, the inputs go back to their start. */
export async function planReset(app: Application, topology: Topology, point: Point | undefined): Promise<ResetPlan> {
  const { id, cluster, signal } = app;
  const [shape, topics] = [await readShape(cluster, id, signal), await allTopics(app)];
  const queuesOf = (...kinds: string[]): string[] =>
    shape.parts.flatMap((part) => (kinds.includes(part.kind) ? (queueOfPart(id, part) ?? []) : []));
  const doomed = [...queuesOf('repartition'), ...queueTopics(topology).repartitions, resendTopic(id)];
  const deleted = [...changelogsOf(id, shape, topics).values(), ...topics.filter(({ name }) => doomed.includes(name))];
  const isInput = (name: string): boolean =>
    !isInternalTopic(id, name) && sourcesReading(topology, name).some(({ table }) => !table?.global);
  const partitions = partitionsOf(
    topics.filter(({ name }) => isInput(name)).sort((a, b) => (a.name < b.name ? -1 : 1)),
  );
  const stray = point && 'offsets' in point && point.offsets.find((each) => !partitions.some((p) => fits(each, p)));
  if (stray)
    throw new UsageError(
      'BAD_OPTION',
      `The offset ${stray.offset} in --to is for a partition that "${id}" does not read.`,
    );

  const committed = await stableOffsets(cluster, id, partitions, signal);
  const moves: Move[] = [];
  for (const where of partitions)
    moves.push({ ...where, from: committed.get(nameOf(where))?.offset, to: await targetIn(app, where, point) });
  return {
    moves,
    deleted: deleted.map(({ name }) => name),
    kept: topics.filter(({ name }) => queuesOf('source', 'sink').includes(name)),
    group: await cluster.retry(() => describeGroup(cluster, id), { signal }),
  };
}

async function targetIn(
  { cluster, signal }: Application,
  where: TopicPartition,
  point: Point | undefined,
): Promise<number> {
  const start = await offsetAt(cluster, where, 'start', signal);
  if (!point) return start;
  const end = await offsetAt(cluster, where, 'stable', signal);
  if ('time' in point) {
    const found = await offsetAt(cluster, where, point.time, signal);
    return found < 0 ? end : found;
  }
  const offset = offsetFor(point.offsets, where, false);
  if (offset !== undefined && offset >= start && offset <= end) return offset;
  const fault = offset === undefined ? 'gives it none' : `asks for ${offset}`;
  throw new UsageError(
    'BAD_OPTION',
    `${nameOf(where)} has the offsets ${start} to ${end}, and --to ${fault}. Give one of those.`,
  );
}

/** While it is under way, or after it was cut short, the recorded shape keeps members from starting. */
export async function reset(app: Application, { moves, deleted, kept }: ResetPlan): Promise<void> {
  const { id, cluster, signal } = app;
  const before = await keepStopped(app, { widening: undefined });

  const repartitioned = partitionsOf(await cluster.retry(() => cluster.lookUp(deleted), { signal }));
  await deleteTopics(cluster, deleted, signal);
  // The group forgets a topic's offsets a little later. Until then, a new topic of that name would inherit them.
  await cluster.retry(
    async () => {
      if ((await stableOffsets(cluster, id, repartitioned, signal)).size > 0)
        throw new KafkaError('NOT_YET', 'busy', 'The offsets of the deleted topics are being removed');
    },
    { signal },
  );
  // The kept offsets are written again, since their metadata counts state that is now gone.
  const standing = await stableOffsets(cluster, id, partitionsOf(kept), signal);
  const offsets = [
    ...moves.map(({ topic, partition, to }) => ({ topic, partition, offset: to })),
    ...partitionsOf(kept).flatMap((where) => {
      const offset = standing.get(nameOf(where))?.offset;
      return offset === undefined ? [] : { ...where, offset };
    }),
  ];
  await commitOffsets(
    cluster,
    id,
    offsets.map((each) => ({ ...each, metadata: offsetMetadata(0) })),
    signal,
  );
  const parts = before.parts.filter(({ kind }) => kind === 'source' || kind === 'sink');
  await recordShape(app, { ...before, parts, resetting: undefined, widening: undefined });
}
