import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { type Duration, parseDuration } from '../../event/duration.js';
import type { Event, Fields } from '../../event/event.js';
import { type Field, type FieldName, fieldReader } from '../../event/field.js';
import { keyText } from '../../event/key.js';
import { isFields } from '../../event/record.js';
import {
  aField,
  aFunction,
  anObject,
  aString,
  aTimeout,
  check,
  checkOptions,
  type Rule,
  required,
  rule,
  wholeNumber,
} from '../../options.js';
import type { Family, MetricsSink, Observation } from '../../topology/metrics-step.js';

export type { MetricsSink };

/** The options that every metric takes. */
export interface MetricOptions<R = Fields> {
  /** The fields whose values tell its series apart, or an object of labels' names and their fields. */
  readonly labels?: readonly FieldName<R>[] | Readonly<Record<string, Field<R>>>;
  /** Only the records that pass are measured. */
  readonly when?: (record: Readonly<R>, event: Event<R>) => unknown;
  /** The number that is measured. A record that lacks it is skipped. A counter's default is 1. */
  readonly value?: Field<R>;
  readonly help?: string;
}

/** The options of `histogram`. */
export interface HistogramOptions<R = Fields> extends MetricOptions<R> {
  readonly value: Field<R>;
  /** The upper bounds. The default is Prometheus's own, from 0.005 to 10, which suits seconds. */
  readonly buckets?: readonly number[];
}

/** The options of `metrics`. */
export interface MetricsOptions {
  /** The most series of one metric in one process. Further ones are measured together. The default is 2,000. */
  readonly maxSeries?: number;
  /** A series that no record has changed for so long is forgotten. The default is 1 hour. */
  readonly idle?: Duration;
}

/** A counter, a gauge or a histogram, which gets its name from `metrics`. */
export interface Metric<R = Fields> extends MetricOptions<R> {
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly buckets?: readonly number[];
}

const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const MAX_LABEL_LENGTH = 1024;

const aMetricName = rule(
  'made of letters, digits and _, and start with neither a digit nor "millrace_"',
  (name) => typeof name === 'string' && /^(?!millrace_)[a-z_:][\w:]*$/i.test(name),
);
const aLabelName = rule(
  "made of letters, digits and _, and be none of le, __… and millrace_…. Name it, as in { pod: '$.kubernetes.pod_name' }",
  (name) => typeof name === 'string' && /^(?!le$|__|millrace_)[a-zA-Z_]\w*$/.test(name),
);
const someBounds = rule(
  'a list of up to 100 numbers that rise',
  (bounds) =>
    Array.isArray(bounds) &&
    bounds.length <= 100 &&
    bounds.every((bound, n) => Number.isFinite(bound) && (n === 0 || bound > bounds[n - 1])),
);
const RULES: Record<keyof MetricOptions, Rule> = {
  labels: rule(
    'a list of fields, or an object of them',
    (labels) => (Array.isArray(labels) || isFields(labels)) && Object.values(labels).every(aField.accepts),
  ),
  when: aFunction,
  value: aField,
  help: aString,
};

/** Counts records, or adds their `value` up. */
export function counter<R = Fields>(options: MetricOptions<NoInfer<R>> = {}): Metric<R> {
  checkOptions('counter()', options, RULES);
  return { ...options, type: 'counter' };
}

/** Shows the latest `value`. */
export function gauge<R = Fields>(
  options: MetricOptions<NoInfer<R>> & { readonly value: Field<NoInfer<R>> },
): Metric<R> {
  checkOptions('gauge()', options, { ...RULES, value: required(aField) });
  return { ...options, type: 'gauge' };
}

/** Counts how many values lie in each of some ranges. */
export function histogram<R = Fields>(options: HistogramOptions<NoInfer<R>>): Metric<R> {
  checkOptions('histogram()', options, { ...RULES, value: required(aField), buckets: someBounds });
  return { ...options, buckets: options.buckets ?? BUCKETS, type: 'histogram' };
}

/** A sink that measures committed records, and shows the figures at `/metrics` of the process that read them. */
export function metrics<R = Fields>(
  byName: Readonly<Record<string, Metric<NoInfer<R>>>>,
  options: MetricsOptions = {},
): MetricsSink<R> {
  check('metrics()', 'the first argument', byName, anObject);
  checkOptions('metrics()', options, { maxSeries: wholeNumber(1), idle: aTimeout });
  const observers = Object.entries(byName).map(([name, metric]) => observerOf(name, metric, options));
  return {
    name: 'metrics',
    families: observers.map(({ family }) => family),
    observe(record, event): Observation[] {
      const observations: Observation[] = [];
      for (const { observe } of observers) {
        const observation = observe(record, event);
        if (observation) observations.push(observation);
      }
      return observations;
    },
  };
}

interface Observer<R> {
  readonly family: Family;
  observe(record: R, event: Event<R>): Observation | undefined;
}

function observerOf<R>(
  name: string,
  metric: Metric<R>,
  { maxSeries = 2000, idle = '1h' }: MetricsOptions,
): Observer<R> {
  const subject = `The metric "${name}"`;
  check(subject, 'its name', name, aMetricName);
  check(
    subject,
    'it',
    metric,
    rule('a counter(), a gauge() or a histogram()', (given) => isFields(given) && 'type' in given),
  );
  const { type, labels = [], when, value, help = `The ${type} ${name}.`, buckets = [] } = metric;
  const fields: Record<string, Field<R>> = Array.isArray(labels)
    ? Object.fromEntries(labels.map((field) => [field, field]))
    : labels;
  for (const label of Object.keys(fields)) check(subject, "a label's name", label, aLabelName);
  const readers = Object.values(fields).map(fieldReader);
  const read = value === undefined ? () => 1 : fieldReader(value);
  const limits = { maxSeries, idle: parseDuration(idle) as number };
  const family = { name, type, help, labels: Object.keys(fields), bounds: [...buckets], ...limits };

  function observe(record: R, event: Event<R>): Observation | undefined {
    const found = !when || requireSync(when(record, event)) ? read(record, event) : undefined;
    if (found === undefined || found === null) return undefined;
    if (typeof found !== 'number' || !Number.isFinite(found) || (type === 'counter' && found < 0)) {
      const wanted = type === 'counter' ? 'a number that is not negative' : 'a number';
      throw new MillraceError(
        'BAD_FIELD',
        `${subject} needs ${wanted}, but got ${describe(found)}. Convert the field first.`,
      );
    }
    return { family, labels: readers.map((label) => labelOf(label(record, event))), value: found };
  }
  return { family, observe };
}

/** Two texts that would be written as the same bytes must be one series, or Prometheus would drop one of them. */
function labelOf(value: unknown): string {
  return (keyText(value) ?? '').slice(0, MAX_LABEL_LENGTH).toWellFormed();
}
