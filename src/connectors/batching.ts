import type { Duration } from '../event/duration.js';
import { aDuration, wholeNumber } from '../options.js';
import type { SinkBatch, SinkEvent } from '../topology/connector.js';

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

/** Sends items together. `send` gives a reason if the service refuses them, and then halves go until one is refused alone. */
export async function sendByHalves<R, T extends { readonly event: SinkEvent<R> }>(
  batch: SinkBatch<R>,
  items: readonly T[],
  send: (items: readonly T[]) => Promise<string | undefined>,
): Promise<void> {
  const [first] = items;
  const reason = first && (await send(items));
  if (first === undefined || reason === undefined) return;
  if (items.length === 1) return batch.refuse(first.event, reason);
  for (const half of halvesOf(items)) await sendByHalves(batch, half, send);
}

/** The first is the smaller, if they differ. */
export function halvesOf<T>(items: readonly T[]): T[][] {
  const middle = Math.floor(items.length / 2);
  return [items.slice(0, middle), items.slice(middle)];
}
