import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { MillraceError } from '../errors.js';
import { rule } from '../options.js';

/** Loaded on first use, since most runs read only UTF-8. Node 20's own TextDecoder misreads windows-1252. */
export function iconv(): typeof Iconv {
  return createRequire(import.meta.url)('iconv-lite');
}

export const anEncoding = rule(
  'an encoding, such as latin1, windows-1252, shift_jis, gbk or utf-16le',
  (value) => typeof value === 'string' && !/^(hex|base64)$/i.test(value) && iconv().encodingExists(value),
);

/** Gives the text of some bytes, or a copy of them if they are not valid in the encoding. */
export type Decoder = (bytes: Uint8Array) => string | Uint8Array;

/** Undefined for UTF-8, which needs no decoder. */
export function decoderOf(encoding: string | undefined): Decoder | undefined {
  if (encoding === undefined || /^utf-?8$/i.test(encoding)) return undefined;
  const { decode } = iconv();
  return (bytes) => {
    const text = decode(bytes, encoding);
    return /[\uFFFD\p{Surrogate}]/u.test(text) ? new Uint8Array(bytes) : text;
  };
}

export function requireText(value: string | Uint8Array): string {
  if (typeof value === 'string') return value;
  throw new MillraceError(
    'NOT_UTF8',
    'The bytes are not valid UTF-8. If they are in another encoding, name it, as in --encoding windows-1252.',
  );
}

export function wrongEncoding(encoding: string): MillraceError {
  return new MillraceError('BAD_ENCODING', `The bytes are not valid ${encoding}. Check --encoding.`);
}

export const REPLACEMENT = '\uFFFD';

/** So many bad bytes in a line are forgiven even if nothing else shows that it is UTF-8. */
const STRAY_BYTES = 4;

/** The text of some bytes, with a replacement for each sequence that is not UTF-8. */
export function replacingInvalid(bytes: Uint8Array, replacement: string): string {
  return validParts(bytes).join(replacement);
}

/**
 * The text of UTF-8 that has a few bad bytes, each as U+FFFD. Undefined for binary data and for text in another encoding,
 * since too much of those would be lost.
 */
export function repaired(bytes: Uint8Array): string | undefined {
  const parts = validParts(bytes);
  const [bad, good] = [parts.length - 1, parts.join('')];
  const beyondAscii = good.replace(/\p{ASCII}+/gu, '').length;
  const isMessagePack = (bytes[0] as number) >> 4 === 0x8 && (bytes[1] as number) >> 5 === 0b101;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: text has none of these, and binary formats have many.
  const isBinary = isMessagePack || /[\0-\x06]/.test(good);
  return isBinary || bad >= good.length || bad > Math.max(STRAY_BYTES, beyondAscii)
    ? undefined
    : parts.join(REPLACEMENT);
}

/** What lies between the bad sequences. A U+FFFD that the bytes really hold is none of those. */
function validParts(bytes: Uint8Array): string[] {
  const parts: string[] = [];
  for (const piece of Buffer.from(bytes).toString('latin1').split('\xef\xbf\xbd')) {
    const [first, ...others] = Buffer.from(piece, 'latin1').toString().split(REPLACEMENT);
    parts.push((parts.length > 0 ? parts.pop() + REPLACEMENT : '') + first);
    for (const other of others) parts.push(other);
  }
  return parts;
}
