import { encodeClocks } from '../../engine/shuffle/message.js';
import { exitsOf } from '../../topology/stages.js';
import { entriesReading, queueOf } from '../../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { Outbox } from './outbox.js';
import type { RunningTask } from './running-task.js';

/** How often a task with nothing to send tells the next stage how far it has got. */
const IDLE_INTERVAL = 250;
/** Every sender's watermark goes to every receiver. For each such pair, this is twenty times what that costs. */
const SPACING_PER_PAIR = 0.02;

function partitionCountOf({ catalog }: MemberContext): number {
  return Math.max(0, ...catalog.inputs.map(({ leaders }) => leaders.length));
}

export function watermarkInterval(context: MemberContext): number {
  return Math.max(IDLE_INTERVAL, SPACING_PER_PAIR * partitionCountOf(context) ** 2);
}

/**
 * Tells each next stage how far these tasks have got, in one message to each of its partitions. With very many
 * partitions, a task leaves some commits out, until it has read a record for each or some time has passed.
 */
export function addWatermarks(
  context: MemberContext,
  outbox: Outbox,
  committing: readonly RunningTask[],
  now: number,
): void {
  const { topology, catalog } = context;
  const partitionCount = partitionCountOf(context);
  const tasks = committing.filter(
    ({ task, watermarkSent }) =>
      task.offset - watermarkSent.offset >= partitionCount ||
      now - watermarkSent.at >= SPACING_PER_PAIR * partitionCount ** 2,
  );
  for (const running of tasks) running.watermarkSent = { at: now, offset: running.task.offset };
  for (const step of new Set(tasks.flatMap(({ task }) => task.exits))) {
    const roster = catalog.inputs
      .filter(({ name }) => exitsOf(topology, entriesReading(topology, name)).some((exit) => exit.name === step))
      .map(({ name, leaders }) => [name, leaders.length] as const);
    const senders = tasks.filter(({ task }) => task.exits.includes(step));
    const message = encodeClocks({
      roster,
      tasks: senders.map(({ name, progress: { clock, watermark } }) => [name, clock, watermark] as const),
    });
    outbox.addToAll(
      catalog.destination(queueOf(topology, { kind: 'repartition', name: step })) as Destination,
      message,
    );
  }
}
