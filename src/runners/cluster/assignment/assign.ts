import { nameOf, type TopicPartition } from '../../../event/partition.js';

/** Which version of the topology a member runs. */
export interface Version {
  readonly fingerprint: string;
  /** Of the deployed shape, if that was this version's when the member last looked, and otherwise -1. */
  readonly revision: number;
}

/** What a member tells the leader. */
export interface Subscription {
  /** The topics that it reads, with their partition counts. Members can differ, in a rolling deploy. */
  readonly topics: readonly (readonly [name: string, partitions: number])[];
  /** The tasks that it is running. */
  readonly running: readonly TopicPartition[];
  /** The tasks whose state is on its disk, by name, with how far into the changelog that state goes. */
  readonly stored: readonly (readonly [task: string, offset: number])[];
  /** Those of them for which it has all but the changelog's tail. */
  readonly warm?: readonly string[];
}

/** A claim above any offset, and below that of a member which runs the task. */
const WARM = Number.MAX_SAFE_INTEGER;

interface Member {
  readonly id: string;
  readonly topics: ReadonlyMap<string, number>;
  /** How ready it is to run each task: higher is fresher. A task that it has no state for is absent. */
  readonly claims: ReadonlyMap<string, number>;
  readonly warm: ReadonlySet<string>;
  readonly tasks: Set<TopicPartition>;
  /** How many of its tasks each topic has. */
  readonly load: Map<string, number>;
}

/** The members that may have tasks. While their versions differ, only those with the deployed one may. */
export function eligible<T extends { readonly runs: Version }>(members: ReadonlyMap<string, T>): Map<string, T> {
  const versions = [...members.values()].map(({ runs }) => runs);
  const newest = best(versions, ({ revision }) => [revision]);
  const isOne = versions.every(({ fingerprint }) => fingerprint === newest.fingerprint);
  const mayWork = ({ runs }: T): boolean => isOne || (newest.revision >= 0 && runs.fingerprint === newest.fingerprint);
  return new Map([...members].filter(([, member]) => mayWork(member)));
}

/**
 * Gives each task to the member with its freshest state. Then it moves as few as it must to even the counts out, and
 * prefers to move a task to a member that has state for it.
 */
export function assignTasks(subscriptions: ReadonlyMap<string, Subscription>): Map<string, TopicPartition[]> {
  const members = [...subscriptions].sort(([a], [b]) => (a < b ? -1 : 1)).map(([id, said]) => memberOf(id, said));
  const unclaimed: TopicPartition[] = [];
  for (const task of allTasks(members)) {
    const owner = best(readersOf(members, task), (member) => [
      member.claims.get(nameOf(task)) ?? -1,
      -member.tasks.size,
    ]);
    if (owner.claims.has(nameOf(task))) give(task, owner);
    else unclaimed.push(task);
  }
  for (const task of unclaimed) {
    give(
      task,
      best(readersOf(members, task), (member) => [-member.tasks.size, -loadOf(member, task)]),
    );
  }
  while (moveOne(members));
  return new Map(members.map(({ id, tasks }) => [id, [...tasks]]));
}

function memberOf(id: string, { topics, running, stored, warm }: Subscription): Member {
  const claims = new Map([
    ...stored,
    ...(warm ?? []).map((task) => [task, WARM] as const),
    ...running.map((task) => [nameOf(task), Infinity] as const),
  ]);
  return { id, topics: new Map(topics), claims, warm: new Set(warm), tasks: new Set(), load: new Map() };
}

function allTasks(members: readonly Member[]): TopicPartition[] {
  const counts = new Map<string, number>();
  for (const [topic, count] of members.flatMap(({ topics }) => [...topics])) {
    counts.set(topic, Math.max(count, counts.get(topic) ?? 0));
  }
  return [...counts]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([topic, count]) => Array.from({ length: count }, (_, partition) => ({ topic, partition })));
}

function readersOf(members: readonly Member[], task: TopicPartition): Member[] {
  return members.filter(({ topics }) => task.partition < (topics.get(task.topic) ?? 0));
}

/** Makes the best move from a member to one that has at least two tasks fewer, if there is any. */
function moveOne(members: readonly Member[]): boolean {
  const moves = members.flatMap((from) => {
    const lighter = members.filter((to) => from.tasks.size - to.tasks.size > 1);
    return [...from.tasks].flatMap((task) => readersOf(lighter, task).map((to) => ({ task, from, to })));
  });
  if (moves.length === 0) return false;
  // The widest gap comes first, so that no task moves twice.
  const { task, from, to } = best(moves, (move) => [
    move.from.tasks.size - move.to.tasks.size,
    Number(move.to.warm.has(nameOf(move.task))),
    Number(move.to.claims.has(nameOf(move.task))),
    // A task that a lighter member has state for is left for that member.
    -Number(members.some((other) => other !== move.from && other.claims.has(nameOf(move.task)))),
    loadOf(move.from, move.task) - loadOf(move.to, move.task),
  ]);
  from.tasks.delete(task);
  from.load.set(task.topic, loadOf(from, task) - 1);
  give(task, to);
  return true;
}

function give(task: TopicPartition, member: Member): void {
  member.tasks.add(task);
  member.load.set(task.topic, loadOf(member, task) + 1);
}

function loadOf(member: Member, { topic }: TopicPartition): number {
  return member.load.get(topic) ?? 0;
}

/** The first item with the highest scores, which are compared in order. */
export function best<T>(items: readonly T[], scoresOf: (item: T) => number[]): T {
  const scored = items.map((item) => ({ item, scores: scoresOf(item) }));
  return scored.reduce((leader, next) => {
    const differing = next.scores.findIndex((score, n) => score !== leader.scores[n]);
    return (next.scores[differing] ?? 0) > (leader.scores[differing] ?? 0) ? next : leader;
  }).item;
}
