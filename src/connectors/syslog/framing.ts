import { Backlog } from '../backlog.js';
import { BadSender } from '../listening.js';

export const MAX_MESSAGE_BYTES = 1024 * 1024;
const KEPT_OF_LONG_MESSAGE = 64 * 1024;
const [NUL, LF, CR, SPACE] = [0, 0x0a, 0x0d, 0x20];

/** How a message begins, and as much of that as can have come before the rest. */
const START = /^(?:[1-9]\d{0,7} )?<\d{1,3}>/;
const PART_OF_START = /^(?:[1-9]\d{0,7}|(?:[1-9]\d{0,7} )?(?:<\d{0,3})?)$/;
const LONGEST_START = 14;

/** If `length` is more than the bytes hold, they are only the message's start. */
type Take = (bytes: Buffer, length: number) => void;

/**
 * Cuts a TCP stream into messages. As RFC 6587 allows, each may start with its length, or end in a trailer, which is LF or
 * NUL. Either trailer may stand within a message that ends in the other, so the one before the next message decides.
 */
export class Framing {
  readonly #backlog = new Backlog();
  /** How the last message ended. */
  #last: number | 'length' | undefined;
  /** No message ends before this place in the backlog. */
  #searched = 0;
  #long: { readonly start: Buffer; length: number } | undefined;

  constructor(private readonly take: Take) {}

  /** The memory that it keeps. */
  get size(): number {
    return this.#backlog.size;
  }

  push(chunk: Buffer): void {
    this.#backlog.add(chunk);
    while (this.#next(false));
  }

  /** The sender is quiet, so a trailer at the end of its bytes ends a message. */
  pause(): void {
    while (this.#next(true));
  }

  end(): void {
    if (this.#lengthIn(this.#backlog.bytes)) throw new BadSender('it ended within a message.');
    this.pause();
    this.#backlog.add(Buffer.of(this.#last === NUL ? NUL : LF));
    this.pause();
  }

  /** Gives false if more bytes must come. */
  #next(isQuiet: boolean): boolean {
    if (this.#long) return this.#skipLong(this.#long);
    let { bytes } = this.#backlog;
    let blank = 0;
    while (isBreak(bytes[blank]) || (this.#last === 'length' && bytes[blank] === SPACE)) blank++;
    this.#drop(blank);
    bytes = bytes.subarray(blank);
    const head = this.#lengthIn(bytes);
    if (head === undefined) return this.#nextByTrailer(bytes, isQuiet);
    const length = Number(head);
    if (length > MAX_MESSAGE_BYTES)
      throw new BadSender("a message's length is above 1 MiB. Check the sender's framing.");
    if (bytes.length < head.length + length) return false;
    this.take(this.#drop(head.length + length).subarray(head.length), length);
    this.#last = 'length';
    return true;
  }

  /** A line may start with a number too, so a length needs a priority after it, or a counted message before it. */
  #lengthIn(bytes: Buffer): string | undefined {
    if (this.#long || bytes[0] === 0x3c) return undefined;
    const pattern = this.#last === 'length' ? /^\d{1,10} / : /^[1-9]\d{0,9} (?=<)/;
    return pattern.exec(bytes.toString('latin1', 0, LONGEST_START))?.[0];
  }

  #nextByTrailer(bytes: Buffer, isQuiet: boolean): boolean {
    let at = trailerIn(bytes, this.#searched);
    while (at < bytes.length) {
      let [end, trailer] = [at, LF];
      for (; isBreak(bytes[end]); end++) if (bytes[end] === NUL) trailer = NUL;
      const following = bytes.toString('latin1', end, end + LONGEST_START);
      const isUsual = trailer === (this.#last ?? NUL);
      if (following === '' ? isQuiet || isUsual : START.test(following)) return this.#cut(end, trailer);
      if (PART_OF_START.test(following)) {
        if (isQuiet || (isUsual && following !== '')) return this.#cut(end, trailer);
        break;
      }
      at = trailerIn(bytes, end);
    }
    this.#searched = at;
    if (bytes.length <= MAX_MESSAGE_BYTES + LONGEST_START) {
      // The start of another line that never ends must not hold back those before it.
      const trailer = this.#last === NUL ? NUL : LF;
      const end = isQuiet && this.#last === trailer ? bytes.lastIndexOf(trailer) + 1 : 0;
      return end > 0 && this.#cut(end, trailer);
    }
    const trailer = this.#last === NUL ? NUL : LF;
    const end = bytes.lastIndexOf(trailer) + 1;
    if (end > 0) return this.#cut(end, trailer);
    this.#long = { start: Buffer.from(bytes.subarray(0, KEPT_OF_LONG_MESSAGE)), length: 0 };
    return true;
  }

  #cut(length: number, trailer: number): true {
    const bytes = this.#drop(length);
    for (let start = 0, end = bytes.indexOf(trailer); end >= 0; start = end + 1, end = bytes.indexOf(trailer, start)) {
      while (start < end && isBreak(bytes[start])) start++;
      const isLong = end - start > MAX_MESSAGE_BYTES + (bytes[end - 1] === CR ? 1 : 0);
      const message = bytes.subarray(start, isLong ? start + KEPT_OF_LONG_MESSAGE : end);
      this.take(message, end - start);
    }
    this.#last = trailer;
    return true;
  }

  #skipLong(long: { readonly start: Buffer; length: number }): boolean {
    const { bytes } = this.#backlog;
    const end = this.#last === NUL ? bytes.indexOf(NUL) : trailerIn(bytes, 0);
    const hasEnded = end >= 0 && end < bytes.length;
    long.length += this.#drop(hasEnded ? end : bytes.length).length;
    if (!hasEnded) return false;
    this.#long = undefined;
    this.take(long.start, long.length);
    return true;
  }

  #drop(length: number): Buffer {
    this.#searched = Math.max(0, this.#searched - length);
    return this.#backlog.take(length);
  }
}

const isBreak = (byte: number | undefined): boolean => byte === LF || byte === NUL || byte === CR;

/** The place of the next trailer, or else the end. */
function trailerIn(bytes: Buffer, from: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] !== LF && bytes[at] !== NUL) at++;
  return at;
}
