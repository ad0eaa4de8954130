import type { Item } from '../../topology/keyed-logic.js';
import { type Sealed, withOwnBytes } from './state-value.js';

/** Lets a subclass put private fields on an object literal. */
class Literal implements Item<unknown> {
  declare readonly at: number;
  declare readonly value: unknown;

  constructor(at: number, value: unknown) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what the class is for
    return { at, value };
  }
}

/**
 * To a callback, this is a frozen `{ at, value }` and no more. The rest differs between an item that has stayed in the
 * cache and one that has been read again, so it must not reach the output.
 */
export class StoredItem extends Literal {
  readonly #serial: number;
  readonly #size: number;
  readonly #mayHoldBytes: boolean;

  constructor(at: number, serial: number, { value, size, mayHoldBytes }: Sealed) {
    super(at, value);
    this.#serial = serial;
    this.#size = size;
    this.#mayHoldBytes = mayHoldBytes;
    Object.freeze(this);
  }

  static is(value: unknown): value is StoredItem {
    return typeof value === 'object' && value !== null && #serial in value;
  }

  /** It names the item's row, and orders the items of one place. */
  static serialOf(item: StoredItem): number {
    return item.#serial;
  }

  static byPlace(a: StoredItem, b: StoredItem): number {
    return a.at - b.at || a.#serial - b.#serial;
  }

  static sealedOf(item: StoredItem): Sealed {
    return { value: item.value, size: item.#size, mayHoldBytes: item.#mayHoldBytes };
  }

  /** An estimate of the memory that it takes. */
  static bytesOf(item: StoredItem): number {
    return 120 + 2 * item.#size;
  }

  /** The item as a callback may have it. */
  static lend(item: StoredItem): StoredItem {
    const value = item.#mayHoldBytes ? withOwnBytes(item.value) : item.value;
    if (Object.is(value, item.value)) return item;
    return new StoredItem(item.at, item.#serial, { value, size: item.#size, mayHoldBytes: true });
  }
}
