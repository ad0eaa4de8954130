import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { iconv } from './encoding.js';

type Chunks = AsyncIterable<Buffer>;

const GZIP_BITE = 16 * 1024;

/** By how a file begins. With no mark, two ASCII characters show UTF-16 too. */
const WIDE_STARTS: readonly (readonly [start: RegExp, encoding: string])[] = [
  [/^fffe0000/, 'utf-32le'],
  [/^0000feff/, 'utf-32be'],
  [/^fffe|^(?:(?!00)[0-7].00){2}/, 'utf-16le'],
  [/^feff|^(?:00(?!00)[0-7].){2}/, 'utf-16be'],
];

/** No UTF-8 holds this byte, so it marks a line that could not be read. */
const INVALID = Buffer.of(0xff);

export interface Text {
  /** Lines in these end in the byte 0x0a. */
  readonly chunks: Chunks;
  /** Of the chunks. Undefined for UTF-8. */
  readonly encoding: string | undefined;
}

/** Unpacks a file, and turns wide encodings into UTF-8. It goes by the first bytes, so that it serves pipes too. */
export async function textOf(raw: Chunks, given: string | undefined): Promise<Text> {
  const [magic, whole] = await peek(raw);
  const [start, chunks] = await peek(magic.startsWith('1f8b') ? gunzip(whole) : whole);
  if (start.startsWith('efbbbf')) return { chunks, encoding: undefined };
  const wide =
    WIDE_STARTS.find(([pattern]) => pattern.test(start))?.[1] ?? given?.match(/^(?:utf.?(?:16|32)|ucs).*/i)?.[0];
  return wide ? { chunks: transcode(chunks, wide), encoding: undefined } : { chunks, encoding: given };
}

/** Whether `textOf` gives a file that starts so as it is. */
export function isPlain(head: Buffer): boolean {
  const start = head.toString('hex', 0, 4);
  return !start.startsWith('1f8b') && !WIDE_STARTS.some(([pattern]) => pattern.test(start));
}

/** The first four bytes in hex, and all the chunks. */
async function peek(chunks: Chunks): Promise<[string, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4 && head.at(-1) !== 0x0a) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Chunks {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head.toString('hex', 0, 4), all()];
}

/** Gives all that can be unpacked before it reports damage. A plain pipeline would discard what it had buffered. */
async function* gunzip(chunks: Chunks): Chunks {
  const unpacker = createGunzip({ chunkSize: 64 * 1024 });
  const unpacked: Buffer[] = [];
  unpacker.on('data', (chunk: Buffer) => unpacked.push(chunk));
  const ended = finished(unpacker);
  let wake = (): void => {};
  ended.then(
    () => wake(),
    () => wake(),
  );
  try {
    for await (const chunk of chunks) {
      // Small bites keep memory flat, however well the file is compressed.
      for (let at = 0; at < chunk.length && !unpacker.destroyed; at += GZIP_BITE) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          unpacker.write(chunk.subarray(at, at + GZIP_BITE), () => resolve());
        });
        yield* unpacked.splice(0);
      }
      if (unpacker.destroyed) break;
    }
    unpacker.end();
    await ended.catch(() => {});
    yield* unpacked;
    await ended;
  } finally {
    unpacker.destroy();
  }
}

async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const decoder = iconv().getDecoder(encoding);
  let [held, bytes] = ['', 0];
  for await (const chunk of chunks) {
    bytes += chunk.length;
    const text = held + decoder.write(chunk);
    // A chunk may end between the halves of a character.
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    const pieces = text.slice(0, text.length - held.length).split(/\p{Surrogate}/u);
    yield Buffer.concat(pieces.flatMap((piece) => [INVALID, Buffer.from(piece)]).slice(1));
  }
  yield Buffer.from(decoder.end() ?? '');
  if (held !== '' || bytes % 2 === 1) yield INVALID;
}
