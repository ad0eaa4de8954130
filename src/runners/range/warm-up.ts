import type { Counts } from '../../engine/counts.js';
import { decodeEvent } from '../../engine/shuffle/message.js';
import type { Task } from '../../engine/task/task.js';
import type { Origin } from '../../event/event.js';
import { nameOf } from '../../event/partition.js';
import type { BoundedOutput } from '../local/bounded-run.js';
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

  /** Notes that a task is about to process its first record of the range. */
  cross(span: Span, task: Task): void {
    const edge = this.#edges.get(nameOf(span));
    if (!edge) return;
    edge.clock = Math.min(edge.clock, task.clock);
    edge.crossed = task;
  }

  /** An output that takes only what is the range's. The rest counts as dropped, and no longer as what it was. */
  filter(output: BoundedOutput, counts: Counts): BoundedOutput {
    const { shows, prepare, write, enqueue, topicIdOf, deadLetter } = output;
    const keeps = (originOf: () => Origin, from: Task | undefined, was: keyof Counts): boolean => {
      if (this.#edges.size === 0 || !from || !this.#owns(originOf(), from)) return true;
      counts[was]--;
      counts.dropped++;
      return false;
    };
    return {
      shows,
      prepare,
      topicIdOf,
      write(topic, event, value, formatter, isText, from) {
        if (keeps(() => event.origin, from, 'written')) write(topic, event, value, formatter, isText, from);
      },
      enqueue:
        enqueue &&
        ((step, key, message, from) => {
          if (keeps(() => decodeEvent(message).origin, from, 'merged')) enqueue(step, key, message, from);
        }),
      deadLetter(letter, from) {
        if (keeps(() => letter.origin, from, 'deadLetters')) deadLetter(letter, from);
      },
      flush: (caughtUp) => output.flush(caughtUp),
    };
  }

  /** Whether what a task puts out now, for an input, is the warm-up's. */
  #owns(origin: Origin, task: Task): boolean {
    const edge = this.#edges.get(nameOf(origin));
    return edge !== undefined && origin.offset < edge.from && edge.crossed !== task && task.clock <= edge.clock;
  }
}
