import { nameOf } from '../../../event/partition.js';
import type { Cluster } from '../../../kafka/client/cluster.js';
import { DescribeGroups } from '../../../kafka/wire/admin-apis.js';
import { checkCode } from '../../../kafka/wire/errors.js';
import { decodeAssignment, decodeMetadata, PROTOCOL } from './protocol.js';

export interface GroupMember {
  readonly instanceId: string;
  readonly host: string;
  /** The URL that it advertises, if it serves HTTP. */
  readonly address: string | undefined;
  readonly tasks: readonly string[];
  /** The tasks whose changelogs it follows. */
  readonly standbys: readonly string[];
  /** Unknown while the group rebalances. */
  readonly sessionTimeout: number | undefined;
}

export interface GroupDescription {
  /** Kafka's word for it: Stable, Empty, Dead, or one of a rebalance. */
  readonly state: string;
  readonly members: readonly GroupMember[];
}

/** Asks once. */
export async function describeGroup(cluster: Cluster, groupId: string): Promise<GroupDescription> {
  const coordinator = await cluster.coordinatorOf('group', groupId);
  const request = { groups: [groupId], withOperations: false };
  const [group] = (await cluster.send('lookup', coordinator, DescribeGroups, request)).groups;
  checkCode(group?.error ?? -1, `Describing the group "${groupId}"`);
  const isOurs = group?.protocol === PROTOCOL.name;
  const members = (group?.members ?? []).map(({ instanceId, memberId, host, metadata, assignment }) => {
    const { tasks = [], warmUps = [], standbys = [] } = (isOurs && decodeAssignment(assignment)) || {};
    const { sessionTimeout, address } = isOurs && metadata.length > 0 ? decodeMetadata(metadata) : {};
    return {
      instanceId: instanceId || memberId,
      sessionTimeout,
      host: host.replace(/^\//, ''),
      address,
      tasks: tasks.map(nameOf).sort(),
      standbys: [...new Set([...warmUps, ...standbys].map(nameOf))].sort(),
    };
  });
  return { state: group?.state ?? 'Dead', members: members.sort((a, b) => (a.instanceId < b.instanceId ? -1 : 1)) };
}
