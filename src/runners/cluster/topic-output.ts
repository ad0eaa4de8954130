import type { Output } from '../../engine/ports.js';
import { codeOf } from '../../errors.js';
import { STDOUT } from '../../topology/graph.js';
import type { Catalog } from './catalog.js';
import type { Outbox } from './outbox.js';

export type TopicOutput = Required<Pick<Output, 'prepare' | 'write'>>;

/** Puts events into an outbox for their topics, for a live run and a backfill alike. */
export function topicOutput(catalog: Catalog, outbox: Outbox, signal: AbortSignal): TopicOutput {
  /** Names that the broker will not take, such as "a_b" beside "a.b". They come from the data, so they stop nothing. */
  const refused = new Map<string, unknown>();

  async function prepareOutput(topic: string): Promise<void> {
    try {
      await catalog.prepareOutput(topic, signal);
    } catch (error) {
      if (codeOf(error) !== 'INVALID_TOPIC_EXCEPTION') throw error;
      refused.set(topic, error);
    }
  }

  return {
    prepare: (topic) =>
      catalog.destination(topic) || refused.has(topic) || topic === STDOUT ? undefined : prepareOutput(topic),
    write(topic, event, value, _formatter, isText): void {
      const destination = catalog.destination(topic);
      if (destination) {
        outbox.addEvent(destination, event, value);
        catalog.warnOfRetention(destination, outbox.now - event.time);
      } else if (topic === STDOUT) outbox.addPrinted(value ?? Buffer.from('null'), isText);
      else throw refused.get(topic);
    },
  };
}
