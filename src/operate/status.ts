import { nameOf, topicOfName } from '../event/partition.js';
import { allOffsets, offsetAt } from '../kafka/client/offsets.js';
import { describeGroup, type GroupDescription } from '../runners/cluster/assignment/describe.js';
import { readShape } from '../runners/cluster/shape-log.js';
import { type Application, partitionsOf } from './application.js';
import { readLetters } from './dead-letters.js';

export interface PartitionStatus {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number | undefined;
  readonly end: number;
  readonly lag: number;
  /** The instance id of the member that has it. */
  readonly member: string | undefined;
}

export interface Status extends GroupDescription {
  readonly id: string;
  /** Of the deployed shape. It is 0 if no version has had state. */
  readonly revision: number;
  readonly partitions: readonly PartitionStatus[];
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
  const status = { id, ...group, partitions: await Promise.all(partitions) };
  const deadLetters = { waiting: 0, resent: 0 };
  for await (const { isResent } of readLetters(app)) deadLetters[isResent ? 'resent' : 'waiting']++;
  return { ...status, revision: (await readShape(cluster, id, signal)).revision, deadLetters };
}
