import { encodeClocks } from '../engine/merge/message.js';
import { exitsOf } from '../topology/stages.js';
import { entriesReading, queueOf } from '../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { Outbox } from './outbox.js';
import type { RunningTask } from './running-task.js';

/** Tells each next stage how far these tasks have got, in one message to each of its partitions. */
export function addClockMessages(
  { topology, catalog }: MemberContext,
  outbox: Outbox,
  tasks: readonly RunningTask[],
): void {
  for (const step of new Set(tasks.flatMap(({ task }) => task.exits))) {
    const roster = catalog.inputs
      .filter(({ name }) => exitsOf(topology, entriesReading(topology, name)).some((exit) => exit.name === step))
      .map(({ name, leaders }) => [name, leaders.length] as const);
    const senders = tasks.filter(({ task }) => task.exits.includes(step));
    const message = encodeClocks({
      roster,
      tasks: senders.map(({ name, progress: { clock, promise } }) => [name, clock, promise] as const),
    });
    outbox.addToAll(
      catalog.destination(queueOf(topology, { kind: 'repartition', name: step })) as Destination,
      message,
    );
  }
}
