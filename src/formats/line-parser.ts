import type { Fields } from '../event/event.js';
import { checkOptions, type Rule } from '../options.js';
import { FIELD_RULES, type FieldOptions, type FieldTypes, withFieldOptions } from './field-types.js';
import type { Parser, TimeField } from './format.js';

/** The options of any built-in parser of text. */
export type AnyFieldOptions = FieldOptions<FieldTypes>;

/** Checks a format's options, which are its own and the `FieldOptions`. */
export function checkFormatOptions(name: string, options: object, own: Record<string, Rule> = {}): void {
  checkOptions(`${name}()`, options, { ...own, ...FIELD_RULES });
}

/** A parser of one line, which may end in a line break, as rsyslog's and Docker's do. */
export function lineParser(
  name: string,
  options: AnyFieldOptions,
  parseLine: (line: string) => Fields,
  time?: TimeField,
): Parser<never> {
  const parse = withFieldOptions(`${name}()`, options, (text) => parseLine(withoutBreak(text)));
  return { name, parse, time, file: { blankLines: 'skip' } };
}

/** A line without the break at its end. */
export function withoutBreak(text: string): string {
  if (text.charCodeAt(text.length - 1) !== 0x0a) return text;
  return text.slice(0, text.charCodeAt(text.length - 2) === 0x0d ? -2 : -1);
}

/** The groups of a match, or an error that shows what the line should look like. */
export function groupsOf(pattern: RegExp, line: string, example: string): RegExpExecArray {
  const match = pattern.exec(line);
  if (match) return match;
  throw new Error(`The line does not look like: ${example}`);
}
