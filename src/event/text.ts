import { isUtf8 } from 'node:buffer';

/** The text of a range of bytes, or a copy of the bytes if they are not UTF-8. Nothing is lost either way. */
export function textOrBytes(buffer: Buffer, start: number, end: number): string | Uint8Array {
  // With no encoding named, Buffer goes straight to UTF-8.
  const text = buffer.toString(undefined, start, end);
  // Bad bytes decode to U+FFFD, so only text that holds one needs the real check.
  if (!text.includes('\uFFFD')) return text;
  const bytes = buffer.subarray(start, end);
  return isUtf8(bytes) ? text : new Uint8Array(bytes);
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}
