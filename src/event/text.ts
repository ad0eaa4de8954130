import { isUtf8 } from 'node:buffer';

/** What `toString` and `write` call once they have checked their arguments, which costs as much as a short text does. */
const { latin1Slice, utf8Slice, utf8Write } = Buffer.prototype as unknown as {
  latin1Slice(this: Buffer, start: number, end: number): string;
  utf8Slice(this: Uint8Array, start: number, end: number): string;
  utf8Write(this: Buffer, text: string, at: number, room: number): number;
};

/** Writes as much of a text as fits, and gives the position after it. */
export function putText(buffer: Buffer, at: number, text: string): number {
  return at + utf8Write.call(buffer, text, at, buffer.length - at);
}

/** For bytes that are known to be ASCII. */
export function asciiAt(buffer: Buffer, start: number, end: number): string {
  return latin1Slice.call(buffer, start, end);
}

/** For bytes that are known to be UTF-8. */
export function utf8At(buffer: Uint8Array, start: number, end: number): string {
  return utf8Slice.call(buffer, start, end);
}

/** The same for all of them. */
export function fromUtf8(bytes: Uint8Array): string {
  return utf8At(bytes, 0, bytes.length);
}

/** On text that has only one byte for each character, a pattern knows at once that it cannot match. */
const REPLACEMENT = /\uFFFD/;

/** The text of a range of bytes, or a copy of the bytes if they are not UTF-8. Nothing is lost either way. */
export function textOrBytes(buffer: Uint8Array, start: number, end: number): string | Uint8Array {
  // MessagePack mostly starts with a byte that no text starts with, and bad bytes are slow to decode.
  if (start < end && (buffer[start] as number) >> 6 === 0b10) return new Uint8Array(buffer.subarray(start, end));
  const text = utf8Slice.call(buffer, start, end);
  // Bad bytes decode to U+FFFD, so only text that holds one needs the real check.
  if (!REPLACEMENT.test(text)) return text;
  const bytes = buffer.subarray(start, end);
  return isUtf8(bytes) ? text : new Uint8Array(bytes);
}

/** The same text in memory of its own. One that was cut from another keeps all of that alive. */
export function ownText(text: string): string {
  // Cutting the result flattens it, which copies. structuredClone takes twenty times as long.
  return ` ${text}`.slice(1);
}

/** The one copy of a text that V8 keeps for the names of properties. It compares by its address, and has its hash. */
export function interned(text: string): string {
  const holder: Record<string, 0> = Object.create(null);
  holder[text] = 0;
  return Object.keys(holder)[0] as string;
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

const KEPT_VIEWS = 2048;

/** Gives the first so many bytes of a buffer that is used again and again. A new view costs as much as copying them. */
export function viewsOf(buffer: Buffer): (length: number) => Uint8Array {
  const views = new Array<Uint8Array | undefined>(KEPT_VIEWS).fill(undefined);
  return (length) => {
    const view = views[length] ?? new Uint8Array(buffer.buffer, buffer.byteOffset, length);
    if (length < KEPT_VIEWS) views[length] = view;
    return view;
  };
}
