import type { Envelope, Event } from '../event/event.js';

/** A keyed step with no side outputs. */
export type NoSides = Record<never, never>;

/** A value in a key's list, and its place there. */
export interface Item<Value> {
  readonly at: number;
  readonly value: Value;
}

/**
 * A key's list, in the order of its items' places, and then of their arrival. It need not fit in memory, and finding,
 * adding or removing an item costs about the same however many there are. Reads see the list as it was when the call began.
 */
export interface Items<Value> {
  readonly size: number;
  /** Reads the whole list into memory. For its first item, `after(-Infinity)` is cheaper. */
  readonly all: readonly Item<Value>[];
  /** Both ends count. */
  between(from: number, to: number): Item<Value>[];
  /** Those that have this text in the step's field `indexItemsBy`, and lie in a range. It reads no others. */
  having(text: string, from?: number, to?: number): Item<Value>[];
  /** The first item beyond a place. */
  after(at: number): Item<Value> | undefined;
  /** The same among those that have this text in the step's field `indexItemsBy`. */
  after(at: number, having: string): Item<Value> | undefined;
  /** The last item short of a place. */
  before(at: number): Item<Value> | undefined;
  /** The same among those that have this text in the step's field `indexItemsBy`. */
  before(at: number, having: string): Item<Value> | undefined;
  /** Stores a copy, as `set` does. The place defaults to 0. */
  add(value: Value, at?: number): void;
  remove(item: Item<Value>): void;
  clear(): void;
}

/**
 * The state and timer of one key, for the length of one call. Changes and emitted events take effect when the call
 * returns. If it throws, none of them does.
 */
export interface KeyContext<State, Out, Sides = NoSides, ItemValue = unknown> {
  readonly key: string;
  /** The step's clock, in milliseconds since 1970. Use it in place of `Date.now()`, or a replay will differ. */
  readonly now: number;
  /** Why the call is made. In `onTimer`, it is `timer` for a timeout, and `end` if the input has ended before that. */
  readonly reason: 'event' | 'timer' | 'end' | 'eviction';
  /** What was last set for this key. It is frozen, and its bytes are copies: to change it, set a new value. */
  readonly state: State | undefined;
  readonly items: Items<ItemValue>;
  /** When the key's timer fires, if it has one. */
  readonly timer: number | undefined;
  /** How many partitions the input topic has. Each has state of its own. */
  readonly partitions: number;

  /** Stores a copy of the value: JSON's types, bigints, bytes and undefined, up to 4 MiB. */
  set(state: State): void;
  /** Sets the key's one timer, in place of any earlier one. Infinity means none. */
  setTimer(at: number): void;
  clearTimer(): void;
  /**
   * Sets the timer to `now`, so that `onTimer` is called before the task takes its next input. It splits long work into
   * calls, between which the task may commit. Each call must get that work further, or it never ends.
   */
  callAgain(): void;
  /** Forgets the key's state, its items and its timer. */
  clear(): void;

  /**
   * Emits a copy of a record. What `like` leaves out comes from the current event. With none, the time is `now`, and
   * the tag, key and origin are those of the last event that changed this key. A stored event can serve as `like`.
   */
  emit(record: Out, like?: Partial<Envelope>): void;
  /** Emits to one of the step's `sideOutputs`. */
  emitTo<Side extends keyof Sides & string>(side: Side, record: Sides[Side], like?: Partial<Envelope>): void;
  /** Counts events as dropped on purpose. Otherwise, those that go in and do not come out count as merged. */
  drop(count?: number): void;
  /** Logs a warning, unless this process has logged the same one for this step. */
  warnOnce(message: string): void;
}

/** What one key has committed. */
export type KeyView<State, ItemValue = unknown> = Pick<
  KeyContext<State, never, NoSides, ItemValue>,
  'key' | 'state' | 'items' | 'timer'
>;

export interface KeyedLogic<In, State, Out, Sides = NoSides, ItemValue = unknown> {
  /**
   * Saves the copies of the record that `onEvent` gets and of all that is emitted. Set it only if the callbacks never
   * change either.
   */
  readonly objectReuse?: boolean;
  /** A field of the items' values, for `items.having`. It should have few texts, since all other reads visit each. */
  readonly indexItemsBy?: string;
  onEvent(record: Readonly<In>, event: Event<In>, context: KeyContext<State, Out, Sides, ItemValue>): void;
  /** Called when the clock reaches the key's timer, which is then cleared. The state stays. */
  onTimer?(context: KeyContext<State, Out, Sides, ItemValue>): void;
  /** Called for each open key at the end of a file, before it is forgotten. By default, a pending timer fires. */
  onEnd?(context: KeyContext<State, Out, Sides, ItemValue>): void;
  /** Called for the key that has gone longest with no event, when there are more than `maxKeys`, before it is forgotten. */
  onEvict?(context: KeyContext<State, Out, Sides, ItemValue>): void;
  /** Gives the value with which a query for an open key is answered, or undefined for none. The default is its state. */
  onQuery?(view: KeyView<State, ItemValue>): unknown;
}
