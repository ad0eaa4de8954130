import type { Headers, Key } from '../../event/event.js';
import type { RawRecord } from '../../event/raw-record.js';
import { textOrBytes } from '../../event/text.js';

/** A record whose value still lies in its batch. JSON is read from those bytes, and needs no text. */
export class LentRecord implements RawRecord {
  #value: string | Uint8Array | undefined = undefined;

  constructor(
    readonly offset: number,
    readonly timestamp: number,
    readonly key: Key,
    readonly headers: Headers,
    readonly carried: RawRecord['carried'],
    readonly bytes: Uint8Array,
  ) {}

  get value(): string | Uint8Array {
    this.#value ??= textOrBytes(this.bytes, 0, this.bytes.length);
    return this.#value;
  }
}
