import { MillraceError } from '../../errors.js';
import type { Event } from '../../event/event.js';
import { checkedKey } from '../../event/key.js';
import type { RepartitionStep } from '../../topology/graph.js';
import type { TaskHost } from '../task/host.js';
import type { Receiver } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';
import { type Encoded, encodeEvent, stamped } from './message.js';

/** Stamps events with the task's clock, and hands them to the host for the next stage. */
export function forwardReceiver(
  step: Pick<RepartitionStep, 'name' | 'keyOf'>,
  runtime: Runtime,
  forward: TaskHost['forward'],
  cut?: (event: Event<unknown>) => Event<unknown>,
): Receiver {
  const { mailbox } = runtime;

  function send(key: string, event: Event<unknown>, encoded: Encoded): void {
    const { body } = encoded;
    if (mailbox.deferring) {
      const kept = { ...encoded, body: typeof body === 'string' ? body : Buffer.from(body) };
      mailbox.defer(() => send(key, event, kept));
      return;
    }
    try {
      forward(step.name, key, stamped(runtime.clock.now, runtime.task, encoded));
      // It is held, as in state, until the next stage takes it up.
      runtime.counts.merged++;
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      runtime.reject(step.name, error, event, { record: event.record });
    }
  }

  return (event) => {
    let key: string;
    let encoded: Encoded;
    try {
      runtime.enter(step.name, event.origin);
      key = checkedKey(step.keyOf(event.record, event));
      encoded = encodeEvent(cut ? cut(event) : event);
    } catch (error) {
      runtime.reject(step.name, error, event, { record: event.record });
      return;
    }
    send(key, event, encoded);
  };
}
