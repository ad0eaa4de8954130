import { requireSync } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { parseDuration } from '../../event/duration.js';
import { type Event, eventOf, NO_HEADERS } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { checkedKey } from '../../event/key.js';
import { type KeyedStep, LATE_PORT, MAIN_PORT } from '../../topology/graph.js';
import { waitFor } from '../meters.js';
import { lineageOf, numbererOf } from '../ordinals.js';
import type { AgeIndex } from '../state/age-index.js';
import { KeyEntry } from '../state/key-entry.js';
import type { Lineage } from '../state/rows.js';
import type { StateCache } from '../state/state-cache.js';
import type { Receiver } from '../task/mailbox.js';
import type { Runtime } from '../task/runtime.js';
import type { EventClock } from '../time/event-clock.js';
import { KeyCall } from './key-call.js';

const GRACES = ['2s', '5s', '10s', '30s', '1m', '2m', '5m', '15m', '1h', '6h', '1d', '7d', '30d'];

type Callback = (call: KeyCall) => void;

/** Runs one keyed step in one task: finds the key's state, calls the logic, and applies what it did. */
export class KeyedRunner {
  /** The keys of deferred calls, to be read together. */
  readonly #wanted = new Set<string>();
  readonly #main: Receiver;
  /** The port of events whose windows have closed, if nothing reads it, and the longest grace that has been suggested. */
  readonly #unreadLate: string | undefined;
  #suggested = 0;

  constructor(
    readonly step: KeyedStep,
    readonly cache: StateCache,
    readonly ages: AgeIndex | undefined,
    readonly eventClock: EventClock | undefined,
    private readonly runtime: Runtime,
    private readonly ports: ReadonlyMap<string, Receiver>,
    isLateRead: boolean,
    /** Whether its events can reach a sink connector, and so need ordinals. */
    private readonly isNumbered = false,
  ) {
    this.#unreadLate = eventClock && !isLateRead ? LATE_PORT : undefined;
    this.#main = ports.get(MAIN_PORT) as Receiver;
  }

  /** Nothing is due before this time on the task's clock. An eviction is due at once. */
  get nextDeadline(): number {
    if (this.ages?.overfull) return 0;
    const deadline = this.cache.nextDeadline;
    return this.eventClock && deadline < Infinity ? this.eventClock.reaches(deadline) : deadline;
  }

  readonly receive: Receiver = (event) => {
    let key: string;
    try {
      this.runtime.enter(this.step.name, event.origin);
      key = checkedKey(this.step.keyOf(event.record, event));
    } catch (error) {
      this.runtime.reject(this.step.name, error, event, { record: event.record });
      return;
    }
    this.#onEvent(key, event);
  };

  /** Does what is due next. If it must read the store first, it does nothing, and gives that read. */
  fireNext(deadline: number): (() => Promise<void>) | undefined {
    const { runtime, cache } = this;
    const evicts = this.ages?.overfull;
    const source = evicts ? (this.ages as AgeIndex).cache : cache;
    const key = source.nextTimer?.key;
    if (key === undefined) return () => this.#fromDisk(source.loadTimers());
    if (this.#lacks(key)) return () => this.load([key]);
    runtime.clock.now = Math.max(runtime.clock.now, deadline);
    runtime.hasOtherWork = true;
    const entry = cache.get(key);
    if (!evicts) this.#fire(entry as KeyEntry);
    else if (entry?.open) this.#close(entry, this.step.logic.onEvict, 'eviction', false);
    // The step has run with no cap, and the key has closed meanwhile.
    else this.ages?.follow(new KeyEntry(key));
    return undefined;
  }

  async load(keys: Iterable<string>): Promise<void> {
    await this.#fromDisk(Promise.all([this.cache.load(keys), this.ages?.cache.load(keys)]));
  }

  /** Ends a key at the end of the input. */
  end(entry: KeyEntry): void {
    const { onEnd, onTimer } = this.step.logic;
    this.#close(entry, onEnd ?? (entry.timer === Infinity ? undefined : onTimer), 'end', onEnd === undefined);
  }

  #fromDisk<T>(read: Promise<T>): Promise<T> {
    return waitFor(this.runtime.host.meters, 'a read of state', read);
  }

  #fire(entry: KeyEntry): void {
    const call = this.#callWithNoEvent(entry, this.eventClock ? entry.timer : this.runtime.clock.now, 'timer', true);
    const done = this.#tryWithNoEvent(call, entry, this.step.logic.onTimer);
    call.finish();
    // The timer is spent even if its call threw, or it would fire for ever.
    this.cache.change(entry.key, entry, done ? call : { sealed: undefined, deadline: Infinity });
    if (!entry.open) this.ages?.follow(entry);
    if (done) this.#forwardHeld(call);
  }

  #close(entry: KeyEntry, callback: Callback | undefined, reason: KeyCall['reason'], inTimer: boolean): void {
    const { now } = this.runtime.clock;
    // Work that asks for further calls gets them here, since the key is about to be forgotten.
    for (let isFirst = true; entry.open; isFirst = false) {
      const call = this.#callWithNoEvent(entry, this.eventClock?.at(now) ?? now, reason, inTimer || !isFirst);
      const done = this.#tryWithNoEvent(call, entry, isFirst ? callback : this.step.logic.onTimer);
      const isLast = !done || !call.callsAgain;
      if (isLast) call.clear();
      call.finish();
      this.cache.change(entry.key, entry, call);
      if (!entry.open) this.ages?.follow(entry);
      if (done) this.#forwardHeld(call);
      if (isLast) return;
    }
  }

  #lacks(key: string): boolean {
    return (!this.cache.complete && this.cache.get(key) === undefined) || (this.ages?.lacks(key) ?? false);
  }

  #onEvent(key: string, event: Event<unknown>): void {
    const { runtime, cache } = this;
    const entry = cache.get(key);
    const unknown = (entry === undefined && !cache.complete) || (this.ages?.lacks(key) ?? false);
    if (unknown || runtime.mailbox.deferring) {
      this.#defer(key, event, unknown);
      return;
    }
    const { now } = runtime.clock;
    const { time } = event;
    const call = new KeyCall(
      this.step,
      runtime,
      key,
      entry,
      this.eventClock?.after(time, now) ?? now,
      event,
      'event',
      false,
    );
    try {
      const { logic, name } = this.step;
      runtime.enter(name, event.origin);
      // If the callback changes its record and then throws, the dead letter still holds what came in.
      const given = logic.objectReuse ? event : eventOf(event, copyRecord(event.record));
      requireSync(logic.onEvent(given.record as object, given, call));
    } catch (error) {
      call.finish();
      runtime.reject(this.step.name, aboutKey(error, key), event, { record: event.record });
      return;
    }
    call.finish();
    this.eventClock?.observe(time, now);
    runtime.counts.merged++;
    if (call.changed) {
      const lineage = lineageOf(event, this.isNumbered);
      const changed = cache.change(key, entry, call, ++runtime.changes, lineage);
      this.ages?.follow(changed);
    }
    this.#forward(call);
  }

  #defer(key: string, event: Event<unknown>, unknown: boolean): void {
    const { mailbox } = this.runtime;
    const job = (): void => this.#onEvent(key, event);
    if (unknown) this.#wanted.add(key);
    if (mailbox.deferring) mailbox.defer(job);
    else mailbox.deferUntil(() => this.#loadWanted(), job);
  }

  async #loadWanted(): Promise<void> {
    await this.load(this.#wanted);
    this.#wanted.clear();
  }

  #callWithNoEvent(entry: KeyEntry, now: number, reason: KeyCall['reason'], inTimer: boolean): KeyCall {
    const { tag, key: kept, origin } = entry.lineage as Lineage;
    // Bytes are a Buffer as they come from Kafka, and a bare array as they come from the store.
    const key = kept instanceof Uint8Array ? Buffer.from(kept) : kept;
    const cause = { tag, time: now, nanos: 0, key, headers: NO_HEADERS, origin };
    return new KeyCall(this.step, this.runtime, entry.key, entry, now, cause, reason, inTimer);
  }

  #tryWithNoEvent(call: KeyCall, entry: KeyEntry, callback: Callback | undefined): boolean {
    try {
      this.runtime.enter(this.step.name, entry.key);
      requireSync(callback?.call(this.step.logic, call));
      return true;
    } catch (error) {
      call.checkReads();
      this.runtime.counts.merged--;
      this.runtime.reject(this.step.name, error, call.cause, { state: { key: entry.key, value: entry.state } });
      return false;
    }
  }

  /** The steps between the graces are wide, so that there are few such lines however many events are late. */
  #warnOfLoss(lateness: number): void {
    if (lateness < this.#suggested) return;
    const grace = GRACES.find((each) => (parseDuration(each) as number) > lateness);
    this.#suggested = parseDuration(grace) ?? Infinity;
    const remedy = grace ? `A grace of '${grace}' would have kept it.` : 'It is more than 30 days behind the others.';
    this.runtime.host.warn(
      this.step.name,
      `an event came after its window had closed, and is dropped, since nothing reads "late". ${remedy} If the shipper ` +
        `stamps records with the time of its flush, give from() their own "time" and clock: 'record'.`,
    );
  }

  #forwardHeld(call: KeyCall): void {
    this.runtime.mailbox.along({ loop: undefined, tag: call.cause.tag, earlier: undefined }, () => this.#forward(call));
  }

  #forward(call: KeyCall): void {
    const { counts } = this.runtime;
    // A call says only how many it drops. That is its own event only if it has neither kept nor emitted anything.
    if (call.dropped === 1 && !call.changed && !call.emitted && 'record' in call.cause)
      this.runtime.dropEvent(this.step.name, call.cause as Event<unknown>);
    else if (call.dropped > 0) this.runtime.drop(this.step.name, call.dropped);
    counts.merged -= call.dropped;
    const number =
      this.isNumbered && call.emitted && numbererOf(this.step.name, call, this.cache.get(call.key)?.open ?? false);
    for (let emitted = call.emitted; emitted; emitted = emitted.next) {
      counts.merged--;
      if (emitted.port === this.#unreadLate) this.#warnOfLoss(call.now - emitted.event.time);
      const event = number ? number(emitted.event) : emitted.event;
      (emitted.port === MAIN_PORT ? this.#main : (this.ports.get(emitted.port) as Receiver))(event);
    }
  }
}

/** The event alone does not show whose state is at fault. */
function aboutKey(error: unknown, key: string): unknown {
  if (!(error instanceof MillraceError) || !error.code.startsWith('STATE_')) return error;
  return new MillraceError(error.code, `For the key ${describe(key)}: ${error.message}`, { cause: error });
}
