import type { Envelope, Event, Fields, Origin } from '../../event/event.js';
import { copyRecord } from '../../event/json-copy.js';
import { copy } from '../../event/record.js';
import type { KeyedStep } from '../../topology/graph.js';
import type { Item, Items, KeyContext } from '../../topology/keyed-logic.js';
import { NONE, type Provenance, union } from './provenance.js';

/** A state or an item, as it is stored while a record is followed. */
interface Traced {
  readonly value: unknown;
  readonly from: Provenance;
  /** The text of an item's indexed field. */
  readonly index?: unknown;
}

type Sides = Record<string, unknown>;
export type TracedContext = KeyContext<Traced | undefined, unknown, Sides, Traced>;

interface Emission {
  /** An object of its own, by which the event can be told from all others. */
  readonly origin: Origin;
  from: Provenance;
}

/**
 * Stands between a keyed step's logic and its context, and works out which records each emitted one is made of. It goes by
 * what the logic has read just before: the state, and the items whose values it has looked at.
 */
export class TracedCall implements KeyContext<unknown, unknown, Sides> {
  readonly emissions: Emission[] = [];
  /** What the logic has counted as dropped, and not kept. */
  dropped = NONE;
  /** Whether the call's event has gone into the state or an item. */
  keepsEvent = false;
  readonly items: Items<unknown>;
  #drops = false;
  #hasReadState = false;
  #hasEmittedEvent = false;
  /** The items that have been read or added since the last emission or addition was followed by a read. */
  #touched: Traced[] = [];
  #isSpent = false;

  constructor(
    private readonly context: TracedContext,
    private readonly logic: KeyedStep['logic'],
    /** Undefined in a timer. */
    private readonly event: Event<unknown> | undefined,
    private readonly own: Provenance,
  ) {
    this.items = this.#itemsOf(context.items);
  }

  get key(): string {
    return this.context.key;
  }
  get now(): number {
    return this.context.now;
  }
  get reason(): TracedContext['reason'] {
    return this.context.reason;
  }
  get timer(): number | undefined {
    return this.context.timer;
  }
  get partitions(): number {
    return this.context.partitions;
  }
  get state(): unknown {
    this.#hasReadState = true;
    return this.context.state?.value;
  }

  /** All that the call has looked at so far. */
  get used(): Provenance {
    return union([this.#ofState, ...this.#touched.map(({ from }) => from)]);
  }

  readonly setTimer = (at: number): void => this.context.setTimer(at);
  readonly clearTimer = (): void => this.context.clearTimer();
  readonly callAgain = (): void => this.context.callAgain();
  readonly warnOnce = (message: string): void => this.context.warnOnce(message);

  set(value: unknown): void {
    const kept = this.#letGo() ? NONE : this.#ofState;
    this.context.set(value === undefined ? value : { value, from: union([kept, this.own]) });
    this.keepsEvent ||= value !== undefined;
  }

  clear(): void {
    this.#letGo();
    this.context.clear();
    this.#touched = [];
  }

  drop(count?: number): void {
    this.context.drop(count);
    this.#drops = true;
  }

  emit(record: unknown, like?: Partial<Envelope>): void {
    this.context.emit(...this.#emitted(record, like));
  }

  emitTo(side: string, record: unknown, like?: Partial<Envelope>): void {
    this.context.emitTo(side, ...this.#emitted(record, like));
  }

  /** An event that has gone nowhere else, as the line that ends an entry, is part of what was emitted last. */
  finish(): void {
    const last = this.emissions.at(-1);
    if (last && !this.keepsEvent && !this.#hasEmittedEvent && !this.#drops) last.from = union([last.from, this.own]);
  }

  get #ofState(): Provenance {
    return (this.#hasReadState && this.context.state?.from) || NONE;
  }

  /** Gives whether the state that is about to be replaced has been dropped. */
  #letGo(): boolean {
    if (this.#drops) this.dropped = union([this.dropped, this.#ofState]);
    return this.#drops;
  }

  #emitted(record: unknown, like: Partial<Envelope> = {}): [record: unknown, like: Partial<Envelope>] {
    const cause = this.event?.origin;
    const origin = { ...(like.origin ?? cause ?? (this.context as unknown as { cause: Envelope }).cause.origin) };
    const isOwn =
      cause?.offset === origin.offset && cause.partition === origin.partition && cause.topic === origin.topic;
    const passed = this.#touched.find(({ value }) => value === record || recordIn(value) === record);
    const from =
      record === this.event?.record ? this.own : (passed?.from ?? union([this.used, isOwn ? this.own : NONE]));
    this.#hasEmittedEvent ||= isOwn;
    this.#isSpent = true;
    this.emissions.push({ origin, from });
    if (this.logic.objectReuse) return [record, { ...like, origin }];
    return [copyRecord(record), { ...like, key: copy(like.key), headers: copy(like.headers), origin }];
  }

  #itemsOf(stored: Items<Traced>): Items<unknown> {
    const lent = new Map<Item<Traced>, Item<unknown>>();
    const originals = new Map<Item<unknown>, Item<Traced>>();
    const read = (traced: Traced): unknown => {
      if (this.#touched.includes(traced)) return traced.value;
      if (this.#isSpent) this.#touched = [];
      this.#isSpent = false;
      this.#touched.push(traced);
      return traced.value;
    };
    function lend(item: Item<Traced>): Item<unknown> {
      const own = lent.get(item) ?? {
        at: item.at,
        get value(): unknown {
          return read(item.value);
        },
      };
      lent.set(item, own);
      originals.set(own, item);
      return own;
    }
    const nearest = (way: 'after' | 'before') => (at: number, having?: string) => {
      const item = stored[way](at, having as string);
      return item && lend(item);
    };
    return {
      size: stored.size,
      get all() {
        return stored.all.map(lend);
      },
      between: (from, to) => stored.between(from, to).map(lend),
      having: (text, from, to) => stored.having(text, from, to).map(lend),
      after: nearest('after'),
      before: nearest('before'),
      add: (value, at) => stored.add(this.#added(value), at),
      remove: (item) => stored.remove(originals.get(item) ?? (item as Item<Traced>)),
      clear: () => stored.clear(),
    };
  }

  /** An item that holds a record is made of that alone. Any other is a total of what has just been read. */
  #added(value: unknown): Traced {
    const record = recordIn(value);
    const copied = record === undefined ? undefined : this.#touched.find((item) => recordIn(item.value) === record);
    const parts = record !== undefined || this.#isSpent ? [] : this.#touched.map(({ from }) => from);
    const index = this.logic.indexItemsBy && (value as Fields | undefined)?.[this.logic.indexItemsBy];
    const traced = { value, from: copied?.from ?? union([...parts, this.own]), index };
    this.keepsEvent ||= !copied;
    this.#touched = [traced];
    this.#isSpent = true;
    return traced;
  }
}

function recordIn(value: unknown): unknown {
  return (value as { record?: unknown } | null | undefined)?.record;
}
