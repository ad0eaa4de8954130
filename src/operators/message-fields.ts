import type { Fields } from '../event/event.js';
import { parseJson } from '../event/json.js';
import { checkWidth } from '../event/json-limits.js';
import { hasBraces } from '../formats/json.js';
import { logfmt } from '../formats/logfmt.js';

// A message may be anything, so one that does not parse is text, and no error.

const TWO_PAIRS = /^[\w.@-]+=(?:"(?:[^"\\]|\\.)*"|[^\s"]*) +[\w.@-]+=|^msg="/;
const readLogfmt = logfmt().parse;

/** The fields of a message that is a JSON object. */
export function jsonFieldsOf(message: string): Fields | undefined {
  if (!hasBraces(message)) return undefined;
  try {
    checkWidth(message);
    return parseJson(message) as Fields;
  } catch {
    return undefined;
  }
}

/** The fields of a message that is nothing but `key=value` pairs. */
export function logfmtFieldsOf(message: string): Fields | undefined {
  try {
    const fields = TWO_PAIRS.test(message) ? readLogfmt(message) : undefined;
    // The parser takes a lone word for a flag, but here it shows a sentence.
    return fields && !Object.values(fields).includes(true) ? fields : undefined;
  } catch {
    return undefined;
  }
}
