import type { MetricsStep, Observation } from '../../topology/metrics-step.js';
import type { Receiver } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';

const UNSERVED = 'this run does not serve its metrics. To see them at /metrics, use millrace run with --http.';

/** Measures events. It does so even if nobody is watching, so that the dead letters are the same. */
export function metricsReceiver({ name, observe }: MetricsStep, runtime: Runtime): Receiver {
  const { mailbox, host } = runtime;
  const meter = host.meters?.of(name);
  if (!meter) host.warn(name, UNSERVED);

  function note(observations: readonly Observation[]): void {
    if (mailbox.deferring) {
      mailbox.defer(() => note(observations));
      return;
    }
    host.observe?.(observations);
    runtime.counts.written++;
    if (meter) meter.written++;
  }

  return (event) => {
    let observations: readonly Observation[];
    try {
      runtime.enter(name, event.origin);
      observations = observe(event.record, event);
    } catch (error) {
      runtime.reject(name, error, event, { record: event.record });
      return;
    }
    note(observations);
  };
}
