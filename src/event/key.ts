import { requireSync } from '../async/synchronous.js';
import { MillraceError } from '../errors.js';
import type { Key } from './event.js';
import { stringifyJson } from './json.js';
import { toBase64 } from './text.js';

const MAX_KEY_LENGTH = 8192;

/** The text that identifies a value, or undefined if it is missing. So `1` and `"1"` are one key. */
export function keyText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return undefined;
  return value instanceof Uint8Array ? toBase64(value) : stringifyJson(value);
}

/** The text of a key that state or a repartition can take. */
export function checkedKey(value: unknown): string {
  const key = keyText(requireSync(value));
  if (key === undefined) {
    throw new MillraceError(
      'NO_KEY',
      'The event has no key. Filter such events out first, or let "by" give a default.',
    );
  }
  if (key.length > MAX_KEY_LENGTH) {
    throw new MillraceError(
      'KEY_TOO_LONG',
      `The key is longer than ${MAX_KEY_LENGTH} characters. Use a shorter field.`,
    );
  }
  return key;
}

/** A value as a Kafka key: bytes as they are, and anything else as its text. */
export function keyOf(value: unknown): Key {
  return value instanceof Uint8Array ? value : (keyText(value) ?? null);
}
