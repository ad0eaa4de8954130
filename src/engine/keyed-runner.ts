import { MillraceError } from '../errors.js';
import { type Event, NO_HEADERS } from '../event/event.js';
import { keyText } from '../event/key.js';
import { type KeyedStep, MAIN_PORT } from '../topology/graph.js';
import { KeyCall } from './key-call.js';
import type { KeyEntry } from './key-entry.js';
import type { Lineage } from './rows.js';
import type { Receiver, Runtime } from './runtime.js';
import type { StateCache } from './state-cache.js';

const MAX_KEY_LENGTH = 8192;
const CLOSED = { state: undefined, size: 0, deadline: Infinity };

/** Runs one keyed step in one task: finds the key's state, calls the logic, and applies what it did. */
export class KeyedRunner {
  /** The keys of deferred calls, to be read together. */
  readonly #wanted = new Set<string>();
  readonly #main: Receiver;

  constructor(
    readonly step: KeyedStep,
    readonly cache: StateCache,
    private readonly runtime: Runtime,
    private readonly ports: ReadonlyMap<string, Receiver>,
  ) {
    this.#main = ports.get(MAIN_PORT) as Receiver;
  }

  readonly receive: Receiver = (event) => {
    let key: string;
    try {
      key = checkedKey(this.step.keyOf(event.record, event));
    } catch (error) {
      this.runtime.reject(this.step.name, error, event, { record: event.record });
      return;
    }
    this.#onEvent(key, event);
  };

  fire(entry: KeyEntry): void {
    const call = this.#callWithNoEvent(entry, true);
    const done = this.#tryWithNoEvent(call, entry, this.step.logic.onTimer);
    // The timer is spent even if its call threw, or it would fire for ever.
    this.cache.change(entry.key, entry, done ? call : { state: entry.state, size: entry.size, deadline: Infinity });
    if (done) this.#forward(call);
  }

  /** Ends a key at the end of the input. */
  end(entry: KeyEntry): void {
    const { onEnd, onTimer } = this.step.logic;
    const call = this.#callWithNoEvent(entry, onEnd === undefined);
    const done = this.#tryWithNoEvent(call, entry, onEnd ?? (entry.timer === Infinity ? undefined : onTimer));
    this.cache.change(entry.key, entry, CLOSED);
    if (done) this.#forward(call);
  }

  #onEvent(key: string, event: Event<unknown>): void {
    const { runtime, cache } = this;
    const entry = cache.get(key);
    const unknown = entry === undefined && !cache.complete;
    if (unknown || runtime.agenda.deferring) {
      this.#defer(key, event, unknown);
      return;
    }
    const call = new KeyCall(this.step, runtime, key, entry, event, false);
    try {
      this.step.logic.onEvent(event.record as object, event, call);
    } catch (error) {
      runtime.reject(this.step.name, error, event, { record: event.record });
      return;
    }
    runtime.counts.merged++;
    if (call.changed) {
      cache.change(key, entry, call, ++runtime.changes, { tag: event.tag, key: event.key, origin: event.origin });
    }
    this.#forward(call);
  }

  #defer(key: string, event: Event<unknown>, unknown: boolean): void {
    const { agenda } = this.runtime;
    const job = (): void => this.#onEvent(key, event);
    if (unknown) this.#wanted.add(key);
    if (agenda.deferring) agenda.defer(job);
    else agenda.deferUntil(() => this.#loadWanted(), job);
  }

  async #loadWanted(): Promise<void> {
    await this.cache.load(this.#wanted);
    this.#wanted.clear();
  }

  #callWithNoEvent(entry: KeyEntry, inTimer: boolean): KeyCall {
    const { tag, key, origin } = entry.lineage as Lineage;
    const cause = { tag, time: this.runtime.clock.now, nanos: 0, key, headers: NO_HEADERS, origin };
    return new KeyCall(this.step, this.runtime, entry.key, entry, cause, inTimer);
  }

  #tryWithNoEvent(call: KeyCall, entry: KeyEntry, callback: ((call: KeyCall) => void) | undefined): boolean {
    try {
      callback?.call(this.step.logic, call);
      return true;
    } catch (error) {
      this.runtime.counts.merged--;
      this.runtime.reject(this.step.name, error, call.cause, { state: { key: entry.key, value: entry.state } });
      return false;
    }
  }

  #forward(call: KeyCall): void {
    const { counts } = this.runtime;
    counts.dropped += call.dropped;
    counts.merged -= call.dropped;
    for (let emitted = call.emitted; emitted; emitted = emitted.next) {
      counts.merged--;
      (emitted.port === MAIN_PORT ? this.#main : (this.ports.get(emitted.port) as Receiver))(emitted.event);
    }
  }
}

function checkedKey(value: unknown): string {
  const key = keyText(value);
  if (key === undefined) {
    throw new MillraceError(
      'NO_KEY',
      'The event has no key. Filter such events out first, or let "by" give a default.',
    );
  }
  if (key.length > MAX_KEY_LENGTH) {
    throw new MillraceError(
      'KEY_TOO_LONG',
      `The key is longer than ${MAX_KEY_LENGTH} characters. Use a shorter field.`,
    );
  }
  return key;
}
