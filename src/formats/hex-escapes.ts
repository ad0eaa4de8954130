import { isUtf8 } from 'node:buffer';

/** Reads a run of `\xHH`. nginx and Apache write each byte of UTF-8 so, and Python a character of Latin-1. */
export function fromHexEscapes(run: string): string {
  const bytes = Buffer.from(run.replace(/\\x/gi, ''), 'hex');
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}
