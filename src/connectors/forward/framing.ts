import { counted } from '../../event/describe.js';
import { parseJson } from '../../event/json.js';
import { messagePack } from '../../formats/message-pack.js';
import { BadSender } from '../listening.js';
import type { Limits } from './limits.js';
import { Unpacker } from './unpack.js';

/** Finds where the messages of one connection end. It looks at each byte once, however the bytes arrive. */
export interface Framing {
  /** The unfinished message has at least so many bytes. */
  readonly expected: number;
  /** The length of the message at the start of the bytes, or undefined if more must come. */
  measure(bytes: Buffer, limit: number): number | undefined;
  toPacked(message: Buffer): Buffer;
  ack(chunk: Buffer): Buffer;
}

const NOTHING: Buffer = Buffer.alloc(0);

export function framingFor(firstByte: number | undefined, limits: Limits): Framing {
  return firstByte === 0x5b || firstByte === 0x7b ? jsonFraming(limits.built) : packedFraming();
}

export function packedFraming(): Framing {
  const unpacker = new Unpacker(NOTHING);
  let left = 1;
  return {
    get expected() {
      return unpacker.at + left;
    },
    measure(bytes, limit) {
      unpacker.bytes = bytes;
      left = unpacker.trySkip(left);
      const { at: length } = unpacker;
      if (length + left > limit) throw tooLarge(limit);
      if (left > 0 || length > bytes.length) return undefined;
      [unpacker.bytes, unpacker.at, left] = [NOTHING, 0, 1];
      return length;
    },
    toPacked: (message) => message,
    // Fluent Bit takes only a `str`, and the id need not be text.
    ack(chunk) {
      const head = Buffer.from('\x81\xa3ack\xda\0\0', 'latin1');
      head.writeUInt16BE(chunk.length, 6);
      return Buffer.concat([head, chunk]);
    },
  };
}

function jsonFraming(limit: number): Framing {
  let [at, depth, inString] = [0, 0, false];
  return {
    get expected() {
      return at;
    },
    measure(bytes) {
      for (; at < bytes.length; at++) {
        const byte = bytes[at] as number;
        if (at >= limit) throw tooLarge(limit);
        if (byte === 0x22) inString = !inString;
        else if (inString) at += byte === 0x5c ? 1 : 0;
        else if (byte === 0x5b || byte === 0x7b) depth++;
        else if (byte === 0x5d || byte === 0x7d) depth--;
        if (depth > 0) continue;
        const length = at + 1;
        at = 0;
        return length;
      }
      return undefined;
    },
    toPacked(message) {
      try {
        const text = message.toString();
        return pack(text.trim() === '' ? null : parseJson(text));
      } catch {
        throw new BadSender('its JSON is broken, or nested too deeply. Send [tag, time, record].');
      }
    },
    ack: (chunk) => Buffer.from(JSON.stringify({ ack: chunk.toString() })),
  };
}

let packer: ReturnType<typeof messagePack> | undefined;

export function pack(value: unknown): Buffer {
  packer ??= messagePack();
  return Buffer.from(packer.format(value, undefined as never, undefined as never));
}

export function tooLarge(limit: number): BadSender {
  return new BadSender(`a message has more than ${counted(limit, 'byte')}. Send smaller chunks, or raise the limit.`);
}
