import { LineCutter } from '../../formats/line-cutter.js';
import { Backlog } from '../connection-memory.js';
import { BadSender } from '../listening.js';

export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** Cuts a TCP stream into messages, in one of the two ways of RFC 6587. */
export interface Framing {
  /** The memory that it keeps. */
  readonly size: number;
  push(chunk: Buffer): void;
  end(): void;
}

/** If `length` is more than the bytes hold, they are only the message's start. */
type Take = (bytes: Buffer, length: number) => void;

/** A message starts with "<", so a digit shows that lengths come first. */
export function framingFor(firstByte: number, take: Take): Framing {
  return firstByte > 0x30 && firstByte <= 0x39 ? byLength(take) : byLine(take);
}

function byLine(take: Take): Framing {
  const cutter = new LineCutter(MAX_MESSAGE_BYTES, (bytes, start, end, length) =>
    take(bytes.subarray(start, end), length),
  );
  let pushed = 0;
  return {
    get size() {
      return Math.min(pushed - cutter.consumed, MAX_MESSAGE_BYTES);
    },
    push(chunk) {
      pushed += chunk.length;
      cutter.push(chunk);
    },
    end: () => cutter.end(),
  };
}

function byLength(take: Take): Framing {
  const backlog = new Backlog();
  return {
    get size() {
      return backlog.size;
    },
    push(chunk) {
      backlog.add(chunk);
      for (;;) {
        const start = backlog.bytes.toString('latin1', 0, 12);
        // Some senders add a line break that they do not count.
        const [head, digits] = /^\s{0,2}(\d{1,8}) /.exec(start) ?? [];
        if (head === undefined && /^\s{0,2}\d{0,8}$/.test(start)) return;
        const length = Number(digits);
        if (head === undefined || length > MAX_MESSAGE_BYTES)
          throw new BadSender("a message's length is missing, or above 1 MiB. Check the sender's framing.");
        if (backlog.bytes.length < head.length + length) return;
        take(backlog.take(head.length + length).subarray(head.length), length);
      }
    },
    end() {
      if (backlog.bytes.toString('latin1', 0, 12).trim() !== '') throw new BadSender('it ended within a message.');
    },
  };
}
