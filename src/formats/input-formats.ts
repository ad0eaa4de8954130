import { MillraceError, messageOf } from '../errors.js';
import type { Fields } from '../event/event.js';
import { JsonReader } from '../event/json-reader.js';
import { isFields } from '../event/record.js';

/** `text` gives `{ message }`, `json` takes JSON objects only, and `auto` takes each value as whichever it is. */
export type InputFormat = 'auto' | 'text' | 'json';

const reader = new JsonReader();

const DECODERS: Record<InputFormat, (text: string) => Fields> = {
  auto(text: string): Fields {
    if (!hasBraces(text)) return { message: text };
    try {
      return reader.read(text) as Fields;
    } catch (error) {
      if (error instanceof SyntaxError) return { message: text };
      throw error;
    }
  },
  text: (text: string): Fields => ({ message: text }),
  json: parseJsonObject,
};

export const INPUT_FORMATS = Object.keys(DECODERS) as InputFormat[];

export function decode(format: InputFormat, value: string | Uint8Array): Fields {
  return DECODERS[format](requireText(value));
}

export function requireText(value: string | Uint8Array): string {
  if (typeof value === 'string') return value;
  throw new MillraceError(
    'NOT_UTF8',
    'The bytes are not valid UTF-8. Convert the input, or have its writer use UTF-8.',
  );
}

export function parseJsonObject(text: string): Fields {
  let cause = 'it is another kind of JSON value';
  try {
    const value = reader.read(text);
    if (isFields(value)) return value;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    cause = messageOf(error);
  }
  throw new MillraceError('NOT_JSON', `The input is not a JSON object: ${cause}. The format "auto" also takes text.`);
}

/** A failed JSON.parse is slow, so text that plainly is no object never reaches it. */
function hasBraces(text: string): boolean {
  const trimmed = text.trim();
  return trimmed.charCodeAt(0) === 0x7b && trimmed.charCodeAt(trimmed.length - 1) === 0x7d;
}
