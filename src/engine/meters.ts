import { messageOf } from '../errors.js';
import type { Event } from '../event/event.js';
import type { DeadLetter } from './dead-letter.js';
import { SeriesStore } from './series.js';
import type { Receiver } from './task/mailbox.js';

/** Sees an event that enters a step, with no port, or that leaves it. */
export type Tap = (event: Event<unknown>, port?: string) => void;

/** A step whose service fails, and is tried again. */
export interface HoldUp {
  readonly step: string;
  /** In milliseconds since 1970. */
  readonly since: number;
  /** The latest. It can hold a user's data. */
  readonly error: string;
}

/** Whether a step is failing is judged by so many of its latest records. */
const RECENT = 100;

/** What one step has done, in all of a runner's tasks. */
export class StepMeter {
  received = 0;
  written = 0;
  dropped = 0;
  dead = 0;
  retries = 0;
  readonly ports = new Map<string, { sent: number }>();
  taps: readonly Tap[] = [];
  /** They see the events that it drops, with the port if they left by one that nothing reads. */
  dropTaps: readonly Tap[] = [];
  /** How many records it had seen at each of its latest dead letters. */
  readonly #deaths: number[] = [];

  /** Of its latest records, how many became dead letters. */
  get recent(): { dead: number; records: number } {
    const seen = this.#seen;
    return { dead: this.#deaths.filter((at) => at > seen - RECENT).length, records: Math.min(seen, RECENT) };
  }

  /** A sink connector also delivers what other members have received. */
  get #seen(): number {
    return Math.max(this.received, this.written + this.dropped + this.dead);
  }

  /** `ago` is how many records have come since the one that failed. */
  noteDeath(ago: number): void {
    this.dead++;
    if (this.#deaths.push(this.#seen - ago) > RECENT) this.#deaths.shift();
  }

  showDrop(event: Event<unknown>, port?: string): void {
    if (this.dropTaps.length > 0) for (const tap of this.dropTaps) tap(event, port);
  }

  entering(receive: Receiver): Receiver {
    return (event) => {
      this.received++;
      if (this.taps.length > 0) for (const tap of this.taps) tap(event);
      receive(event);
    };
  }

  leaving(name: string, receive: Receiver): Receiver {
    const port = this.ports.get(name) ?? { sent: 0 };
    this.ports.set(name, port);
    return (event) => {
      port.sent++;
      if (this.taps.length > 0) for (const tap of this.taps) tap(event, name);
      receive(event);
    };
  }
}

/** What a run measures while somebody is watching. With none, the steps are composed without them. */
export class Meters {
  readonly steps = new Map<string, StepMeter>();
  readonly series = new SeriesStore();
  readonly #waits = new Set<{ readonly what: string; readonly since: number }>();
  readonly #holdUps = new Map<object, HoldUp>();

  constructor(private readonly onDeadLetter: (letter: DeadLetter) => void) {}

  of(step: string): StepMeter {
    let meter = this.steps.get(step);
    if (!meter) {
      meter = new StepMeter();
      this.steps.set(step, meter);
    }
    return meter;
  }

  /** `ago` is how many records the step has had since the one that failed. */
  noteDeadLetter(letter: DeadLetter, ago = 0): void {
    this.of(letter.step).noteDeath(ago);
    this.onDeadLetter(letter);
  }

  /** Notes that a call has failed, and will be tried again. It holds its step up until `endHoldUp`. */
  noteHoldUp(call: object, step: string, error: unknown): void {
    this.#holdUps.set(call, { step, since: this.#holdUps.get(call)?.since ?? Date.now(), error: messageOf(error) });
  }

  endHoldUp(call: object): void {
    this.#holdUps.delete(call);
  }

  /** Longest first. A step has one for each of its calls that fail. */
  get holdUps(): HoldUp[] {
    return [...this.#holdUps.values()];
  }

  /** Notes a wait that should be short whatever is down, such as one for the disk. */
  waitFor<T>(what: string, work: Promise<T>): Promise<T> {
    const wait = { what, since: performance.now() };
    this.#waits.add(wait);
    return work.finally(() => this.#waits.delete(wait));
  }

  get longestWait(): { readonly what: string; readonly since: number } | undefined {
    return this.#waits.values().next().value;
  }
}

export function waitFor<T>(meters: Meters | undefined, what: string, work: Promise<T>): Promise<T> {
  return meters ? meters.waitFor(what, work) : work;
}
