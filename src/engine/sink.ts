import { MillraceError } from '../errors.js';
import { describe } from '../event/describe.js';
import type { Event } from '../event/event.js';
import { jsonBytes } from '../event/json-bytes.js';
import type { SinkStep, Topology } from '../topology/graph.js';
import { inputPatterns, isInternalTopic, isTopicName, namedOutputs, TOPIC_RULE } from '../topology/topics.js';
import type { Receiver, Runtime } from './runtime.js';

/** Encodes events, and hands them to the host. */
export function sinkReceiver(step: SinkStep, topology: Topology, runtime: Runtime): Receiver {
  const { agenda, host } = runtime;
  const topicOf = topicChooser(step, topology);

  function deliver(topic: string, event: Event<unknown>, value: Uint8Array): void {
    const preparing = agenda.deferring ? undefined : host.prepare(topic);
    if (agenda.deferring || preparing) {
      const kept = Buffer.from(value);
      const job = (): void => deliver(topic, event, kept);
      if (preparing) agenda.deferUntil(() => preparing, job);
      else agenda.defer(job);
      return;
    }
    try {
      host.write(topic, event, value);
      runtime.counts.written++;
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      runtime.reject(step.name, error, event, { record: event.record });
    }
  }

  return (event) => {
    let topic: string;
    let value: Uint8Array;
    try {
      topic = topicOf(event);
      value = jsonBytes(event.record);
    } catch (error) {
      runtime.reject(step.name, error, event, { record: event.record });
      return;
    }
    deliver(topic, event, value);
  };
}

function topicChooser({ topic: choice }: SinkStep, topology: Topology): (event: Event<unknown>) => string {
  if (typeof choice === 'string') return () => choice;
  const patterns = inputPatterns(topology);
  const named = namedOutputs(topology);
  return (event) => {
    const topic = choice(event.record, event);
    if (!isTopicName(topic) || isInternalTopic(topology.id, topic)) {
      throw new MillraceError(
        'BAD_TOPIC',
        `Cannot write to ${describe(topic)}. Give ${TOPIC_RULE}, and no internal one.`,
      );
    }
    if (!named.includes(topic) && patterns.some((pattern) => pattern.test(topic))) {
      throw new MillraceError(
        'WOULD_LOOP',
        `The topic "${topic}" matches a pattern that this topology reads. Narrow the pattern, or write elsewhere.`,
      );
    }
    return topic;
  };
}
