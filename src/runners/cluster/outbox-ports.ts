import { type DeadLetter, stepOf } from '../../engine/dead-letter.js';
import type { Ports, Shuffle } from '../../engine/ports.js';
import { codeOf } from '../../errors.js';
import { nameOf } from '../../event/partition.js';
import { connectedSinks, STDOUT } from '../../topology/graph.js';
import { repartitionsOf } from '../../topology/stages.js';
import { queueOf } from '../../topology/topics.js';
import type { Destination } from './catalog.js';
import type { MemberContext } from './context.js';
import type { Outbox } from './outbox.js';

const REPORT_EVERY = 60_000;

/** Sends what tasks emit to the outbox. */
export function outboxPorts(
  { topology, catalog, deadline, log }: MemberContext,
  outbox: Outbox,
  deadLetters: Destination,
): Omit<Ports, 'commit'> {
  /** Names that the broker will not take, such as "a_b" beside "a.b". They come from the data, so they stop nothing. */
  const refused = new Map<string, unknown>();
  const queued = [...repartitionsOf(topology), ...connectedSinks(topology)];
  const queues = new Map(queued.map((step) => [step.name, queueOf(topology, step)]));
  const send: Shuffle['send'] = (step, key, message) =>
    outbox.addMessage(catalog.destination(queues.get(step) as string) as Destination, key, message);
  const reportedAt = new Map<string, number>();

  async function prepareOutput(topic: string): Promise<void> {
    try {
      await catalog.prepareOutput(topic, deadline);
    } catch (error) {
      if (codeOf(error) !== 'INVALID_TOPIC_EXCEPTION') throw error;
      refused.set(topic, error);
    }
  }

  /** The error's message stays out of the log, since it can quote the record. */
  function report(letter: DeadLetter): void {
    const { origin, step } = letter;
    const { code } = letter.error;
    if (Date.now() - (reportedAt.get(step + code) ?? 0) < REPORT_EVERY) return;
    reportedAt.set(step + code, Date.now());
    const line = origin.line ? ` (${origin.file}:${origin.line})` : '';
    log.warn(
      { origin, step, code },
      `Offset ${origin.offset} of ${nameOf(origin)}${line} failed at ${stepOf(letter)} with ${code}, and is in the topic ` +
        `"${deadLetters.name}". More of this kind are not logged for a minute.`,
    );
  }

  const output: Ports['output'] = {
    prepare: (topic) =>
      catalog.destination(topic) || refused.has(topic) || topic === STDOUT ? undefined : prepareOutput(topic),
    write(topic, event, value, _formatter, isText): void {
      const destination = catalog.destination(topic);
      if (destination) outbox.addEvent(destination, event, value);
      else if (topic === STDOUT) outbox.addPrinted(value ?? Buffer.from('null'), isText);
      else throw refused.get(topic);
    },
    enqueue: send,
    deadLetter(letter): void {
      outbox.addDeadLetter(deadLetters, letter);
      report(letter);
    },
  };
  return { output, shuffle: { send } };
}
