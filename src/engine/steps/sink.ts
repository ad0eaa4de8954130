import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { amend, type Event } from '../../event/event.js';
import { fieldReader } from '../../event/field.js';
import { jsonBytes } from '../../event/json-bytes.js';
import { formatWith } from '../../formats/apply.js';
import type { Formatter, Preparation } from '../../formats/format.js';
import type { SinkStep, Topology } from '../../topology/graph.js';
import { inputPatterns, isInternalTopic, isTopicName, namedOutputs, TOPIC_RULE } from '../../topology/topics.js';
import { asQueued } from '../shuffle/message.js';
import type { Receiver } from '../task/mailbox.js';
import { needOf } from '../task/preparation.js';
import type { Runtime } from '../task/runtime.js';

/** Encodes events, and hands them to the host. */
export function sinkReceiver(step: SinkStep, topology: Topology, runtime: Runtime): Receiver {
  const { mailbox, host } = runtime;
  const meter = host.meters?.of(step.name);
  const topicOf = topicChooser(step, topology);
  const formatter = host.shows === 'json' ? undefined : step.formatter;
  const keyFormatter = host.shows === undefined ? step.key?.format : undefined;
  const keyValue = step.key?.from === undefined ? undefined : fieldReader<never>(step.key.from);
  const prepares = formatter?.prepareTarget !== undefined || keyFormatter?.prepareTarget !== undefined;

  function prepare(topic: string): Preparation {
    const prepareKey = (): Preparation => keyFormatter?.prepareTarget?.({ topic, part: 'key' });
    return formatter?.prepareTarget?.({ topic, part: 'value' })?.then(prepareKey) ?? prepareKey();
  }

  function withFormattedKey(event: Event<unknown>, format: Formatter<never>, topic: string): Event<unknown> {
    const value = (keyValue ? keyValue(event.record as never, event as Event<never>) : event.key) ?? null;
    const key = value === null ? null : formatWith(format, value as never, event, { topic, part: 'key' });
    // A formatter may use its buffer again.
    return amend(event, { key: key instanceof Uint8Array ? Buffer.from(key) : key }, event.record);
  }

  function encode(topic: string, given: Event<unknown>): void {
    let event = given;
    let value: Uint8Array | null;
    let isText = true;
    try {
      runtime.enter(step.name, given.origin);
      // This run has no queue for the connector, but must refuse what one would.
      if (step.connector) event = asQueued(given);
      if (keyFormatter) event = withFormattedKey(given, keyFormatter, topic);
      // A table's deletion.
      if (event.record === null && event.key !== null) value = null;
      else if (formatter) {
        const output = formatWith(formatter, event.record as never, given, { topic, part: 'value' });
        isText = typeof output === 'string';
        value = typeof output === 'string' ? Buffer.from(output) : output;
      } else value = jsonBytes(event.record);
    } catch (error) {
      runtime.reject(step.name, error, given, { record: given.record });
      return;
    }
    deliver(topic, event, value, isText);
  }

  function deliver(topic: string, event: Event<unknown>, value: Uint8Array | null, isText: boolean): void {
    const preparing = mailbox.deferring ? undefined : host.prepare(topic);
    if (mailbox.deferring || preparing) {
      const kept = value && Buffer.from(value);
      const job = (): void => deliver(topic, event, kept, isText);
      if (preparing) mailbox.deferUntil(() => preparing, job);
      else mailbox.defer(job);
      return;
    }
    try {
      host.write(topic, event, value, formatter, isText);
      runtime.counts.written++;
      if (meter) meter.written++;
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      runtime.reject(step.name, error, event, { record: event.record });
    }
  }

  return function receive(event) {
    let topic: string;
    try {
      runtime.enter(step.name, event.origin);
      topic = topicOf(event);
    } catch (error) {
      runtime.reject(step.name, error, event, { record: event.record });
      return;
    }
    const need = prepares ? needOf(step.name, prepare, topic) : undefined;
    if (need) runtime.after(need, () => encode(topic, event));
    else encode(topic, event);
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
