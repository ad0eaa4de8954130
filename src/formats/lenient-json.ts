import { closingQuote } from '../event/json-limits.js';
import { fromHexEscapes } from './hex-escapes.js';

/** Python, Go and C each have their own words for the numbers that JSON lacks. */
const NOT_FINITE = /(?<![\w.+-])[+-]?(?:nan|inf(?:inity)?)\b/gi;
const TRAILING_COMMA = /,(?=\s*[}\]])/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for.
const IN_STRING = /(?:\\x[\da-fA-F]{2})+|\\.|[\0-\x1f]/gs;

/** Rewrites what programs write for JSON, and has only one meaning, as JSON. It is for text that has failed to parse. */
export function strictJsonOf(text: string): string {
  let strict = '';
  for (let at = 0; at < text.length; ) {
    const opening = text.indexOf('"', at);
    const start = opening < 0 ? text.length : opening;
    const end = closingQuote(text, start) + 1;
    const between = text.slice(at, start).replace(NOT_FINITE, 'null').replace(TRAILING_COMMA, '');
    // NULs and byte-order marks are left over from the file that a shipper read.
    strict += between.replace(/[\0\uFEFF]/g, ' ') + text.slice(start, end).replace(IN_STRING, escaped);
    at = end;
  }
  return strict;
}

/** Another unknown escape stays an error: if the `\d` of `C:\dir\new` is no escape, its `\n` may be none either. */
function escaped(found: string): string {
  if (found.length === 2) return found === "\\'" ? "'" : found;
  return JSON.stringify(found.length === 1 ? found : fromHexEscapes(found)).slice(1, -1);
}
