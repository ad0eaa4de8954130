/** When something was written: at a task's clock, and within one time by the order of the first stage's work. */
export type Turn = readonly [clock: number, serial: number];

const MOST_HELD = 20_000;

/**
 * Each stage works in batches of its own. This puts what they write in the order that one record at a time would give,
 * as far as the later stages have got.
 */
export class OutputOrder {
  #held: { readonly turn: Turn; readonly write: () => void }[] = [];

  /** A mass expiry must not fill the memory. */
  get full(): boolean {
    return this.#held.length > MOST_HELD;
  }

  add(turn: Turn, write: () => void): void {
    this.#held.push({ turn, write });
  }

  flush(): void {
    const held = this.#held.sort(({ turn: a }, { turn: b }) => a[0] - b[0] || a[1] - b[1]);
    this.#held = [];
    for (const { write } of held) write();
  }
}
