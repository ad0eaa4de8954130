import { AggregatorRegistry, prometheusContentType } from 'prom-client';
import { LATE_PORT, type Step, type Topology } from '../topology/graph.js';
import { type Snapshot, type StepFigures, type TaskFigures, TIMING_BOUNDS, type Timings } from './observed.js';

// Every label comes from the topology or from the names of its topics, and none from a record, so all are bounded.

export const METRICS_TYPE: string = prometheusContentType;

interface Series {
  readonly value: number;
  readonly labels?: Readonly<Record<string, string | number>>;
  /** Ends the name, within a histogram. */
  readonly suffix?: string;
}

type Read = (snapshot: Snapshot, topology: Topology) => Series[];

const single =
  (read: (snapshot: Snapshot) => number | boolean): Read =>
  (snapshot) => [{ value: Number(read(snapshot)) }];

/** A series starts at zero, not at its first event, which `increase()` would miss. */
const byStep =
  (read: (figures: StepFigures) => number | undefined, applies = (_step: Step): unknown => true): Read =>
  ({ steps }, topology) =>
    topology.steps.filter(applies).map(({ name: step }) => {
      return { labels: { step }, value: (Object.hasOwn(steps, step) && read(steps[step] as StepFigures)) || 0 };
    });

const byTask =
  (read: (task: TaskFigures) => number | undefined, more = (_task: TaskFigures): object => ({})): Read =>
  ({ tasks }) =>
    tasks.flatMap((task) => {
      const value = read(task);
      return value === undefined
        ? []
        : { value, labels: { topic: task.topic, partition: task.partition, ...more(task) } };
    });

const byQueue =
  (read: (lag: NonNullable<TaskFigures['lag']>) => number): Read =>
  ({ tasks }) =>
    tasks.flatMap(({ sink: step, partition, lag }) =>
      step && lag ? { value: read(lag), labels: { step, partition } } : [],
    );

const retriesOf = (kind: 'source' | 'sink'): Read =>
  byStep(
    ({ retries }) => retries,
    (step) => step.kind === kind && step.connector,
  );

const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

const COUNTERS: Record<string, [help: string, read: Read]> = {
  records_read_total: ['Input records, committed.', single(({ counts }) => counts.read)],
  records_written_total: ['Output records, committed.', single(({ counts }) => counts.written)],
  records_dropped_total: ['Events dropped on purpose, committed.', single(({ counts }) => counts.dropped)],
  dead_letters_total: ['Dead letters, committed.', single(({ counts }) => counts.deadLetters)],
  records_repaired_total: [
    'Records in which invalid UTF-8 was replaced.',
    single(({ counts }) => counts.repaired ?? 0),
  ],
  records_outside_slack_total: [
    'Records that came later than the slack allows.',
    single(({ counts }) => counts.outsideSlack),
  ],
  step_records_in_total: ['Events that a step received.', byStep(({ received }) => received)],
  step_records_out_total: [
    'Events that a step sent on by any port, or wrote.',
    byStep(({ sent, written }) => sum(Object.values(sent)) + written),
  ],
  step_records_dropped_total: ['Events that a step dropped on purpose.', byStep(({ dropped }) => dropped)],
  step_records_late_total: [
    'Events that came after their windows had closed.',
    byStep(
      ({ sent }) => sent[LATE_PORT],
      (step) => step.kind === 'keyed' && step.ports.includes(LATE_PORT),
    ),
  ],
  step_dead_letters_total: ['Dead letters that a step made.', byStep(({ dead }) => dead)],
  sink_retries_total: ['Calls of a sink connector that failed and were tried again.', retriesOf('sink')],
  source_retries_total: ['Times that a source connector failed and was run again.', retriesOf('source')],
  commits_failed_total: [
    'Times that work was given up, and done again from the last commit.',
    single(({ failedCommits }) => failedCommits),
  ],
  kafka_throttled_seconds_total: [
    'For how long brokers have held this process back, because of a quota.',
    single(({ throttled }) => throttled),
  ],
  rebalances_total: ['Rebalances that this process took part in.', single(({ rebalances }) => rebalances)],
};

const GAUGES: Record<string, [help: string, read: Read]> = {
  ready: ['1 if /readyz passes.', single(({ unready }) => unready === undefined)],
  stuck: ['1 if /healthz fails.', single(({ stuck }) => stuck !== undefined)],
  kafka_outage_seconds: ['For how long Kafka has kept some task from working, or 0.', single(({ outage }) => outage)],
  tasks: ['Tasks that this process holds.', single(({ tasks }) => tasks.length)],
  // Both can fall: `added` takes in what has come out of restored state, until as much has gone back in.
  records_added: ['Events that steps added, committed.', single(({ counts }) => counts.added)],
  records_merged: [
    "Events that went into state and have not come out on their own, or that wait in a sink's queue, committed.",
    single(({ counts }) => counts.merged),
  ],
  lag_records: ['Offsets that a task has yet to process.', byTask(({ lag }) => lag?.records)],
  lag_seconds: ['How far a task is behind its partition in time.', byTask(({ lag }) => lag?.seconds)],
  sink_queue_records: ['Events that wait for a sink connector.', byQueue(({ records }) => records)],
  sink_queue_age_seconds: ['For how long the oldest of them has waited.', byQueue(({ seconds }) => seconds)],
  slack_seconds: ['How long after its timestamp a record of this partition may arrive.', byTask(({ slack }) => slack)],
  standby_lag_records: [
    'Changelog offsets that a standby has yet to apply.',
    ({ standbys }) =>
      standbys.flatMap(({ topic, partition, lag }) =>
        lag === undefined ? [] : { value: lag, labels: { topic, partition } },
      ),
  ],
  clock_held_seconds: [
    "How far behind the wall clock an upstream task holds a stage's clock.",
    byTask(
      ({ heldBy }) => heldBy?.seconds,
      ({ heldBy }) => ({ held_by: heldBy?.task }),
    ),
  ],
  restore_progress_ratio: [
    'How much of its changelog a restoring task has read, from 0 to 1.',
    byTask(({ restoring }) => restoring && restoring.done / (restoring.total || 1)),
  ],
  open_keys: [
    'Keys with state in a step: its open buffers, sessions, windows or rows.',
    ({ tasks }, { steps }) =>
      steps
        .filter(({ kind }) => kind === 'keyed')
        .map(({ name: step }) => ({
          labels: { step },
          value: sum(tasks.map(({ openKeys }) => Number(openKeys[step]) || 0)),
        })),
  ],
  state_cache_bytes: ['State in the cache.', single(({ tasks }) => sum(tasks.map(({ cacheBytes }) => cacheBytes)))],
  state_disk_bytes: ['The size of the state folder.', single(({ diskBytes }) => diskBytes)],
};

const HISTOGRAMS: Record<string, [help: string, read: Read]> = {
  commit_duration_seconds: ['How long commits took.', ({ commits }) => histogram(commits)],
};

function histogram({ buckets, count, seconds }: Timings): Series[] {
  return [
    ...TIMING_BOUNDS.map((le, n) => ({ suffix: '_bucket', labels: { le }, value: buckets[n] ?? 0 })),
    { suffix: '_bucket', labels: { le: '+Inf' }, value: count },
    { suffix: '_sum', value: seconds },
    { suffix: '_count', value: count },
  ];
}

/** In Prometheus's text format. */
export function metricsOf(topology: Topology, snapshot: Snapshot): Promise<string> {
  const families = Object.entries({ counter: COUNTERS, gauge: GAUGES, histogram: HISTOGRAMS }).flatMap(
    ([type, table]) =>
      Object.entries(table).map(([shortName, [help, read]]) => {
        const name = `millrace_${shortName}`;
        const values = read(snapshot, topology).map(({ value, labels, suffix = '' }) => {
          return { metricName: name + suffix, value, labels: { topology: topology.id, ...labels } };
        });
        return { name, help, type, values, aggregator: 'max' };
      }),
  );
  // The run does the counting. This is prom-client's way in for finished figures: its Histogram takes only observations.
  return AggregatorRegistry.aggregate([families]).metrics();
}
