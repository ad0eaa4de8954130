import { textOrBytes } from './text.js';

const SLOTS = 4096;
const MAX_LENGTH = 96;
/** Looking costs less than half of decoding, so it stops paying at about as many misses as hits. */
const [MAX_CREDIT, PAUSE] = [2 * SLOTS, 64 * SLOTS];

/** Decodes short texts that keep coming, such as the keys of records. Logs have few, such as one for each container. */
export class TextTable {
  readonly #texts = new Array<string>(SLOTS).fill('');
  /** For each slot: the text's bytes, in words. */
  readonly #words = new Int32Array((SLOTS * MAX_LENGTH) / 4);
  readonly #lengths = new Uint8Array(SLOTS);
  #credit = MAX_CREDIT;
  #pause = 0;

  /** Gives what `textOrBytes` gives. */
  read(bytes: Uint8Array, start: number, end: number): string | Uint8Array {
    const length = end - start;
    if (length < 4 || length > MAX_LENGTH || (this.#pause > 0 && this.#pause-- > 0))
      return textOrBytes(bytes, start, end);
    // The last word may overlap the one before it.
    const last = end - 4;
    let hash = length;
    let count = 0;
    for (let at = start; at < end; at += 4) {
      const word = wordAt(bytes, Math.min(at, last));
      given[count++] = word;
      hash = Math.imul(hash ^ (hash >>> 15) ^ word, 0x9e3779b1);
    }
    const slot = hash >>> 20;
    const words = this.#words;
    const first = slot * (MAX_LENGTH / 4);
    let differs = length ^ (this.#lengths[slot] as number);
    for (let n = 0; n < count; n++) differs |= (given[n] as number) ^ (words[first + n] as number);
    if (differs !== 0) return this.#miss(slot, length, textOrBytes(bytes, start, end));
    if (this.#credit < MAX_CREDIT) this.#credit++;
    return this.#texts[slot] as string;
  }

  #miss(slot: number, length: number, text: string | Uint8Array): string | Uint8Array {
    // Bytes can be changed, so they are never shared. The slot is empty meanwhile, since a watchdog may stop this anywhere.
    this.#lengths[slot] = 0;
    if (typeof text === 'string') {
      this.#words.set(given, slot * (MAX_LENGTH / 4));
      this.#texts[slot] = text;
      this.#lengths[slot] = length;
    }
    if (--this.#credit === 0) [this.#credit, this.#pause] = [MAX_CREDIT, PAUSE];
    return text;
  }
}

const given = new Int32Array(MAX_LENGTH / 4);

function wordAt(bytes: Uint8Array, at: number): number {
  const low = (bytes[at] as number) | ((bytes[at + 1] as number) << 8);
  return low | ((bytes[at + 2] as number) << 16) | ((bytes[at + 3] as number) << 24);
}
