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
