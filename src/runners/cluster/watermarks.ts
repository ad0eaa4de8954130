import { encodeClocks } from '../../engine/shuffle/clock-message.js';
import { exitsOf } from '../../topology/stages.js';
import { entriesReading, queueOf } from '../../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { Outbox } from './outbox.js';
import type { RunningTask } from './running-task.js';

/** How often a task with nothing to send tells the next stage how far it has got. */
const IDLE_INTERVAL = 250;
/** That takes a commit of every task, and a message to every partition. This is ten times what each costs. */
const SPACING_PER_PARTITION = 2;

export function watermarkInterval({ catalog }: MemberContext): number {
  return Math.max(IDLE_INTERVAL, ...catalog.inputs.map(({ leaders }) => SPACING_PER_PARTITION * leaders.length));
}

/** Tells each next stage how far a member's tasks have got, in one message to each of its partitions. */
export function addWatermarks(context: MemberContext, outbox: Outbox, all: readonly RunningTask[], now: number): void {
  const { topology, catalog } = context;
  const committing = all.filter(({ committedAt }) => committedAt === now);
  for (const step of new Set(committing.flatMap(({ task }) => task.exits))) {
    const roster = catalog.inputs
      .filter(({ name }) => exitsOf(topology, entriesReading(topology, name)).some((exit) => exit.name === step))
      .map(({ name, leaders }) => [name, leaders.length] as const);
    const tasks = all.flatMap(({ name, task, reported }) =>
      reported && task.exits.includes(step) ? [[name, reported.clock, reported.watermark] as const] : [],
    );
    const message = encodeClocks({ roster, tasks }, context.clocksVersion);
    outbox.addToAll(
      catalog.destination(queueOf(topology, { kind: 'repartition', name: step })) as Destination,
      message,
    );
  }
}
