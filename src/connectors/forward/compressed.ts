import { messageOf } from '../../errors.js';
import { gunzip } from '../../kafka/wire/codecs/zlib.js';
import { unzstd } from '../../kafka/wire/codecs/zstd.js';
import { Backlog } from '../backlog.js';
import { BadSender } from '../listening.js';
import { tooLarge } from './framing.js';
import type { Limits } from './limits.js';
import { checkEntryStart, type Message, notForward } from './message.js';
import { Unpacker } from './unpack.js';

/** Unpacks a compressed message a little at a time, and gives the entries that each piece completes, back to back. */
export function* unpackedEntries(message: Message, limits: Limits): Generator<Buffer> {
  const [backlog, reader] = [new Backlog(), new Unpacker(Buffer.alloc(0))];
  let [total, left] = [0, 0];
  for (const piece of piecesOf(message)) {
    total += piece.length;
    if (total > limits.unpacked) throw tooLarge(limits.unpacked);
    // The next piece overwrites this one.
    backlog.add(Buffer.from(piece));
    reader.bytes = backlog.bytes;
    let whole = 0;
    for (;;) {
      left = reader.trySkip(left);
      if (left > 0 || reader.at > reader.bytes.length) break;
      whole = reader.at;
      if (whole === reader.bytes.length) break;
      checkEntryStart(reader.bytes[whole] as number);
      left = 1;
    }
    reader.at -= whole;
    if (reader.at + left > limits.built) throw tooLarge(limits.built);
    yield backlog.take(whole);
  }
  if (backlog.size > 0) throw notForward();
}

function* piecesOf({ entries, compression }: Message): Generator<Buffer> {
  if (compression !== 'gzip' && compression !== 'zstd')
    throw new BadSender('its compression is unknown. Set the sender to gzip, to zstd, or to none.');
  try {
    yield* compression === 'gzip' ? gunzip(entries) : unzstd(entries);
  } catch (error) {
    throw new BadSender(`its ${compression} data cannot be unpacked: ${messageOf(error)}.`);
  }
}
