import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { amend, type Envelope, type Event, eventOf } from '../../event/event.js';
import { MAX_TIME } from '../../event/time.js';
import { type KeyedStep, MAIN_PORT } from '../../topology/graph.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import { ItemChanges } from '../state/item-list.js';
import type { KeyEntry } from '../state/key-entry.js';
import type { KeyChange } from '../state/state-cache.js';
import { seal } from '../state/state-value.js';
import type { Runtime } from '../task/runtime.js';

/** An emitted event, and those emitted after it. Most calls emit one, for which an array would cost more. */
export interface Emitted {
  readonly port: string;
  readonly event: Event<unknown>;
  next: Emitted | undefined;
}

/** One call of a keyed step's logic. It only collects what the logic does, so that a throw can discard all of it. */
export class KeyCall implements KeyContext<unknown, unknown, Record<string, unknown>>, KeyChange {
  state: unknown;
  size: number;
  /** The timer as the cache takes it: Infinity if there is none. */
  deadline: number;
  itemChanges: ItemChanges | undefined;
  #changed = false;
  dropped = 0;
  emitted: Emitted | undefined;
  #lastEmitted: Emitted | undefined;

  constructor(
    private readonly step: KeyedStep,
    private readonly runtime: Runtime,
    readonly key: string,
    private readonly entry: KeyEntry | undefined,
    readonly now: number,
    /** The current event, or what stands in for it in a timer. */
    readonly cause: Envelope,
    private readonly inTimer: boolean,
  ) {
    this.state = entry?.state;
    this.size = entry?.size ?? 0;
    this.deadline = entry === undefined || inTimer ? Infinity : entry.timer;
  }

  get changed(): boolean {
    return this.#changed || (this.itemChanges?.changed ?? false);
  }

  get items(): ItemChanges {
    this.itemChanges ??= new ItemChanges(this.entry?.items?.items ?? []);
    return this.itemChanges;
  }

  get timer(): number | undefined {
    return this.deadline === Infinity ? undefined : this.deadline;
  }

  get partitions(): number {
    return this.runtime.partitions;
  }

  set(state: unknown): void {
    ({ value: this.state, size: this.size } = seal(state));
    this.#changed = true;
  }

  setTimer(at: number): void {
    if (typeof at !== 'number' || Number.isNaN(at)) {
      throw badTimer(`A timer takes milliseconds since 1970, such as context.now + 5000, but got ${describe(at)}.`);
    }
    if (this.inTimer && at <= this.now)
      throw badTimer('A timer that sets itself again must move on, past context.now.');
    if (!this.step.logic.onTimer) throw badTimer('The step sets a timer, but has no onTimer. Add one.');
    this.deadline = at > MAX_TIME ? Infinity : Math.max(Math.ceil(at), this.now);
    this.#changed = true;
  }

  clearTimer(): void {
    this.#changed ||= this.deadline !== Infinity;
    this.deadline = Infinity;
  }

  clear(): void {
    this.clearTimer();
    if (this.entry?.items || this.itemChanges) this.items.clear();
    this.#changed ||= this.state !== undefined;
    this.state = undefined;
    this.size = 0;
  }

  emit(record: unknown, like?: Partial<Envelope>): void {
    this.#collect(MAIN_PORT, record, like);
  }

  emitTo(side: string, record: unknown, like?: Partial<Envelope>): void {
    if (!this.step.ports.includes(side)) {
      throw new MillraceError('UNKNOWN_SIDE', `There is no side output ${describe(side)}. List it in sideOutputs.`);
    }
    this.#collect(side, record, like);
  }

  drop(count = 1): void {
    this.dropped += count;
  }

  warnOnce(message: string): void {
    this.runtime.host.warn(this.step.name, message);
  }

  #collect(port: string, record: unknown, like: Partial<Envelope> | undefined): void {
    const event =
      like === undefined || like === this.cause ? eventOf(this.cause, record) : amend(this.cause, like, record);
    const emitted = { port, event, next: undefined };
    if (this.#lastEmitted) this.#lastEmitted.next = emitted;
    else this.emitted = emitted;
    this.#lastEmitted = emitted;
  }
}

function badTimer(message: string): MillraceError {
  return new MillraceError('BAD_TIMER', message);
}
