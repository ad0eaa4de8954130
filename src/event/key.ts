import type { Key } from './event.js';
import { stringifyJson } from './json.js';
import { toBase64 } from './text.js';

/** The text that identifies a value, or undefined if it is missing. So `1` and `"1"` are one key. */
export function keyText(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return undefined;
  return value instanceof Uint8Array ? toBase64(value) : stringifyJson(value);
}

/** A value as a Kafka key: bytes as they are, and anything else as its text. */
export function keyOf(value: unknown): Key {
  return value instanceof Uint8Array ? value : (keyText(value) ?? null);
}
