import type { Event } from '../event/event.js';
import type { DeadLetter } from './dead-letter.js';
import { SeriesStore } from './series.js';

/** Sees an event that enters a step, with no port, or that leaves it. */
export type Tap = (event: Event<unknown>, port?: string) => void;

type Receiver = (event: Event<unknown>) => void;

/** What one step has done, in all of a runner's tasks. */
export class StepMeter {
  received = 0;
  written = 0;
  dropped = 0;
  dead = 0;
  retries = 0;
  readonly ports = new Map<string, { sent: number }>();
  taps: readonly Tap[] = [];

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

  constructor(private readonly onDeadLetter: (letter: DeadLetter) => void) {}

  of(step: string): StepMeter {
    let meter = this.steps.get(step);
    if (!meter) {
      meter = new StepMeter();
      this.steps.set(step, meter);
    }
    return meter;
  }

  noteDeadLetter(letter: DeadLetter): void {
    this.of(letter.step).dead++;
    this.onDeadLetter(letter);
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
