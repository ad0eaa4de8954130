import { MillraceError, messageOf } from '../errors.js';
import type { Fields } from '../event/event.js';
import { jsonBytes } from '../event/json-bytes.js';
import { checkWidth } from '../event/json-limits.js';
import { readJson } from '../event/json-reader.js';
import { isFields } from '../event/record.js';
import { fromUtf8 } from '../event/text.js';
import { type IfDeclared, type Typed, withFieldOptions } from './field-types.js';
import type { AnyParser, Formatter, Parser } from './format.js';
import { strictJsonOf } from './lenient-json.js';
import { type AnyFieldOptions, checkFormatOptions } from './line-parser.js';

/** Reads or writes one JSON object. Takes the records to be of type `R`, unchecked. */
export function json<R extends object = never>(
  ...options: IfDeclared<R, AnyFieldOptions>
): Parser<R> & Formatter<unknown, string>;
/** One JSON object. Integers beyond 2^53 are bigints, and bytes are written in base64. */
export function json<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options?: Options,
): Parser<Typed<Fields, Options>> & Formatter<unknown, string>;
export function json(options: AnyFieldOptions = {}): Parser<object> & Formatter<unknown, string> {
  checkFormatOptions('json', options);
  const parse = withFieldOptions('json()', options, readJsonObject);
  return { name: 'json', parse, format: jsonText, file: { blankLines: 'skip', isJson: true } };
}

/** Takes a JSON object as it is, and any other text as `{ message }`. */
export function auto(): Parser {
  return { name: 'auto', parse: readObjectOrText, file: { blankLines: 'skip-among-json' } };
}

/** Whether a parser gives any JSON object as it is. It goes by the function, since a user may replace that in a copy. */
export function takesJsonAsItIs({ parse, binary }: AnyParser<unknown>): boolean {
  return !binary && (parse === readJsonObject || parse === readObjectOrText);
}

function readObjectOrText(text: string): Fields {
  if (!hasBraces(text)) return { message: text };
  try {
    return readLeniently(text) as Fields;
  } catch (error) {
    if (error instanceof SyntaxError) return { message: text };
    throw error;
  }
}

export function readJsonObject(text: string): Fields {
  let cause = 'it is another kind of JSON value';
  try {
    const value = readLeniently(text);
    if (isFields(value)) return value;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    cause = messageOf(error);
  }
  throw new MillraceError('NOT_JSON', `The input is not a JSON object: ${cause}.`);
}

function readLeniently(text: string): unknown {
  checkWidth(text);
  try {
    return readJson(text);
  } catch (error) {
    const strict = error instanceof SyntaxError ? strictJsonOf(text) : text;
    if (strict === text) throw error;
    checkWidth(strict);
    return readJson(strict);
  }
}

export function jsonText(record: unknown): string {
  return fromUtf8(jsonBytes(record));
}

/** A failed JSON.parse is slow, so text that plainly is no object never reaches it. */
export function hasBraces(text: string): boolean {
  const trimmed = text.trim();
  return trimmed.charCodeAt(0) === 0x7b && trimmed.charCodeAt(trimmed.length - 1) === 0x7d;
}
