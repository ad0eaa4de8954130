import { nameOf, type TopicPartition, topicOfName } from '../event/partition.js';
import { allOffsets, offsetAt } from '../kafka/client/offsets.js';
import type { Snapshot } from '../monitor/observed.js';
import { ASK_WITHIN, getFrom, urlOf } from '../monitor/queries/peer.js';
import { describeGroup, type GroupDescription, type GroupMember } from '../runners/cluster/assignment/describe.js';
import { readShape } from '../runners/cluster/shape-log.js';
import { type Application, partitionsOf } from './application.js';
import { readLetters } from './dead-letters.js';

interface PartitionStatus {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number | undefined;
  readonly end: number;
  readonly lag: number;
  /** The instance id of the member that has it. */
  readonly member: string | undefined;
}

interface StandbyStatus extends TopicPartition {
  /** The instance id of the member that follows it. */
  readonly member: string;
  /** In changelog records. Only the member knows it, so it is undefined if that cannot be asked. */
  readonly lag: number | undefined;
}

export interface Status extends GroupDescription {
  readonly id: string;
  /** Of the deployed shape. It is 0 if no version has had state. */
  readonly revision: number;
  readonly partitions: readonly PartitionStatus[];
  readonly standbys: readonly StandbyStatus[];
  readonly deadLetters: { readonly waiting: number; readonly resent: number };
}

export async function statusOf(app: Application): Promise<Status> {
  const { id, cluster, signal } = app;
  const group = await cluster.retry(() => describeGroup(cluster, id), { signal });
  const offsets = await allOffsets(cluster, id, signal);
  const tasks = [...offsets.keys(), ...group.members.flatMap((member) => member.tasks)];
  const topics = [...new Set(tasks.map(topicOfName))].sort();
  const found = await cluster.retry(() => cluster.lookUp(topics), { signal });
  const partitions = partitionsOf(found.toSorted((a, b) => (a.name < b.name ? -1 : 1))).map(async (where) => {
    const offset = offsets.get(nameOf(where))?.offset;
    const [start, end] = [
      await offsetAt(cluster, where, 'start', signal),
      await offsetAt(cluster, where, 'end', signal),
    ];
    const member = group.members.find((each) => each.tasks.includes(nameOf(where)))?.instanceId;
    return { ...where, offset, end, lag: Math.max(0, end - Math.max(start, offset ?? 0)), member };
  });
  const standbys = Promise.all(group.members.map(standbysOf));
  const status = { id, ...group, partitions: await Promise.all(partitions), standbys: (await standbys).flat() };
  const deadLetters = { waiting: 0, resent: 0 };
  for await (const { isResent } of readLetters(app)) deadLetters[isResent ? 'resent' : 'waiting']++;
  return { ...status, revision: (await readShape(cluster, id, signal)).revision, deadLetters };
}

async function standbysOf(member: GroupMember): Promise<StandbyStatus[]> {
  const url = member.standbys.length > 0 ? urlOf(member) : undefined;
  const asked = url && getFrom(url, 'api/status', undefined, ASK_WITHIN).then((body): Snapshot => JSON.parse(body));
  const said = (await asked?.catch(() => undefined))?.standbys ?? [];
  return member.standbys.map((task) => ({
    topic: topicOfName(task),
    partition: Number(task.split('/')[1]),
    member: member.instanceId,
    lag: said.find((each) => nameOf(each) === task)?.lag,
  }));
}
