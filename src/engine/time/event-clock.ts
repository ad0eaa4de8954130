import { MAX_LEAD } from './clock.js';

export type EventClockState = readonly [largest: number, seenAt: number, floor: number];

/**
 * The time of one step that goes by its events' own times: the largest that it has seen, plus the advance of the task's
 * clock since then. So it moves on when the input falls quiet. It never goes back.
 */
export class EventClock {
  #largest: number;
  #seenAt: number;
  #floor: number;

  constructor([largest, seenAt, floor]: EventClockState = [-Infinity, 0, 0]) {
    this.#largest = largest;
    this.#seenAt = seenAt;
    this.#floor = floor;
  }

  get state(): EventClockState {
    return [this.#largest, this.#seenAt, this.#floor];
  }

  at(taskClock: number): number {
    return Math.max(this.#floor, this.#largest + taskClock - this.#seenAt);
  }

  /** Where it would stand after observing a time. */
  after(time: number, taskClock: number): number {
    return Math.max(this.at(taskClock), this.#follows(time, taskClock) ? time : -Infinity);
  }

  observe(time: number, taskClock: number): void {
    if (!this.#follows(time, taskClock)) return;
    this.#floor = this.at(taskClock);
    this.#largest = time;
    this.#seenAt = taskClock;
  }

  /** The task's clock at which this one reaches a time. */
  reaches(time: number): number {
    return time <= this.#floor ? this.#seenAt : this.#seenAt + Math.max(0, time - this.#largest);
  }

  #follows(time: number, taskClock: number): boolean {
    return time > this.#largest && time <= taskClock + MAX_LEAD;
  }
}
