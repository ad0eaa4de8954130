import { type Event, eventOf } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import {
  type BranchStep,
  type Entry,
  FAILED_PORT,
  type KeyedStep,
  MAIN_PORT,
  type SourceStep,
  type Step,
  type Topology,
  type TransformStep,
} from '../../topology/graph.js';
import { isMetricsStep } from '../../topology/metrics-step.js';
import { connectorsAfter, queueKeyOf } from '../../topology/queues.js';
import { stageOf } from '../../topology/stages.js';
import { atSink, firstOrdinal, nth, withOrdinal } from '../ordinals.js';
import { cutFor } from '../shuffle/cut.js';
import { forwardReceiver } from '../shuffle/forward.js';
import type { Receiver } from '../task/mailbox.js';
import { needOf } from '../task/preparation.js';
import type { Runtime } from '../task/runtime.js';
import type { KeyedRunner } from './keyed-runner.js';
import { againReceiver, loopReceiver } from './loop.js';
import { metricsReceiver } from './metrics.js';
import { segmentsOf } from './segmenting.js';
import { sinkReceiver } from './sink.js';

/** The part of a topology that one task runs, composed once into direct calls. */
export interface Pipeline {
  /** For each entry. */
  readonly entries: readonly Receiver[];
  /** In the topology's order. */
  readonly keyed: readonly KeyedRunner[];
  /** By step. */
  readonly receivers: ReadonlyMap<string, Receiver>;
}

export function compile(
  topology: Topology,
  entries: readonly Entry[],
  runtime: Runtime,
  runnerOf: (step: KeyedStep, ports: ReadonlyMap<string, Receiver>) => KeyedRunner,
  /** Of the task's input, if its events are to have ordinals. */
  topicId?: string,
): Pipeline {
  const steps = stageOf(topology, entries);
  const receivers = new Map<string, Receiver>();
  const keyed: KeyedRunner[] = [];
  const { meters } = runtime.host;
  const segments = segmentsOf(steps, keyed, runtime);
  runtime.segments = segments;

  function toward(step: string, from = ''): Receiver {
    const receive = receivers.get(step) as Receiver;
    return segments?.toward(step, segments.of(from), receive) ?? receive;
  }

  function after({ name }: Step, port: string): Receiver {
    const readers = steps.flatMap((step) =>
      step.inputs.filter((input) => input.step === name && input.port === port).map(() => step),
    );
    const next = fanOut(
      name,
      port,
      toldApart(topology, readers, (step) => toward(step.name, name)),
      runtime,
    );
    return meters?.of(name).leaving(port, next) ?? next;
  }

  function receiverOf(step: Exclude<Step, SourceStep>): Receiver {
    if (steps.some(({ inputs }) => inputs.some((input) => input.step === step.name && input.port === FAILED_PORT)))
      runtime.rescues.set(step.name, after(step, FAILED_PORT));
    if (step.kind === 'loop') return loopReceiver(step, after(step, MAIN_PORT), runtime);
    if (step.kind === 'again') {
      const again = againReceiver(step, () => receivers.get(step.loop) as Receiver, runtime);
      // It meets the same steps again, which must tell it from what it was.
      return (event) => again(nth(event, 1));
    }
    if (step.kind === 'repartition')
      return forwardReceiver(step, runtime, runtime.host.forward, cutFor(step, topology));
    if (step.kind === 'sink' && step.connector && runtime.host.enqueue) {
      const queued = { name: step.name, keyOf: (_record: unknown, event: Event<unknown>) => queueKeyOf(event) };
      return forwardReceiver(queued, runtime, runtime.host.enqueue, (event) => atSink(event, step.name));
    }
    if (step.kind === 'transform') return transformReceiver(step, after(step, MAIN_PORT), runtime);
    if (step.kind === 'sink')
      return isMetricsStep(step) ? metricsReceiver(step, runtime) : sinkReceiver(step, topology, runtime);
    const ports = new Map(step.ports.map((port) => [port, after(step, port)]));
    if (step.kind === 'branch') return branchReceiver(step, ports, runtime);
    const runner = runnerOf(step, ports);
    keyed.unshift(runner);
    return runner.receive;
  }

  for (const step of steps.toReversed()) {
    const receive = receiverOf(step as Exclude<Step, SourceStep>);
    receivers.set(step.name, meters?.of(step.name).entering(receive) ?? receive);
  }
  const entering = toldApart(topology, entries, (entry) => after(entry, MAIN_PORT)).map((receive, n): Receiver => {
    const entry = entries[n] as Entry;
    if (!topicId || entry.kind !== 'source' || connectorsAfter(topology, entry).length === 0) return receive;
    const ordinal = firstOrdinal(topology.id, topicId);
    return (event) => receive(withOrdinal(event, ordinal));
  });
  const fromOutside = new Map(steps.map(({ name }) => [name, toward(name)]));
  return { entries: entering, keyed, receivers: fromOutside };
}

/** The receivers of steps that all get the same events. Those whose ways meet again at a sink connector number them. */
function toldApart<S extends Step>(
  topology: Topology,
  steps: readonly S[],
  receiverOf: (step: S) => Receiver,
): Receiver[] {
  const sinks = steps.map((step) => (steps.length > 1 ? connectorsAfter(topology, step) : []));
  let count = 0;
  return steps.map((step, n) => {
    const receive = receiverOf(step);
    if (!sinks.some((other, m) => m !== n && other.some((sink) => sinks[n]?.includes(sink)))) return receive;
    const place = count++;
    return (event) => receive(nth(event, place));
  });
}

/** Gives each reader of a stream a record of its own, so that none can see what another does to it. */
function fanOut(step: string, port: string, readers: readonly Receiver[], runtime: Runtime): Receiver {
  const last = readers.at(-1);
  if (last === undefined) return (event) => runtime.dropEvent(step, event, port);
  const others = readers.slice(0, -1);
  if (others.length === 0) return last;
  return (event) => {
    for (const receive of others) {
      runtime.counts.added++;
      let record: unknown;
      try {
        record = copyRecord(event.record);
      } catch (error) {
        runtime.reject(step, error, event, { record: event.record });
        continue;
      }
      receive(eventOf(event, record));
    }
    last(event);
  };
}

function transformReceiver(step: TransformStep, next: Receiver, runtime: Runtime): Receiver {
  const { name, apply, prepare, passOnError } = step;
  const rows = runtime.host.tables.of(step.reads ?? '');
  const receive: Receiver = (event) => {
    let result: Event<unknown> | Event<unknown>[] | undefined;
    try {
      runtime.enter(name, event.origin);
      result = apply(event, rows);
    } catch (error) {
      if (!passOnError) return runtime.reject(name, error, event, { record: event.record });
      // A copy, since the letter may wait while the event goes on, or be rescued and reach the same sink.
      runtime.reject(name, error, withOrdinal(event, undefined), { record: copyRecord(event.record) });
      runtime.counts.added++;
      result = event;
    }
    if (result === undefined) runtime.dropEvent(name, event);
    else if (!Array.isArray(result)) next(result);
    else if (result.length === 0) runtime.dropEvent(name, event);
    else {
      runtime.counts.added += result.length - 1;
      for (let n = 0; n < result.length; n++) next(nth(result[n] as Event<unknown>, n));
    }
  };
  if (!prepare) return receive;
  return (event) => {
    const need = needOf(name, prepare, event);
    if (need) runtime.after(need, () => receive(event));
    else receive(event);
  };
}

function branchReceiver(step: BranchStep, ports: ReadonlyMap<string, Receiver>, runtime: Runtime): Receiver {
  return (event) => {
    let port: string;
    try {
      runtime.enter(step.name, event.origin);
      port = step.choose(event);
    } catch (error) {
      runtime.reject(step.name, error, event, { record: event.record });
      return;
    }
    (ports.get(port) as Receiver)(event);
  };
}
