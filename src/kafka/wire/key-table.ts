import { textOrBytes } from '../../event/text.js';

const SLOTS = 4096;
const MAX_LENGTH = 96;
/** Looking costs less than half of decoding, so it stops paying at about as many misses as hits. */
const [MAX_CREDIT, PAUSE] = [2 * SLOTS, 64 * SLOTS];

/** Decodes the keys of records. Logs have few, such as one for each container, so it keeps the text of recent ones. */
export class KeyTable {
  readonly #texts = new Array<string>(SLOTS).fill('');
  /** For each slot: the key's bytes, in words. */
  readonly #words = new Int32Array((SLOTS * MAX_LENGTH) / 4);
  readonly #lengths = new Uint8Array(SLOTS);
  #credit = MAX_CREDIT;
  #pause = 0;

  /** The view is of the same bytes as the buffer. */
  read(buffer: Buffer, view: DataView, start: number, end: number): string | Uint8Array {
    const length = end - start;
    if (length < 4 || length > MAX_LENGTH || (this.#pause > 0 && this.#pause-- > 0))
      return textOrBytes(buffer, start, end);
    // The last word may overlap the one before it.
    const last = end - 4;
    let hash = length;
    for (let at = start; at < end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(Math.min(at, last), true), 0x9e3779b1);
    const slot = hash >>> 20;
    const words = this.#words;
    let differs = length ^ (this.#lengths[slot] as number);
    for (let at = start, n = slot * (MAX_LENGTH / 4); at < end; at += 4, n++) {
      const word = view.getInt32(Math.min(at, last), true);
      differs |= word ^ (words[n] as number);
      words[n] = word;
    }
    if (differs === 0) {
      if (this.#credit < MAX_CREDIT) this.#credit++;
      return this.#texts[slot] as string;
    }
    return this.#miss(slot, length, textOrBytes(buffer, start, end));
  }

  #miss(slot: number, length: number, key: string | Uint8Array): string | Uint8Array {
    // Bytes can be changed, so they are never shared.
    this.#lengths[slot] = typeof key === 'string' ? length : 0;
    if (typeof key === 'string') this.#texts[slot] = key;
    if (--this.#credit === 0) [this.#credit, this.#pause] = [MAX_CREDIT, PAUSE];
    return key;
  }
}
