import type { Event } from '../../event/event.js';
import type { RawRecord } from '../../event/raw-record.js';
import type { Formatter, Parser } from '../../formats/format.js';
import type { Observation } from '../../topology/metrics-step.js';
import type { DeadLetter } from '../dead-letter.js';
import type { Meters } from '../meters.js';
import type { Need } from './preparation.js';
import type { Watchdog } from './watchdog.js';

/** One record as a runner has read it. */
export interface Input extends RawRecord {
  /** Set if a file's header has said how its rows are read. */
  readonly parser?: Parser<unknown>;
}

/** All that a task needs of the world. Its task set makes this from the runner's ports, which say what each part means. */
export interface TaskHost {
  readonly shows?: 'values' | 'json';
  prepare(topic: string): Promise<void> | undefined;
  write(
    topic: string,
    event: Event<unknown>,
    value: Uint8Array | null,
    formatter: Formatter<never> | undefined,
    isText: boolean,
  ): void;
  forward(step: string, key: string, message: Uint8Array): void;
  readonly enqueue?: TaskHost['forward'];
  readonly tables: { of(table: string): ReadonlyMap<string, unknown> };
  readonly meters?: Meters;
  /** Takes what a `metrics` step has measured, for the task's next commit. */
  observe?(observations: readonly Observation[]): void;
  /** Resolves once a step has what it needs, however many tries that takes. */
  meet(need: Need, signal?: AbortSignal): Promise<void>;
  deadLetter(letter: DeadLetter): void;
  warn(step: string, message: string): void;
  /** Called now and then in a long run of timers or of slow calls. The host may commit and evict before it resolves. */
  checkpoint(): Promise<void>;
  wallClock(): number;
  /** Given only by a runner that can go back to its last commit. */
  readonly watchdog?: Watchdog;
}
