// Looking at a text's characters takes V8 about seven times as long as looking at its bytes four at a time.

/** The first byte from `start` on that is a quote, a backslash, a control character or not ASCII. There must be one. */
export function nextSpecial(view: DataView, start: number): number {
  for (let at = start; ; at += 4) {
    const word = view.getInt32(at, true);
    // A subtraction sets the top bit of a byte that is too small. It may set those of later bytes too, but no earlier one.
    const found =
      (((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101) | (word - 0x20202020) | word) &
      0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
}

/** A short text that is often written, such as a member's name with its quotes and its colon. */
export class Phrase {
  readonly #length: number;
  readonly #words: readonly number[];

  constructor(text: string) {
    const bytes = Buffer.from(`${text}\0\0\0`);
    this.#length = bytes.length - 3;
    this.#words = Array.from({ length: bytes.length >> 2 }, (_, n) => bytes.readInt32LE(4 * n));
  }

  /** Gives the position after it, and may overwrite three bytes from there on. */
  put(view: DataView, at: number): number {
    const words = this.#words;
    for (let n = 0; n < words.length; n++) view.setInt32(at + 4 * n, words[n] as number, true);
    return at + this.#length;
  }
}
