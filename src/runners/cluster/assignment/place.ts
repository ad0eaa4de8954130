import { nameOf, type TopicPartition } from '../../../event/partition.js';
import { assignTasks, best, type Subscription } from './assign.js';

/** What a member that can follow changelogs adds to its subscription. One of the first release has no `warm` either. */
export interface Follower {
  /** How many standbys it wants each task to have. */
  readonly standbys?: number;
  readonly rack?: string;
  readonly host?: string;
  /** Set once it has been told to stop, and is handing its tasks over. */
  readonly isLeaving?: boolean;
}

/** One member's share. */
export interface Placement {
  readonly tasks: TopicPartition[];
  /** The tasks that it is to get, once it has caught up on their changelogs. */
  readonly warmUps: TopicPartition[];
  readonly standbys: TopicPartition[];
  /** Whether some of its warm-ups are for a member that is about to go. */
  relievesLeaver: boolean;
  /** Whether another member is warming up for some of its tasks. */
  isRelieved: boolean;
}

type Said = Subscription & Follower;

interface Member extends Placement {
  readonly said: Said;
  readonly running: ReadonlySet<string>;
  readonly warm: ReadonlySet<string>;
  readonly stored: ReadonlyMap<string, number>;
}

/**
 * Works towards an even assignment, but moves a task only to a member that is warm for it. Until then its owner works
 * on. `hasChangelog` is false for a topic whose tasks have nothing to restore.
 */
export function placeTasks(
  subscriptions: ReadonlyMap<string, Said>,
  hasChangelog: (topic: string) => boolean,
): Map<string, Placement> {
  const byId = new Map(
    [...subscriptions].sort(([a], [b]) => (a < b ? -1 : 1)).map(([id, said]) => [id, memberOf(said)]),
  );
  const members = [...byId.values()];
  const staying = new Map([...subscriptions].filter(([, { isLeaving }]) => !isLeaving));
  // What only a leaving member reads stays with it.
  const targets = new Map(
    [subscriptions, staying].flatMap((some) =>
      [...assignTasks(some)].flatMap(([id, tasks]) => tasks.map((task) => [nameOf(task), { task, id }] as const)),
    ),
  );
  const copies = Math.max(0, ...members.map(({ said }) => said.standbys ?? 0));
  for (const { task, id } of targets.values()) {
    const target = byId.get(id) as Member;
    const readers = members.filter(({ said }) =>
      said.topics.some(([topic, count]) => topic === task.topic && task.partition < count),
    );
    const owner = hasChangelog(task.topic) ? ownerOf(nameOf(task), target, readers) : target;
    owner.tasks.push(task);
    if (owner !== target && follows(target)) {
      target.warmUps.push(task);
      target.relievesLeaver ||= owner.said.isLeaving === true;
      owner.isRelieved = true;
    }
    if (hasChangelog(task.topic)) addStandbys(task, copies, owner, readers.filter(follows));
  }
  return byId;
}

function memberOf(said: Said): Member {
  const known = { running: new Set(said.running.map(nameOf)), warm: new Set(said.warm), stored: new Map(said.stored) };
  return { said, ...known, tasks: [], warmUps: [], standbys: [], relievesLeaver: false, isRelieved: false };
}

function follows({ said }: Member): boolean {
  return said.warm !== undefined && !said.isLeaving;
}

/** Who runs a task for now. */
function ownerOf(task: string, target: Member, readers: readonly Member[]): Member {
  const runner = readers.find(({ running }) => running.has(task));
  if (target.running.has(task) || target.warm.has(task)) return target;
  // One of the first release cannot warm up. It takes a task cold, but not from a member that may soon be back.
  if (target.said.warm === undefined && !runner?.said.isLeaving) return target;
  if (runner && !runner.said.isLeaving) return runner;
  const standby = readers.find((member) => follows(member) && member.warm.has(task));
  if (standby || runner) return (standby ?? runner) as Member;
  const holders = readers.filter((member) => !member.said.isLeaving && (member.stored.get(task) ?? 0) > 0);
  return holders.length === 0 || holders.includes(target)
    ? target
    : best(holders, ({ stored }) => [stored.get(task) as number]);
}

/** Each goes where no copy is yet, by rack and then by host, and else where it has been. */
function addStandbys(task: TopicPartition, copies: number, owner: Member, followers: readonly Member[]): void {
  const name = nameOf(task);
  const holders = [owner];
  const isElsewhere = (member: Member, place: 'rack' | 'host'): number =>
    Number(holders.every(({ said }) => said[place] !== member.said[place]));
  for (let left = followers.filter((member) => member !== owner); holders.length <= copies && left.length > 0; ) {
    const chosen = best(left, (member) => [
      isElsewhere(member, 'rack'),
      isElsewhere(member, 'host'),
      Number(member.warm.has(name) || member.running.has(name)),
      Number(member.stored.has(name)),
      -member.standbys.length,
    ]);
    chosen.standbys.push(task);
    holders.push(chosen);
    left = left.filter((member) => member !== chosen);
  }
}
