import { BadSender } from '../listening.js';
import { Unpacker } from './unpack.js';

export interface Message {
  /** Empty if the sender gave none. */
  readonly tag: string;
  /** Entries of the form `[time, record]`, back to back. */
  readonly entries: Buffer;
  readonly compression: string | undefined;
  /** Set if the sender wants an acknowledgement. */
  readonly chunk: Buffer | undefined;
}

const MAX_NAME_BYTES = 1024;
const PAIR = Buffer.of(0x92);
const NOTHING = Buffer.alloc(0);

/** Reads a message in any of the four modes. Gives undefined for a heartbeat. */
export function readMessage(bytes: Buffer): Message | undefined {
  if (bytes[0] === 0xc0) return undefined;
  const reader = new Unpacker(bytes);
  let left = reader.header() === 'array' ? reader.length - 2 : -1;
  if (left < 0) throw notForward();
  const tag = nameOf(reader).toString();
  const start = reader.at;
  const mode = reader.header();
  let entries: Buffer;
  if (mode === 'bytes') entries = reader.content();
  else if (mode === 'array') {
    const first = reader.at;
    reader.trySkip(reader.length);
    entries = bytes.subarray(first, reader.at);
  } else {
    if (left-- === 0) throw notForward();
    reader.at = start;
    reader.trySkip(2);
    entries = Buffer.concat([PAIR, bytes.subarray(start, reader.at)]);
  }

  let [chunk, compression]: [Buffer?, string?] = [];
  for (let n = left > 0 && reader.header() === 'map' ? reader.length : 0; n > 0; n--) {
    const [name, value] = [reader.packed().toString('latin1', 1, 16), new Unpacker(reader.packed())];
    if (value.bytes[0] === 0xc0) continue;
    if (name === 'chunk') chunk = nameOf(value);
    else if (name === 'compressed' && mode === 'bytes') compression = nameOf(value).toString() || undefined;
    // Metrics and traces are no log entries.
    else if (name === 'fluent_signal' && value.bytes.at(-1) !== 0) entries = NOTHING;
  }
  return { tag, entries, chunk, compression: compression === 'text' || entries.length === 0 ? undefined : compression };
}

/** Throws before it gives any, unless all are whole. */
export function* entriesIn(entries: Buffer): Generator<Buffer> {
  const reader = new Unpacker(entries);
  const ends: number[] = [];
  while (reader.at < entries.length) {
    checkEntryStart(entries[reader.at] as number);
    if (reader.trySkip(1) > 0 || reader.at > entries.length) throw notForward();
    if (ends.length < 100_000) ends.push(reader.at);
  }
  reader.at = 0;
  for (const end of ends) {
    yield entries.subarray(reader.at, end);
    reader.at = end;
  }
  while (reader.at < entries.length) yield reader.packed();
}

/** Fluentd packs each entry as a short array. */
export function checkEntryStart(first: number): void {
  if (first >> 4 !== 9 && first !== 0xdc && first !== 0xdd && first !== 0xc0) throw notForward();
}

function nameOf(reader: Unpacker): Buffer {
  const isNil = reader.bytes[reader.at] === 0xc0;
  if ((reader.header() !== 'bytes' && !isNil) || reader.length > MAX_NAME_BYTES)
    throw new BadSender('a tag or an option in it is not a string of up to 1,024 bytes. Check the sender.');
  return reader.content();
}

export function notForward(): BadSender {
  return new BadSender('it sent something that is no Forward message. Check that the sender speaks Forward.');
}
