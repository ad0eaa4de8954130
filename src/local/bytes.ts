import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';

type Chunks = AsyncIterable<Buffer>;

const GZIP_BITE = 16 * 1024;

/** A file's text as UTF-8. It goes by the first bytes and not by the name, so that it serves pipes too. */
export async function* utf8Chunks(raw: Chunks): Chunks {
  const [magic, whole] = await peek(raw);
  const [mark, chunks] = await peek(magic.startsWith('1f8b') ? gunzip(whole) : whole);
  if (mark.startsWith('fffe')) yield* transcode(chunks, 'utf-16le');
  else if (mark.startsWith('feff')) yield* transcode(chunks, 'utf-16be');
  else {
    let skip = mark === 'efbbbf' ? 3 : 0;
    for await (const chunk of chunks) {
      yield chunk.subarray(skip);
      skip = 0;
    }
  }
}

/** The first three bytes in hex, and all the chunks. Those three bytes are in the first chunk. */
async function peek(chunks: Chunks): Promise<[string, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 3 && !head.includes(0x0a)) {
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
  return [head.toString('hex', 0, 3), all()];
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
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
