import type { HoldUp } from '../engine/meters.js';
import type { LetterFigures, Sample, Snapshot } from './observed.js';

// What the server tells the page and `millrace tap`. It is private to one version of Millrace.

/** With `off`, the server is reachable from other hosts and has no token. */
export type RecordAccess = 'shown' | 'needs-token' | 'off';

export interface Status extends Omit<Snapshot, 'deadLetters' | 'holdUps'> {
  /** Differs after a restart, when the counts start again and the topology may be another. */
  readonly run: string;
  /** When the snapshot was taken, in milliseconds of a clock that never steps. */
  readonly at: number;
  /** The same in milliseconds since 1970, since the viewer's clock may be off. */
  readonly now: number;
  readonly records: RecordAccess;
  /** Whether a record can be explained, which takes input that can be read again. */
  readonly explains: boolean;
  /** They have an `error` only if records are shown. */
  readonly holdUps: readonly (Omit<HoldUp, 'error'> & Partial<HoldUp>)[];
  /** They have a `message` and a `content` only if records are shown. */
  readonly deadLetters: readonly (Omit<LetterFigures, 'message' | 'content'> & Partial<LetterFigures>)[];
}

/** Gives what `millrace explain` prints for the record with this origin. It rejects with a sentence that says why not. */
export type Explain = (origin: string, signal: AbortSignal) => Promise<string>;

/** One round of tapping a step. */
export interface Round {
  readonly samples: readonly Sample[];
  /** Given as `after` in the next request, it makes that go on from here. */
  readonly cursor?: number;
  /** Whether a bounded input has gone through. The samples are then the step's first. */
  readonly finished: boolean;
}
