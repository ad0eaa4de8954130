import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { put } from '../event/record.js';
import { aBoolean, anObject, aPattern, check, stateless } from '../options.js';
import { type IfDeclared, type Typed, withFieldOptions } from './field-types.js';
import type { Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, lineParser } from './line-parser.js';
import { Mismatch } from './mismatch.js';

/** The options of `regexp`. */
export interface RegexpOptions extends AnyFieldOptions {
  /** By group: its field, where that is no name that a group can have, or is shared by several. */
  readonly fields?: Readonly<Record<string, string>>;
  /** Shows the expression a line break at the end of the text too. */
  readonly keepBreak?: boolean;
}

/** Makes a field of each named group of a regular expression. Takes the records to be of type `R`, unchecked. */
export function regexp<R extends object = never>(
  expression: RegExp,
  ...options: IfDeclared<R, RegexpOptions>
): Parser<R>;
/** Makes a field of each named group that takes part in the match. A group named `time` gives the event's time. */
export function regexp<const Options extends RegexpOptions = RegexpOptions>(
  expression: RegExp,
  options?: Options,
): Parser<Typed<Record<string, string>, Options>>;
export function regexp(expression: RegExp, options: RegexpOptions = {}): Parser<object> {
  check('regexp()', 'the expression', expression, aPattern);
  checkFormatOptions('regexp', options, { fields: anObject, keepBreak: aBoolean });
  const renamed = new Map(Object.entries(options.fields ?? {}));
  const pattern = stateless(expression);
  const names = Object.keys(new RegExp(`|${pattern.source}`, pattern.flags).exec('')?.groups ?? {});
  if (names.length === 0) {
    throw new UsageError(
      'BAD_OPTION',
      `regexp(): the expression ${pattern} names no group. Write them as (?<level>\\w+).`,
    );
  }

  function parse(line: string): Fields {
    const groups = pattern.exec(line)?.groups;
    if (!groups) throw new Mismatch(pattern, line);
    const record: Fields = {};
    for (const name of names) {
      const value = groups[name];
      if (value !== undefined) put(record, renamed.get(name) ?? name, value);
    }
    return record;
  }
  // A blank line may well be one that the expression is meant for.
  return {
    ...lineParser('regexp', options, parse, names.includes('time') ? { field: 'time' } : undefined),
    ...(options.keepBreak && { parse: withFieldOptions('regexp()', options, parse) }),
    file: undefined,
  };
}
