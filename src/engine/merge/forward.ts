import { MillraceError } from '../../errors.js';
import type { Event } from '../../event/event.js';
import type { RepartitionStep } from '../../topology/graph.js';
import type { TaskHost } from '../host.js';
import { checkedKey } from '../keyed-runner.js';
import type { Receiver, Runtime } from '../runtime.js';
import { encodeEvent, stamped } from './message.js';

/** Stamps events with the task's clock, and hands them to the host for the next stage. */
export function forwardReceiver(
  step: Pick<RepartitionStep, 'name' | 'keyOf'>,
  runtime: Runtime,
  forward: TaskHost['forward'],
): Receiver {
  const { agenda } = runtime;

  function send(event: Event<unknown>, key: string, head: string, body: Uint8Array): void {
    if (agenda.deferring) {
      const kept = Buffer.from(body);
      agenda.defer(() => send(event, key, head, kept));
      return;
    }
    try {
      forward(step.name, key, stamped(runtime.clock.now, runtime.task, head, body));
      // It is held, as in state, until the next stage takes it up.
      runtime.counts.merged++;
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      runtime.reject(step.name, error, event, { record: event.record });
    }
  }

  return (event) => {
    let key: string;
    let encoded: [string, Uint8Array];
    try {
      key = checkedKey(step.keyOf(event.record, event));
      encoded = encodeEvent(event);
    } catch (error) {
      runtime.reject(step.name, error, event, { record: event.record });
      return;
    }
    send(event, key, encoded[0], encoded[1]);
  };
}
