import type { Task } from '../../engine/task/task.js';
import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import type { Span } from './range.js';

interface Edge {
  readonly from: number;
  /** The last time of the warm-up, on the clock of the partition's task. */
  clock: number;
  /** That task, once it has got to the range. */
  crossed: Task | undefined;
}

/** Tells the output of a warm-up from that of the range. What opens in the one and closes in the other is the range's. */
export class WarmUp {
  /** By partition. */
  readonly #edges = new Map<string, Edge>();

  /** `keepsTime` says whether Kafka's timestamps drive the task's clock. */
  add(span: Span, keepsTime: boolean): void {
    const clock = keepsTime && span.fromTime !== undefined ? span.fromTime - 1 : Infinity;
    if (span.start < span.from) this.#edges.set(nameOf(span), { from: span.from, clock, crossed: undefined });
  }

  get exists(): boolean {
    return this.#edges.size > 0;
  }

  /** Notes that a task is about to process its first record of the range. */
  cross(span: Span, task: Task): void {
    const edge = this.#edges.get(nameOf(span));
    if (!edge) return;
    edge.clock = Math.min(edge.clock, task.clock);
    edge.crossed = task;
  }

  /** Whether what a task puts out now, for an input, is the warm-up's. */
  owns(origin: Origin, task: Task): boolean {
    const edge = this.exists ? this.#edges.get(nameOf(origin)) : undefined;
    return edge !== undefined && origin.offset < edge.from && edge.crossed !== task && task.clock <= edge.clock;
  }
}
