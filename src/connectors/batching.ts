import type { Duration } from '../event/duration.js';
import { aDuration, wholeNumber } from '../options.js';

/** How a sink's events are cut into batches. The manual has each sink's defaults. */
export interface BatchOptions {
  /** The most events in one batch. */
  readonly maxEvents?: number;
  /** The most bytes in one batch, as its events lie in the queue. */
  readonly maxBytes?: number;
  /** The least time from one batch to the next, unless that is full. */
  readonly linger?: Duration;
}

export const MIB = 1024 * 1024;

/** A batch is held in memory, and a ClickHouse block takes just over a million rows. */
export const BATCH_RULES = {
  maxEvents: wholeNumber(1, 1_000_000),
  maxBytes: wholeNumber(1, 256 * MIB),
  linger: aDuration,
};

/** The part of a connector that these options set. */
export function batchingOf(options: BatchOptions, defaults: BatchOptions = {}): BatchOptions {
  const { maxEvents = defaults.maxEvents, maxBytes = defaults.maxBytes ?? 4 * MIB, linger = defaults.linger } = options;
  return { maxEvents, maxBytes, linger };
}
