import { REPLACEMENT } from './encoding.js';

// A container runtime splits a long line by bytes, even within a character. A parser sees one piece at a time, so it
// leaves the bytes of such a character in the record, for `concat` to put together.

/** In hex: the bytes that U+FFFD stands for at the start of a piece, and at its end. */
export interface CutBytes {
  readonly start: string;
  readonly end: string;
}

const CRI_HEAD = /^[^ ]+ std(?:out|err) ([FP])[^ ]* /;
const LAST_BYTES = /^[\x80-\xbf]{1,3}/;
const FIRST_BYTES = /(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})$/;

/** A CRI line with U+FFFD for each character that was cut, if it has any. */
export function withoutCuts(line: Uint8Array): { bytes: Buffer; fields: { cutBytes: CutBytes } } | undefined {
  const bytes = Buffer.from(line);
  const [head, tag] = CRI_HEAD.exec(bytes.toString('latin1')) ?? [];
  if (head === undefined) return undefined;
  const message = bytes.toString('latin1', head.length);
  const from = head.length + (LAST_BYTES.exec(message)?.[0].length ?? 0);
  const to = bytes.length - (tag === 'P' ? (FIRST_BYTES.exec(message.slice(-3))?.[0].length ?? 0) : 0);
  const cutBytes = { start: bytes.toString('hex', head.length, from), end: bytes.toString('hex', to) };
  if (!cutBytes.start && !cutBytes.end) return undefined;
  const mark = (cut: string): Buffer => Buffer.from(cut && REPLACEMENT);
  const parts = [bytes.subarray(0, head.length), mark(cutBytes.start), bytes.subarray(from, to), mark(cutBytes.end)];
  return { bytes: Buffer.concat(parts), fields: { cutBytes } };
}

/** Two pieces, with the character that was cut between them at the start of the second. */
export function mended(first: string, second: string, hex: string): readonly [string, string] {
  if (!first.endsWith(REPLACEMENT) || !second.startsWith(REPLACEMENT)) return [first, second];
  return [first.slice(0, -1), Buffer.from(hex, 'hex').toString() + second.slice(1)];
}
