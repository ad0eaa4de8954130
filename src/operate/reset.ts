import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError, UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import { nameOf, type TopicPartition } from '../event/partition.js';
import { deleteTopics } from '../kafka/client/admin.js';
import type { TopicInfo } from '../kafka/client/cluster.js';
import { commitOffsets, offsetAt, stableOffsets } from '../kafka/client/offsets.js';
import { KafkaError } from '../kafka/wire/errors.js';
import { describeGroup, type GroupDescription } from '../runners/cluster/assignment/describe.js';
import { offsetMetadata } from '../runners/cluster/offset-metadata.js';
import { proposeShape, readShape } from '../runners/cluster/shape-log.js';
import type { Topology } from '../topology/graph.js';
import type { Shape } from '../topology/shape.js';
import { isInternalTopic, queueOfPart, queueTopics, resendTopic, sourcesReading } from '../topology/topics.js';
import { type Application, allTopics, changelogsOf, partitionsOf } from './application.js';
import { fits, offsetFor, type Point } from './replay/point.js';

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

/** A group drops a member a little after its session has run out. */
const GRACE = 2000;
const LONGEST_WAIT = 60_000;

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
  await awaitEmptyGroup(app);
  const before = await readShape(cluster, id, signal);
  await record(app, { ...before, resetting: true });
  // A member that starts from now on sees the mark. One that has just started may not have.
  await awaitEmptyGroup(app).catch(async (error: unknown) => {
    await record(app, before);
    throw error;
  });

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
  await record(app, { ...before, parts, resetting: undefined });
}

async function record({ id, cluster, signal }: Application, shape: Shape): Promise<void> {
  const revision = (await readShape(cluster, id, signal)).revision + 1;
  await proposeShape(cluster, id, { ...shape, revision }, 'reset', signal);
  const recorded = await readShape(cluster, id, signal);
  if (recorded.resetting !== shape.resetting)
    throw new MillraceError('STILL_RUNNING', `A member of "${id}" has just started. Stop it, and reset again.`);
}

/** A member that has been stopped stays in the group until its session runs out. Only waiting tells it from a live one. */
async function awaitEmptyGroup({ id, cluster, log, signal }: Application): Promise<void> {
  for (let until: number | undefined; ; await sleep(250, undefined, { signal })) {
    const { members } = await cluster.retry(() => describeGroup(cluster, id), { signal });
    if (members.length === 0) return;
    if (until === undefined) {
      const wait = Math.min(
        LONGEST_WAIT,
        GRACE + Math.max(...members.map(({ sessionTimeout = LONGEST_WAIT }) => sessionTimeout)),
      );
      until = performance.now() + wait;
      log.info(
        {},
        `The group has ${counted(members.length, 'member')}. Waiting up to ${wait / 1000} s for stopped ones to go.`,
      );
    } else if (performance.now() > until) {
      const names = members.map(({ instanceId, host }) => `${instanceId} on ${host}`).join(', ');
      throw new MillraceError('STILL_RUNNING', `"${id}" is running: ${names}. Stop every member, and reset again.`);
    }
  }
}
