import { OnceAMinute } from '../../async/once-a-minute.js';
import { type DeadLetter, stepOf } from '../../engine/dead-letter.js';
import type { Ports, Shuffle } from '../../engine/ports.js';
import { nameOf } from '../../event/partition.js';
import { connectedSinks } from '../../topology/graph.js';
import { knownId, queuePartitionOf } from '../../topology/queues.js';
import { repartitionsOf } from '../../topology/stages.js';
import { queueOf } from '../../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { Outbox } from './outbox.js';
import { topicOutput } from './topic-output.js';

/** Sends what tasks emit to the outbox. */
export function outboxPorts(
  { topology, catalog, deadline, log }: MemberContext,
  outbox: Outbox,
  deadLetters: Destination,
): Omit<Ports, 'commit'> {
  const queued = [...repartitionsOf(topology), ...connectedSinks(topology)];
  const queues = new Map(queued.map((step) => [step.name, queueOf(topology, step)]));
  const queueFor = (step: string): Destination => catalog.destination(queues.get(step) as string) as Destination;
  const send: Shuffle['send'] = (step, key, message) => outbox.addMessage(queueFor(step), key, message);
  const warnings = new OnceAMinute();

  /** The error's message stays out of the log, since it can quote the record. */
  function report(letter: DeadLetter): void {
    const { origin, step } = letter;
    const { code } = letter.error;
    if (!warnings.allows(step + code)) return;
    const line = origin.line ? ` (${origin.file}:${origin.line})` : '';
    log.warn(
      { origin, step, code },
      `Offset ${origin.offset} of ${nameOf(origin)}${line} failed at ${stepOf(letter)} with ${code}, and is in the topic ` +
        `"${deadLetters.name}". More of this kind are not logged for a minute.`,
    );
  }

  const output: Ports['output'] = {
    ...topicOutput(catalog, outbox, deadline),
    enqueue(step, key, message): void {
      const queue = queueFor(step);
      outbox.addMessageAt(queue, queuePartitionOf(key, queue.partitions), message);
    },
    topicIdOf: (topic) => knownId(topic, catalog.input(topic)?.id),
    deadLetter(letter): void {
      outbox.addDeadLetter(deadLetters, letter);
      report(letter);
    },
  };
  return { output, shuffle: { send } };
}
