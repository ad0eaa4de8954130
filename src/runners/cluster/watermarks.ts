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

/** In one partition. */
const EVENTS_PER_WATERMARK = 64;

export function watermarkInterval({ catalog }: MemberContext): number {
  return Math.max(IDLE_INTERVAL, ...catalog.inputs.map(({ leaders }) => SPACING_PER_PARTITION * leaders.length));
}

/** Whether so many events have been sent since the last watermarks that the next stage should not wait for the commit's. */
export function areWatermarksDue({ catalog }: MemberContext, outbox: Outbox): boolean {
  return catalog.inputs.every(({ leaders }) => outbox.unmarked >= EVENTS_PER_WATERMARK * leaders.length);
}

/** Tells the stages after some tasks how far all of a member's tasks have got, in one message to each partition. */
export function addWatermarks(
  context: MemberContext,
  outbox: Outbox,
  all: readonly RunningTask[],
  moved: readonly RunningTask[],
): void {
  const { topology, catalog } = context;
  outbox.unmarked = 0;
  for (const step of new Set(moved.flatMap(({ task }) => task.exits))) {
    const roster = catalog.inputs
      .filter(({ name }) => exitsOf(topology, entriesReading(topology, name)).some((exit) => exit.name === step))
      .map(({ name, leaders }) => [name, leaders.length] as const);
    const tasks = all.flatMap(({ name, task, progress }) =>
      progress && task.exits.includes(step) ? [[name, progress.clock, progress.watermark] as const] : [],
    );
    const message = encodeClocks({ roster, tasks }, context.clocksVersion);
    outbox.addToAll(
      catalog.destination(queueOf(topology, { kind: 'repartition', name: step })) as Destination,
      message,
    );
  }
}
