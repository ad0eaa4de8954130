import { MillraceError } from '../errors.js';
import { counted } from '../event/describe.js';
import { NO_HEADERS } from '../event/event.js';
import type { RawRecord } from '../event/raw-record.js';

/** Kafka's default for a topic's max.message.bytes. */
export const DEFAULT_MAX_BYTES = 1_048_588;

/** The size counts before compression, so that what is refused does not depend on a record's neighbours. */
export function checkRecordSize(name: string, maxBytes: number, bytes: number): void {
  if (bytes <= maxBytes) return;
  throw new MillraceError(
    'RECORD_TOO_LARGE',
    `The record takes ${counted(bytes, 'byte')}, and the topic "${name}" allows ${counted(maxBytes, 'byte')}. ` +
      "Make it smaller, or raise the topic's max.message.bytes.",
  );
}

export interface InputLimits {
  /** Of a record's key, value and headers, once unpacked. */
  readonly bytes: number;
  readonly headers: number;
}

/** On its way through a topology, a record takes up to 15 times its size. This one then fits into 512 MiB. */
export const INPUT_LIMITS: InputLimits = { bytes: 24 * 1024 * 1024, headers: 100_000 };

export function tooLarge(bytes: number, limits: InputLimits): MillraceError {
  return new MillraceError(
    'RECORD_TOO_LARGE',
    `The record takes ${counted(bytes, 'byte')}, and the limit for input is ${limits.bytes / 2 ** 20} MiB. ` +
      'Split it where it is written.',
  );
}

export function tooManyHeaders(count: number, limits: InputLimits): MillraceError {
  return new MillraceError(
    'RECORD_TOO_LARGE',
    `The record has ${counted(count, 'header')}, and the limit is ${counted(limits.headers, 'header')}. ` +
      'Write it with fewer.',
  );
}

/** What stands for a record that is past a limit, and becomes a dead letter. */
export function refusal(start: Omit<RawRecord, 'headers'>, error: MillraceError): RawRecord {
  const truncated = 'The headers are left out, and the key and the value may be cut short.';
  // Null would be a tombstone. The fault is for a saved range, which keeps no error.
  const value = start.value ?? '';
  return { ...start, value, headers: NO_HEADERS, carried: { fault: error.message }, decoded: { error, truncated } };
}
