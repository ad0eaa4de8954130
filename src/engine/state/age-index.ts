import type { KeyEntry } from './key-entry.js';
import type { Lineage } from './rows.js';
import type { StateCache } from './state-cache.js';

/** What the index's rows add to its step's name. No user's step can have it. */
export const AGE_SUFFIX = '#age';

/** A step's open keys in the order of their last change. It is a second cache, whose timers are counts of changes. */
export class AgeIndex {
  constructor(
    readonly cache: StateCache,
    private readonly maxKeys: number,
  ) {}

  get overfull(): boolean {
    return this.cache.openKeys > this.maxKeys;
  }

  /** Whether the key must be loaded before it can change. */
  lacks(key: string): boolean {
    return !this.cache.complete && this.cache.get(key) === undefined;
  }

  /** Follows a key's entry after it has changed. */
  follow({ key, open, activity, lineage }: KeyEntry): void {
    const change = { sealed: undefined, deadline: open ? activity : Infinity };
    this.cache.change(key, this.cache.get(key), change, activity, lineage as Lineage);
  }
}
