import type { Fields } from '../../event/event.js';
import { textOf } from '../../event/json.js';
import { checkDepth, put } from '../../event/record.js';
import { textOrBytes } from '../../event/text.js';
import { formatTime, type Instant } from '../../event/time.js';
import { BadSender } from '../listening.js';

// MessagePack, as Forward needs it: a `str` may hold any bytes, and a value's end is found without building the value.

export type Kind = 'scalar' | 'bytes' | 'array' | 'map' | 'extension';

/** By first byte from 0xc0 on: the kind, the bytes of its length, and those that follow whatever the length. */
const FORMS: readonly (readonly [kind: Kind, lengthBytes: number, fixed: number] | undefined)[] = [
  ['scalar', 0, 0],
  undefined,
  ...[0, 0].map((size) => ['scalar', 0, size] as const),
  ...[1, 2, 4].map((size) => ['bytes', size, 0] as const),
  ...[1, 2, 4].map((size) => ['extension', size, 1] as const),
  ...[4, 8, 1, 2, 4, 8, 1, 2, 4, 8].map((size) => ['scalar', 0, size] as const),
  ...[1, 2, 4, 8, 16].map((size) => ['extension', 0, size + 1] as const),
  ...[1, 2, 4].map((size) => ['bytes', size, 0] as const),
  ...[2, 4].map((size) => ['array', size, 0] as const),
  ...[2, 4].map((size) => ['map', size, 0] as const),
];

const SHORT_KEY = 32;
/** Field names recur, and comparing bytes is much cheaper than making a string. */
const keys: string[] = new Array(4096).fill('');

export class Unpacker {
  /** Of the value whose header was read last. For an array or a map, the length counts its items. */
  kind: Kind = 'scalar';
  length = 0;

  constructor(
    public bytes: Buffer,
    public at = 0,
  ) {}

  /** Gives false if the bytes end within the header. */
  tryHeader(): boolean {
    const first = this.bytes[this.at];
    if (first === undefined) return false;
    if (first < 0xc0 || first >= 0xe0) {
      const isScalar = first < 0x80 || first >= 0xe0;
      this.kind = isScalar ? 'scalar' : first >= 0xa0 ? 'bytes' : first >= 0x90 ? 'array' : 'map';
      this.length = isScalar ? 0 : first & (first >= 0xa0 ? 31 : 15);
      this.at++;
      return true;
    }
    const form = FORMS[first - 0xc0];
    if (!form) throw new BadSender('its bytes are not MessagePack. Check that the sender speaks Forward.');
    const lengthBytes = form[1];
    if (this.at + lengthBytes >= this.bytes.length) return false;
    this.kind = form[0];
    this.length = form[2] + (lengthBytes && this.bytes.readUIntBE(this.at + 1, lengthBytes));
    this.at += 1 + lengthBytes;
    return true;
  }

  header(): Kind {
    const isWhole = this.tryHeader() && this.at + this.length <= this.bytes.length;
    if (!isWhole) throw cutShort();
    return this.kind;
  }

  /** Passes over some values. Gives how many are left where the bytes end, which `at` may then lie beyond. */
  trySkip(count: number): number {
    let left = count;
    while (left > 0 && this.tryHeader()) {
      if (this.kind === 'array') left += this.length;
      else if (this.kind === 'map') left += 2 * this.length;
      else this.at += this.length;
      left--;
    }
    return left;
  }

  /** The next value, as it is packed. */
  packed(): Buffer {
    const start = this.at;
    if (this.trySkip(1) > 0 || this.at > this.bytes.length) throw cutShort();
    return this.bytes.subarray(start, this.at);
  }

  /** The content of the value whose header was read last. */
  content(): Buffer {
    this.at += this.length;
    return this.bytes.subarray(this.at - this.length, this.at);
  }

  /** Text that is not UTF-8 stays bytes, as does an extension, but a time becomes RFC 3339 text. Integers beyond 2^53 are bigints. */
  value(depth = 0): unknown {
    const start = this.at;
    const kind = this.header();
    const { length } = this;
    if (kind === 'map' || kind === 'array') {
      checkDepth(depth);
      if (kind === 'array') return Array.from({ length }, () => this.value(depth + 1));
      const fields: Fields = {};
      for (let n = 0; n < length; n++) put(fields, this.#key(depth), this.value(depth + 1));
      return fields;
    }
    if (kind === 'extension') {
      const content = this.content();
      const instant = instantIn(content);
      return instant ? formatTime(instant) : new Uint8Array(content.subarray(1));
    }
    this.at += length;
    return kind === 'bytes' ? textOrBytes(this.bytes, this.at - length, this.at) : scalarAt(this.bytes, start, length);
  }

  #key(depth: number): string {
    const { bytes } = this;
    const length = (bytes[this.at] as number) - 0xa0;
    const start = this.at + 1;
    if (!(length > 0 && length < SHORT_KEY && start + length <= bytes.length)) {
      const key = this.value(depth + 1);
      return key instanceof Uint8Array ? Buffer.from(key).toString() : textOf(key);
    }
    this.at = start + length;
    let hash = length;
    for (let n = start; n < this.at; n++) hash = (31 * hash + (bytes[n] as number)) & 4095;
    const known = keys[hash] as string;
    let n = 0;
    while (n < length && known.charCodeAt(n) === bytes[start + n]) n++;
    if (n === length && known.length === length) return known;
    const key = bytes.toString(undefined, start, this.at);
    if (key.length === length && !key.includes('\uFFFD')) keys[hash] = key;
    return key;
  }
}

/** The years 0 to 9999, which RFC 3339 can write. */
const [FIRST_SECOND, LAST_SECOND] = [-62_167_219_200, 253_402_300_799];

/** Reads an extension, with its type, if it is Fluentd's EventTime or one of the three timestamps of MessagePack. */
export function instantIn(extension: Buffer): Instant | undefined {
  const [type, length] = [extension.readInt8(0), extension.length - 1];
  let [seconds, nanos] = [Number.NaN, 0];
  if (type === 0 && length === 8) [seconds, nanos] = [extension.readUInt32BE(1), extension.readUInt32BE(5)];
  else if (type !== -1) return undefined;
  else if (length === 4) seconds = extension.readUInt32BE(1);
  else if (length === 8) [seconds, nanos] = [extension.readUIntBE(4, 5) % 2 ** 34, extension.readUInt32BE(1) >>> 2];
  else if (length === 12) [seconds, nanos] = [Number(extension.readBigInt64BE(5)), extension.readUInt32BE(1)];
  if (!(seconds >= FIRST_SECOND && seconds <= LAST_SECOND)) return undefined;
  return { time: 1000 * seconds + Math.floor(nanos / 1e6), nanos: nanos % 1e6 };
}

function scalarAt(bytes: Buffer, at: number, length: number): unknown {
  const first = bytes[at] as number;
  if (length === 0)
    return first === 0xc0 ? null : first === 0xc2 || first === 0xc3 ? first === 0xc3 : bytes.readInt8(at);
  if (first <= 0xcb) return length === 4 ? bytes.readFloatBE(at + 1) : bytes.readDoubleBE(at + 1);
  const isSigned = first >= 0xd0;
  if (length < 8) return isSigned ? bytes.readIntBE(at + 1, length) : bytes.readUIntBE(at + 1, length);
  const big = isSigned ? bytes.readBigInt64BE(at + 1) : bytes.readBigUInt64BE(at + 1);
  return Number.isSafeInteger(Number(big)) ? Number(big) : big;
}

function cutShort(): BadSender {
  return new BadSender('a MessagePack value in it is cut short. Check that the sender speaks Forward.');
}
