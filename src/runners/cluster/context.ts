import type { Notifier } from '../../async/notifier.js';
import type { OnceAMinute } from '../../async/once-a-minute.js';
import type { Counts } from '../../engine/counts.js';
import type { GlobalTables } from '../../engine/global-tables.js';
import type { Meters } from '../../engine/meters.js';
import type { TaskHost } from '../../engine/task/host.js';
import type { TopicPartition } from '../../event/partition.js';
import type { InputFormat } from '../../formats/input-formats.js';
import type { Access } from '../../kafka/access.js';
import type { Cluster } from '../../kafka/client/cluster.js';
import type { Fetcher } from '../../kafka/client/fetcher.js';
import type { Group } from '../../kafka/group.js';
import type { RunStats } from '../../monitor/run-stats.js';
import type { StateFolder } from '../../store/state-folder.js';
import type { Topology } from '../../topology/graph.js';
import type { LocalState } from '../local-state.js';
import type { Catalog } from './catalog.js';
import type { Deployment } from './deployment.js';
import type { SlowStepSettings, SlowSteps } from './slow-steps.js';

export interface MemberSettings extends SlowStepSettings {
  readonly access: Access;
  readonly stateDir: string;
  readonly untilEnd: boolean;
  /** Undefined if it follows each partition's delay. */
  readonly slack: number | undefined;
  readonly standbys: number;
  readonly format: InputFormat | undefined;
  readonly encoding: string | undefined;
  readonly cacheBytes: number;
  readonly stats: RunStats;
  readonly local: LocalState;
  /** The URL at which other members can query it. */
  readonly address: string | undefined;
  /** Takes what `print` steps have written, once it is committed. */
  print(bytes: Uint8Array): Promise<unknown>;
  /** Asks the member to commit and stop. */
  readonly signal: AbortSignal;
}

/** How far the topic of resent dead letters goes. It exists only once some have been sent. */
export interface ResentRange {
  readonly topicId: string;
  readonly start: number;
  readonly end: number;
}

/** In changelog offsets. */
export interface Restoring extends TopicPartition {
  done: number;
  total: number;
}

/** The parts of a member that last as long as it does. */
export interface MemberContext extends MemberSettings {
  readonly topology: Topology;
  readonly state: StateFolder;
  readonly cluster: Cluster;
  readonly fetcher: Fetcher;
  readonly group: Group;
  readonly catalog: Catalog;
  readonly deployment: Deployment;
  readonly slowSteps: SlowSteps;
  /** The partitions that start at their end if the group has no place in them, by name. */
  startsAtEnd: ReadonlySet<string>;
  readonly slackWarnings: OnceAMinute;
  /** As last seen. */
  resent: ResentRange | undefined;
  /** The newest version of clock messages that every member reads. */
  clocksVersion: number;
  readonly tables: GlobalTables;
  /** Wakes the member's loop. */
  readonly notifier: Notifier;
  /** Of the work that this member has committed. */
  readonly counts: Counts;
  readonly meters: Meters | undefined;
  /** The tasks that are being opened, by name. */
  readonly restores: Map<string, Restoring>;
  readonly warn: TaskHost['warn'];
  readonly meet: TaskHost['meet'];
  /** Aborts some time after `signal`, to end a last commit that cannot get through. */
  readonly deadline: AbortSignal;
}
