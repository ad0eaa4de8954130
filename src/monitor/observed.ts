import type { Counts } from '../engine/counts.js';
import type { HoldUp } from '../engine/meters.js';
import type { SeriesFigures } from '../engine/series.js';
import type { Topology } from '../topology/graph.js';

/** What the monitor may ask of a run. The answers are plain data, so they can come from several workers. */
export interface Observed {
  readonly topology: Topology;
  snapshot(): Promise<Snapshot>;
  /**
   * Waits, and gives up to `max` events a second for each side of a step, of those that meet the conditions. It goes on
   * where the last call with the same step, `max` and conditions left off, unless that was some seconds ago.
   */
  sample(step: string, max: number, milliseconds: number, where?: readonly string[]): Promise<Sample[]>;
  /** What the topology's `metrics` steps have measured. */
  series?(): Promise<SeriesFigures[]>;
  /** The whole group, or none with no broker. It asks Kafka, and rejects if that does not answer. */
  members(): Promise<MemberFigures[]>;
}

/** Every count is of this process, since it started. */
export interface Snapshot {
  readonly mode: 'kafka' | 'files' | 'service';
  /** Why the task loop counts as stuck, if it does. */
  readonly stuck: string | undefined;
  /** What the run is waiting for, until it is ready. */
  readonly unready: string | undefined;
  /** In seconds: for how long Kafka has kept some task from working. The lag is out of date meanwhile. */
  readonly outage: number;
  /** Why tasks that it has been given do not run at present, if that has lasted, as in "waiting for a rebalance". */
  readonly paused: string | undefined;
  /** Those that hold its topics, or none with no broker. */
  readonly brokers: readonly BrokerFigures[];
  /** The latest few members that have left the group and not come back, oldest first. */
  readonly departures: readonly Departure[];
  /** The steps whose service is failing, longest first. */
  readonly holdUps: readonly HoldUp[];
  /** The steps that have made dead letters of any of their latest records. */
  readonly failures: readonly Failures[];
  /** Whether a bounded input has gone through. */
  readonly finished: boolean;
  /** Of committed work, so they add up. */
  readonly counts: Counts;
  /** By name. Work that is done again after a fault counts again. */
  readonly steps: Readonly<Record<string, StepFigures>>;
  readonly tasks: readonly TaskFigures[];
  readonly standbys: readonly StandbyFigures[];
  readonly commits: Timings;
  /** Each was done again from the last commit. */
  readonly failedCommits: number;
  /** In seconds: for how long brokers have held it back, because of a quota. */
  readonly throttled: number;
  readonly rebalances: number;
  /** The size of the state folder. */
  readonly diskBytes: number;
  /** The latest few, oldest first. */
  readonly deadLetters: readonly LetterFigures[];
}

/** One broker, as this process finds it. */
export interface BrokerFigures {
  readonly id: number;
  readonly address: string | undefined;
  /** Set while it is down: since when, in milliseconds since 1970, and how that shows. */
  readonly down?: { readonly since: number; readonly cause: string };
}

/** A member that has left the group. */
export interface Departure {
  readonly instanceId: string;
  /** In milliseconds since 1970. */
  readonly at: number;
  /** The tasks that this process has gained since then, each as `topic/partition`. */
  readonly tookOver: readonly string[];
}

/** Of a step's latest `records`, so many became dead letters. */
interface Failures {
  readonly step: string;
  readonly dead: number;
  readonly records: number;
}

/** How many records wait, and for how long the oldest has. */
export interface Lag {
  readonly records: number;
  readonly seconds: number;
}

export interface StepFigures {
  readonly received: number;
  /** By port: the main one is "", and late events leave by "late". An edge carries all that its port sends. */
  readonly sent: Readonly<Record<string, number>>;
  /** By a sink. */
  readonly written: number;
  readonly dropped: number;
  readonly dead: number;
  /** By a connector. */
  readonly retries: number;
}

/** One stage on one partition, or a sink connector on its queue. */
export interface TaskFigures {
  readonly topic: string;
  readonly partition: number;
  /** The step, if it is a sink connector's queue. */
  readonly sink?: string;
  /** Unknown in a file, and until Kafka has answered. */
  readonly lag: Lag | undefined;
  readonly clock: number | undefined;
  /** In seconds, for an input on Kafka. */
  readonly slack?: number;
  /** By step. */
  readonly openKeys: Readonly<Record<string, number>>;
  readonly cacheBytes: number;
  /** In changelog offsets, while it restores. */
  readonly restoring: { readonly done: number; readonly total: number } | undefined;
  /** After a repartition: the upstream task, as `topic/partition`, that keeps its clock so far behind the wall's. */
  readonly heldBy: { readonly task: string; readonly seconds: number } | undefined;
}

/** A task that another member runs, and whose changelog this one follows. */
export interface StandbyFigures {
  readonly topic: string;
  readonly partition: number;
  /** In changelog offsets. Unknown until Kafka has answered. */
  readonly lag: number | undefined;
  /** Whether it could take the task over at once. */
  readonly isWarm: boolean;
}

/** The upper bounds of `Timings.buckets`, in seconds. */
export const TIMING_BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10] as const;

export interface Timings {
  readonly count: number;
  readonly seconds: number;
  /** For each bound, how many took no longer. */
  readonly buckets: readonly number[];
}

/** Its `message` and `content` can hold a user's data. */
export interface LetterFigures {
  readonly at: number;
  readonly step: string;
  readonly code: string;
  /** As `topic/partition/offset` or `file:line`. */
  readonly origin: string;
  readonly message: string;
  /** Cut short if it is long. */
  readonly content: string;
}

export interface Sample {
  readonly side: 'in' | 'out' | 'dropped';
  /** Of the step, for what leaves it. What leaves by a port that nothing reads is dropped too. */
  readonly port: string;
  readonly tag: string;
  readonly time: number;
  readonly origin: string;
  /** As JSON, cut short if it is long. */
  readonly record: string;
}

export interface MemberFigures {
  readonly instanceId: string;
  readonly host: string;
  /** Each as `topic/partition`. */
  readonly tasks: readonly string[];
  readonly standbys: readonly string[];
  /** Whether it is this process. */
  readonly isLocal: boolean;
}
