import { firesBefore, type TimerPosition } from '../time/timer-heap.js';
import { upstreamNamed } from './upstream.js';

/** A place in the order of a merge: a stamp, and then the sort key of an origin. No event will come before it. */
export interface Watermark extends TimerPosition {
  /** The upstream task that has got no further. */
  readonly origin: string | undefined;
}

export const NO_WATERMARK: Watermark = { timer: Infinity, key: '\uffff', origin: undefined };
export const UNKNOWN_WATERMARK: Watermark = { timer: -Infinity, key: '', origin: undefined };

export function watermarkOf(origin: string, time: number): Watermark {
  return { timer: time, key: upstreamNamed(origin).key, origin };
}

export function lower(a: Watermark, b: Watermark): Watermark {
  return firesBefore(b, a) ? b : a;
}

/** What one member's clock message says. */
export interface Clocks {
  /** All the topics whose tasks send here, each with its count of partitions. */
  readonly roster: readonly (readonly [topic: string, partitions: number])[];
  /** The same object for as long as the member has the same tasks. */
  readonly origins: ReadonlySet<string>;
  /** The latest of their clocks, and the lowest of their watermarks. */
  readonly clock: number;
  readonly watermark: Watermark;
}

/** The topics that send to a stage, each with a partition count, and the timestamp of the last message that said so. */
export type Roster = readonly (readonly [topic: string, partitions: number, listedAt: number])[];

/** Members look at the topics every 5 s, each for itself. So one may list fewer origins than there are for a while. */
const RETIRE_AFTER = 15_000;

/** The tasks for which one member speaks. */
interface Sender {
  origins: ReadonlySet<string>;
  watermark: Watermark;
  /** Whether the roster has any of them. */
  counts: boolean;
}

/** Follows the clock messages of one repartition partition. A message costs the same however many tasks it speaks for. */
export class Watermarks {
  #roster: [topic: string, partitions: number, listedAt: number][];
  #senders: Sender[] = [];
  /** An origin that has not spoken yet. */
  #silent: string | undefined;

  constructor(restored: Roster = []) {
    this.#roster = restored.map((entry) => [...entry]);
  }

  get roster(): Roster {
    return this.#roster;
  }

  /** Gives the watermark of all origins together. */
  take({ roster, origins, watermark }: Clocks, timestamp: number): Watermark {
    const hasNewRoster = this.#list(roster, timestamp);
    const known = this.#senders.find((sender) => sender.origins === origins);
    if (known) known.watermark = watermark;
    else this.#add({ origins, watermark, counts: true });
    if (hasNewRoster || !known) this.#callRoll();
    if (this.#silent !== undefined) return watermarkOf(this.#silent, -Infinity);
    return this.#senders.reduce((least, each) => (each.counts ? lower(least, each.watermark) : least), NO_WATERMARK);
  }

  /** An origin is added at once, and retired only when no member has listed it for a while. Gives whether either happened. */
  #list(listed: Clocks['roster'], timestamp: number): boolean {
    const { length } = this.#roster;
    for (const [topic, partitions] of listed) {
      const entry = this.#roster.find((each) => each[0] === topic && each[1] === partitions);
      if (entry) entry[2] = timestamp;
      else this.#roster.push([topic, partitions, timestamp]);
    }
    const hasGrown = this.#roster.length > length;
    const isCurrent = ([, , listedAt]: Roster[number]): boolean => timestamp - listedAt <= RETIRE_AFTER;
    if (this.#roster.every(isCurrent)) return hasGrown;
    this.#roster = this.#roster.filter(isCurrent);
    return true;
  }

  /** Tasks have moved between members. */
  #add(added: Sender): void {
    for (const sender of this.#senders) {
      const left = [...sender.origins].filter((origin) => !added.origins.has(origin));
      if (left.length < sender.origins.size) sender.origins = new Set(left);
    }
    this.#senders = [...this.#senders.filter(({ origins }) => origins.size > 0), added];
  }

  #callRoll(): void {
    this.#silent = undefined;
    for (const sender of this.#senders) sender.counts = false;
    for (const [topic, partitions] of this.#roster) {
      for (let partition = 0; partition < partitions; partition++) {
        const origin = `${topic}/${partition}`;
        const sender = this.#senders.find(({ origins }) => origins.has(origin));
        if (sender) sender.counts = true;
        else this.#silent ??= origin;
      }
    }
  }
}
