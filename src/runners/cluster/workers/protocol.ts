import type { Counts } from '../../../engine/counts.js';
import type { Reading, StateQuery } from '../../../engine/state/state-reader.js';
import type { Logger } from '../../../log.js';
import type { RunOptions } from '../../run-options.js';

// What a supervisor and its workers say to each other. Both are always of one release.

/** Set in a worker's environment. */
export const IN_WORKER = 'MILLRACE_IN_WORKER';

export interface Job {
  readonly file: string;
  readonly plugin: readonly string[] | undefined;
  readonly options: RunOptions;
  /** From 1. */
  readonly number: number;
  readonly isWatched: boolean;
}

export type Question =
  | { readonly about: 'state'; readonly query: StateQuery }
  | { readonly about: 'snapshot' | 'members' | 'series' }
  | {
      readonly about: 'sample';
      readonly step: string;
      readonly max: number;
      readonly milliseconds: number;
      readonly where?: readonly string[];
    };

export type Order =
  | { readonly kind: 'start'; readonly job: Job }
  | { readonly kind: 'stop' }
  | { readonly kind: 'ask'; readonly id: number; readonly question: Question };

/** To a question about state. */
export type StateAnswer = Reading | { readonly code: string; readonly message: string };

/** How a worker has ended by its own will. */
export type Ending =
  | { readonly kind: 'done'; readonly counts: Counts }
  | { readonly kind: 'failed'; readonly code: string; readonly message: string; readonly isUsage: boolean };

export type Report =
  | Ending
  | { readonly kind: 'log'; readonly level: keyof Logger; readonly fields: object; readonly message: string }
  | { readonly kind: 'print'; readonly bytes: Uint8Array }
  /** With no value, it could not answer. */
  | { readonly kind: 'answer'; readonly id: number; readonly value: unknown };
