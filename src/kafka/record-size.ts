import { MillraceError } from '../errors.js';
import { counted } from '../event/describe.js';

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
