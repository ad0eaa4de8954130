import zlib from 'node:zlib';
import { borrow, giveBack } from '../buffer-pool.js';

// Node unpacks either all at once or on another thread. Both rest on the call that is used here, which is not documented.

interface Internals {
  readonly _handle: {
    writeSync(flush: number, from: Buffer, at: number, length: number, to: Buffer, toAt: number, room: number): void;
  };
  /** What the last call has left. */
  readonly _writeState: readonly [room: number, unread: number];
  readonly _finishFlushFlag: number;
}

export type CreateStream = (options: { chunkSize: number }) => zlib.Gunzip;

const PIECE_BYTES = 128 * 1024;

export function gunzip(data: Buffer): Generator<Buffer> {
  return unpackWith(zlib.createGunzip, data);
}

export function* unpackWith(create: CreateStream, data: Buffer): Generator<Buffer> {
  // The stream's own buffer is not used, and its error is thrown below.
  const stream = create({ chunkSize: zlib.constants.Z_MIN_CHUNK }).on('error', () => {});
  const { _handle: handle, _writeState: left, _finishFlushFlag: finish } = stream as unknown as Internals;
  let piece = borrow(PIECE_BYTES);
  try {
    for (let unread = data.length; ; unread = left[1]) {
      handle.writeSync(finish, data, data.length - unread, unread, piece, 0, piece.length);
      if (stream.errored) throw stream.errored;
      const length = piece.length - left[0];
      // Records may go on lying in a piece, so a full one is given away, and a short one is copied.
      if (length === piece.length) {
        const full = piece;
        piece = borrow(PIECE_BYTES);
        yield full;
      } else if (length > 0) yield Buffer.from(piece.subarray(0, length));
      if (length < piece.length && (left[1] === 0 || left[1] === unread)) return;
    }
  } finally {
    stream.destroy();
    giveBack(piece);
  }
}
