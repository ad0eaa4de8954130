import { UsageError } from '../errors.js';
import type { Event, Fields } from '../event/event.js';
import { aStepName, checkOptions, stepLabel } from '../options.js';
import type { SinkStep, Step, StepOptions } from './graph.js';
import type { Input } from './traits.js';

/** Stands for the topic of a sink that measures. No topic can have this name. */
export const METRICS = ':metrics';

/** One metric, with all its series. */
export interface Family {
  readonly name: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  readonly labels: readonly string[];
  /** The upper bounds of a histogram's buckets, in order. */
  readonly bounds: readonly number[];
  readonly maxSeries: number;
  /** In milliseconds. */
  readonly idle: number;
}

/** What one record adds to one series. */
export interface Observation {
  readonly family: Family;
  /** The values of the family's labels. */
  readonly labels: readonly string[];
  readonly value: number;
}

/** What `metrics()` gives, for `to`. */
export interface MetricsSink<R = Fields> {
  readonly name: 'metrics';
  /** @internal */
  readonly families: readonly Family[];
  /** Throws if the record cannot be measured. */
  observe(record: Readonly<R>, event: Event<R>): unknown;
}

export interface MetricsStep extends SinkStep {
  readonly families: readonly Family[];
  readonly observe: (record: unknown, event: Event<unknown>) => readonly Observation[];
}

export function isMetricsSink<R>(value: unknown): value is MetricsSink<R> {
  return Array.isArray((value as Partial<MetricsSink> | undefined)?.families);
}

export function isMetricsStep(step: Step): step is MetricsStep {
  return step.kind === 'sink' && step.topic === METRICS;
}

export function familiesOf(steps: readonly Step[]): Family[] {
  return steps.filter(isMetricsStep).flatMap(({ families }) => families);
}

export function addMetricsStep<R>({ graph, outputs }: Input, sink: MetricsSink<R>, options: StepOptions): void {
  checkOptions(stepLabel(sink.name, options), options, { name: aStepName });
  const name = options.name ?? graph.freeName(sink.name);
  const { families } = sink;
  const names = [...familiesOf(graph.steps), ...families].flatMap(seriesNamesOf);
  const twice = names.find((each, n) => names.indexOf(each) < n);
  if (twice !== undefined) {
    throw new UsageError(
      'BAD_OPTION',
      `Step "${name}": two metrics use the name "${twice}". Rename one, or merge their streams into one metrics().`,
    );
  }
  const observe = sink.observe as MetricsStep['observe'];
  const base = { kind: 'sink', name, inputs: outputs, topic: METRICS, formatter: undefined, key: undefined } as const;
  const step: MetricsStep = { ...base, families, observe };
  graph.add(step);
}

function seriesNamesOf({ name, type }: Family): string[] {
  return type === 'histogram' ? [name, `${name}_bucket`, `${name}_sum`, `${name}_count`] : [name];
}
