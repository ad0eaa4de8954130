import type { DeadLetter } from '../../engine/dead-letter.js';
import type { Change } from '../diff/changes.js';

/** One record's way through a topology. */
export interface Explanation {
  /** As `file:line` or `topic/partition/offset`. */
  readonly origin: string;
  /** In the order in which it reached them. A record that is used twice reaches the steps of both ways. */
  readonly steps: readonly Outcome[];
}

export type Outcome = { readonly step: string } & (
  | { readonly outcome: 'read'; readonly record: unknown; readonly time: string }
  | Passed
  /** It went into a key's state. If anything came of that, it follows. */
  | { readonly outcome: 'kept'; readonly key: string }
  | { readonly outcome: 'written'; readonly topic: string; readonly record: unknown }
  /** With a port, it left the step by that, and nothing reads it. The main one is "". */
  | { readonly outcome: 'dropped'; readonly port?: string }
  | { readonly outcome: 'late'; readonly time: string; readonly clock: string; readonly window?: string }
  | ({ readonly outcome: 'dead letter' } & Pick<DeadLetter, 'error' | 'thrownAt'>)
  /** So many later results of a step hold it too, and are not followed. */
  | { readonly outcome: 'more'; readonly count: number }
);

export interface Passed {
  readonly outcome: 'passed';
  /** Left out for the main one. */
  readonly port?: string;
  readonly changes: readonly Change[];
  /** The first few other records that have gone into it, and whether there are more. */
  readonly joinedWith?: readonly string[];
  readonly joinedWithMore?: boolean;
  /** What let it out of a key's state, unless that was the record itself. */
  readonly releasedBy?: 'event' | 'timer' | 'end' | 'eviction';
}
