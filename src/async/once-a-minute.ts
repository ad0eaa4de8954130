/** Keeps a trouble that goes on from filling the log. */
export class OnceAMinute {
  readonly #lastAt = new Map<string, number>();

  /** Whether `subject` may be told now. If so, it counts as told. */
  allows(subject = ''): boolean {
    const now = performance.now();
    if (now - (this.#lastAt.get(subject) ?? -Infinity) < 60_000) return false;
    this.#lastAt.set(subject, now);
    return true;
  }
}
