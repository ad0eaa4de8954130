import { unlessAborted } from '../../async/abort.js';
import { Merge } from '../../engine/shuffle/merge.js';
import type { Task } from '../../engine/task/task.js';
import type { Assignment, TaskSet } from '../../engine/task-set.js';
import { MillraceError } from '../../errors.js';
import { counted } from '../../event/describe.js';
import { isSameTopic, nameOf, type TopicPartition } from '../../event/partition.js';
import type { TopicInfo } from '../../kafka/client/cluster.js';
import { type CommittedOffset, offsetAt, stableOffsets } from '../../kafka/client/offsets.js';
import { leadToState } from '../../topology/stages.js';
import { entriesReading } from '../../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import { openKeysAt } from './offset-metadata.js';
import { describeRestore, restore } from './restore.js';

export interface OpenedTask {
  readonly task: Task;
  readonly changelog: Destination;
  /** The group's offset, if it has one. */
  readonly committed: CommittedOffset | undefined;
}

/** Restores a task's state, and finds the offset at which that state goes on. */
export async function openTask(
  context: MemberContext,
  input: TopicInfo,
  partition: number,
  set: TaskSet,
  /** How many tasks share the member's memory. */
  tasks: number,
  signal: AbortSignal,
): Promise<OpenedTask> {
  const { topology, cluster, catalog, log } = context;
  const where = { topic: input.name, partition };
  const name = nameOf(where);
  // It is shared with other tasks, so it must not end with this one.
  const changelog = await unlessAborted(catalog.prepareChangelog(input, context.signal), signal);
  const committed = (await stableOffsets(cluster, topology.id, [where], signal)).get(name);
  const copy = await restore(context, where, changelog, signal);
  const entries = entriesReading(topology, input.name);
  // In a topic that was made again, offsets start anew.
  const mergeOf: Assignment['merge'] = (swap, restored) =>
    new Merge(
      swap,
      context.cacheBytes / 2 / tasks,
      isSameTopic(restored?.inputId, input.id) ? restored?.merge : undefined,
    );
  const merge = entries[0]?.kind === 'repartition' ? mergeOf : undefined;
  const task = await set.open({ entries, input: where, partitions: input.leaders.length, merge }, tasks);
  const start = await startingOffset(context, task, { ...where, id: input.id }, changelog, committed, signal);
  const skipsOld = !task.restored && context.startsAtEnd.has(name);
  task.offset = start ?? (await offsetAt(cluster, where, skipsOld ? 'end' : 'start', signal));
  task.inputId = input.id;
  await unlessAborted(catalog.prepareQueues(context.signal), signal);
  const partitionCount = task.restored?.merge?.partitions ?? input.leaders.length;
  if (partitionCount !== input.leaders.length) {
    throw new MillraceError(
      'BAD_REPARTITION',
      `The topic "${input.name}" had ${counted(partitionCount, 'partition')}, and now has ${input.leaders.length}, so keys would ` +
        'lose their state. Run millrace reset, and add partitions only with millrace widen.',
    );
  }

  log.info(
    { task: name, offset: task.offset, openKeys: task.openKeys, restored: copy.rows, rebuilt: copy.isNew },
    `Reading ${name} from offset ${task.offset} with ${counted(task.openKeys, 'open key')}${describeRestore(copy)}.`,
  );
  return { task, changelog, committed };
}

/** Undefined if the group has no place in the partition yet. */
async function startingOffset(
  { topology, group, log }: MemberContext,
  { restored, caches, orphans, exits }: Task,
  input: TopicPartition & { readonly id: string },
  changelog: Destination,
  committed: CommittedOffset | undefined,
  signal: AbortSignal,
): Promise<number | undefined> {
  const task = nameOf(input);
  if (restored === undefined) {
    const lost = openKeysAt(committed);
    if (lost > 0) {
      log.error(
        { task, lost },
        `The changelog "${changelog.name}" was deleted, and ${counted(lost, 'open key')} of ${task} with it.`,
      );
    }
    return committed?.offset;
  }
  if (!isSameTopic(restored.inputId, input.id)) {
    log.warn({ task }, `The topic "${input.topic}" was deleted and made again, so ${task} is read from its start.`);
    return undefined;
  }
  // A group's offsets expire. The task's own record does not.
  if (committed === undefined || committed.offset === restored.offset) return restored.offset;
  // A member that has been dropped sees its successor's commits, which is no fault of anyone's.
  await group.confirm(signal);
  // Only the task itself knows which of a repartition's events it has processed.
  if (restored.merge) return restored.offset;
  // State after a repartition can miss events, as when they are skipped here, but must not take any twice.
  const repeats = committed.offset < restored.offset && leadToState(topology, exits);
  if (caches.size === 0 && orphans.openKeys.length === 0 && !repeats) return committed.offset;
  throw new MillraceError(
    'OFFSETS_MOVED',
    `The offset of group "${topology.id}" in ${task} was moved to ${committed.offset}, but its state belongs to offset ` +
      `${restored.offset}. Move it back, or run millrace reset, which discards that state.`,
  );
}
