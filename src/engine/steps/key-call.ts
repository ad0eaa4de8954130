import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { amend, type Envelope, type Event, eventOf, NO_HEADERS } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { copy } from '../../event/record.js';
import { MAX_TIME } from '../../event/time.js';
import { type KeyedStep, MAIN_PORT } from '../../topology/graph.js';
import type { KeyContext } from '../../topology/keyed-logic.js';
import { ItemChanges } from '../state/item-changes.js';
import type { KeyEntry } from '../state/key-entry.js';
import type { KeyChange } from '../state/state-cache.js';
import { NO_VALUE, type Sealed, seal, withOwnBytes } from '../state/state-value.js';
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
  sealed: Sealed | undefined;
  /** The timer as the cache takes it: Infinity if there is none. */
  deadline: number;
  itemChanges: ItemChanges | undefined;
  #changed = false;
  #returned = false;
  dropped = 0;
  callsAgain = false;
  /** The key's lineage and timer before this call, if it was open. */
  readonly lineage: KeyEntry['lineage'];
  readonly due: number | undefined;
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
    readonly reason: KeyContext<unknown, unknown>['reason'],
    /** Whether it is a call of `onTimer`, which spends the timer. */
    private readonly inTimer: boolean,
  ) {
    this.state = entry?.mayHoldBytes ? withOwnBytes(entry.state) : entry?.state;
    this.lineage = entry?.open ? entry.lineage : undefined;
    this.due = entry?.timer;
    this.deadline = entry === undefined || inTimer ? Infinity : entry.timer;
  }

  get changed(): boolean {
    return this.#changed || (this.itemChanges?.changed ?? false);
  }

  get items(): ItemChanges {
    this.itemChanges ??= new ItemChanges(this.entry?.items?.sorted, this);
    return this.itemChanges;
  }

  get timer(): number | undefined {
    return this.deadline === Infinity ? undefined : this.deadline;
  }

  get partitions(): number {
    return this.runtime.partitions;
  }

  set(state: unknown): void {
    this.checkUnderWay();
    const sealed = seal(state);
    this.sealed = sealed;
    this.state = sealed.mayHoldBytes ? withOwnBytes(sealed.value) : sealed.value;
    this.#changed = true;
  }

  setTimer(at: number): void {
    this.checkUnderWay();
    if (typeof at !== 'number' || Number.isNaN(at)) {
      throw badTimer(`A timer takes milliseconds since 1970, such as context.now + 5000, but got ${describe(at)}.`);
    }
    if (this.inTimer && at <= this.now)
      throw badTimer('A timer that sets itself again must move on, past context.now.');
    this.#setDeadline(at > MAX_TIME ? Infinity : Math.max(Math.ceil(at), this.now));
  }

  callAgain(): void {
    this.checkUnderWay();
    this.#setDeadline(this.now);
    this.callsAgain = true;
  }

  clearTimer(): void {
    this.checkUnderWay();
    this.#changed ||= this.deadline !== Infinity;
    this.deadline = Infinity;
  }

  clear(): void {
    this.clearTimer();
    if (this.entry?.items || this.itemChanges) this.items.clear();
    this.#changed ||= this.state !== undefined;
    this.state = undefined;
    this.sealed = NO_VALUE;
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
    this.checkUnderWay();
    this.dropped += count;
  }

  warnOnce(message: string): void {
    this.runtime.host.warn(this.step.name, message);
  }

  /** Notes that the callback has returned or thrown. */
  finish(): void {
    this.#returned = true;
    this.checkReads();
  }

  /** A disk that fails stops the task. It is no fault of the event, and what the callback made of it must not count. */
  checkReads(): void {
    if (this.itemChanges?.failure) throw this.itemChanges.failure;
  }

  checkUnderWay(): void {
    if (!this.#returned) return;
    throw new MillraceError(
      'CALL_ENDED',
      `A context of step "${this.step.name}" was used after its call had returned. Use only the context that the current call was given.`,
    );
  }

  #setDeadline(deadline: number): void {
    if (!this.step.logic.onTimer) throw badTimer('The step sets a timer, but has no onTimer. Add one.');
    this.deadline = deadline;
    this.#changed = true;
  }

  /** It keeps copies, since the callback may go on to change what it has emitted, or emit it again. */
  #collect(port: string, given: unknown, like: Partial<Envelope> | undefined): void {
    this.checkUnderWay();
    const { cause } = this;
    const reuses = this.step.logic.objectReuse;
    const record = reuses ? given : copyRecord(requireSync(given));
    let event = like === undefined || like === cause ? eventOf(cause, record) : amend(cause, like, record);
    if (like !== undefined && !reuses) event = detached(event, cause);
    const emitted = { port, event, next: undefined };
    if (this.#lastEmitted) this.#lastEmitted.next = emitted;
    else this.emitted = emitted;
    this.#lastEmitted = emitted;
  }
}

/** The event, with copies of the parts that it does not have from its cause. */
function detached(event: Event<unknown>, cause: Envelope): Event<unknown> {
  const { tag, time, nanos, key, headers, origin, record } = event;
  return {
    tag,
    time,
    nanos,
    key: copy(key),
    headers: headers === cause.headers || headers === NO_HEADERS ? headers : Object.freeze(copy(headers)),
    origin: origin === cause.origin ? origin : copy(origin),
    record,
  };
}

function badTimer(message: string): MillraceError {
  return new MillraceError('BAD_TIMER', message);
}
