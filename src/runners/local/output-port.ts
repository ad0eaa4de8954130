import type { Counts } from '../../engine/counts.js';
import type { Meters } from '../../engine/meters.js';
import type { InputSettings } from '../../engine/steps/source.js';
import type { TaskHost } from '../../engine/task/host.js';
import { waitUntilMet } from '../../engine/task/preparation.js';
import { MillraceError } from '../../errors.js';
import type { Logger } from '../../log.js';
import { warnOnce } from '../../log.js';
import type { Turn } from './printer.js';

/** Takes all that comes out of a bounded run: to print it, to compare it, or to write it to Kafka. */
export interface OutputPort extends Pick<TaskHost, 'shows' | 'write' | 'enqueue' | 'deadLetter'> {
  readonly prepare?: TaskHost['prepare'];
  /** Whether its reader has gone, which ends the run. */
  readonly closed?: boolean;
  /** The run says how to find the turn of what is being written. */
  orderBy?(nextTurn: () => Turn): void;
  /** Called between batches. With `caughtUp`, every stage has got as far as it can. */
  flush(caughtUp: boolean): Promise<void>;
}

/** What every bounded run needs. */
export interface LocalSettings extends InputSettings {
  /** Where state goes if it outgrows the cache. */
  readonly scratchDir: string;
  readonly cacheBytes: number;
  /** The run adds to these. */
  readonly counts: Counts;
  readonly meters?: Meters;
  readonly log: Logger;
  /** Ends the input early, and any wait. */
  readonly signal: AbortSignal;
  /** Called between batches. What it throws ends the run at once. */
  onProgress?(): void;
  /** By default, a step waits for what it needs without end. */
  readonly meet?: TaskHost['meet'];
}

/** The part of a host that does not depend on how the tasks are laid out. */
export function hostOf(
  output: OutputPort,
  { log, signal, meters, meet }: LocalSettings,
): Omit<TaskHost, 'forward' | 'globalRows' | 'checkpoint' | 'wallClock'> {
  const { shows, prepare = () => undefined, write, enqueue, deadLetter } = output;
  const patiently: TaskHost['meet'] = (need) =>
    waitUntilMet(need, log, signal).catch((error: unknown) => {
      if (error !== signal.reason) throw error;
      throw new MillraceError('STOPPED', `Stopped while step "${need.step}" was waiting, so the output is not whole.`);
    });
  return { shows, prepare, write, enqueue, deadLetter, meters, meet: meet ?? patiently, warn: warnOnce(log) };
}
