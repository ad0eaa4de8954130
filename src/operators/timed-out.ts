import type { StreamWith } from '../topology/keyed.js';

/** All that a step emits as one stream, with what it completed and what timed out as that stream's properties. */
export function withTimedOut<R>(
  completed: StreamWith<R, { timedOut: R }>,
): StreamWith<R, { completed: R; timedOut: R }> {
  const { timedOut } = completed;
  return Object.assign(completed.merge(timedOut), { completed, timedOut });
}
