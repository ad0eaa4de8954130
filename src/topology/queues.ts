import { UsageError } from '../errors.js';
import { counted } from '../event/describe.js';
import type { Event } from '../event/event.js';
import { keyText } from '../event/key.js';
import { partitionOfText, unknownIdOf } from '../event/partition.js';
import type { Logger } from '../log.js';
import type { SinkStep, SourceStep, Step, Topology } from './graph.js';

// How events reach the queues of sink connectors, and their partitions.

const HASHES = 2 ** 31 - 1;

/** The names of the sink connectors that a step's events can reach, in whichever stage. */
export function connectorsAfter({ steps }: Topology, from: Step): string[] {
  // The set grows meanwhile.
  const reached = new Set([from]);
  for (const step of reached) {
    for (const next of steps) {
      const isLoop = step.kind === 'again' && next.name === step.loop;
      if (isLoop || next.inputs.some((input) => input.step === step.name)) reached.add(next);
    }
  }
  return [...reached].flatMap((step) => (step.kind === 'sink' && step.connector ? step.name : []));
}

/** A topic's id, unless its broker has none. Nothing then tells the topic from an earlier one with the same offsets. */
export function knownId(topic: string, id: string | undefined): string | undefined {
  return id === unknownIdOf(topic) ? undefined : id;
}

/** Decides an event's partition. Events with one key stay together, and so in order, and those with none are spread. */
export function queueKeyOf({ key, origin }: Event<unknown>): string {
  return String(partitionOfText(keyText(key) ?? `${origin.partition}/${origin.offset}`, HASHES));
}

/** By jump consistent hashing, so that a key moves only to a new partition when a queue is widened. */
export function queuePartitionOf(queueKey: string, partitions: number): number {
  let [state, partition] = [Number(queueKey), 0];
  for (let next = 0; next < partitions; ) {
    partition = next;
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    next = Math.floor((partition + 1) * (2 ** 32 / (state + 1)));
  }
  return partition;
}

/** Says so if a connector's queue has other partitions than its step asks for, and refuses a queue that its sink cannot take. */
export function checkPartitions(step: SinkStep | SourceStep, partitions: number, log: Logger): void {
  const { name, partitions: wanted = partitions } = step;
  const has = `The queue of step "${name}" has ${counted(partitions, 'partition')}`;
  if (step.kind === 'sink' && step.connector?.parallel === false && partitions > 1)
    throw new UsageError(
      'TOO_MANY_PARTITIONS',
      `${has}, but its sink takes one batch at a time. Give the step a new name.`,
    );
  if (wanted < partitions)
    log.warn({ step: name }, `${has}, and keeps them. To have ${wanted}, give the step a new name.`);
  if (wanted > partitions && step.kind === 'source')
    log.warn(
      { step: name },
      `${has}. To have ${wanted}, add them to its topic, which moves keys away from their state.`,
    );
}
