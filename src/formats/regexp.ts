import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { put } from '../event/record.js';
import { aPattern, check, stateless } from '../options.js';
import type { Typed } from './field-types.js';
import type { Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, lineParser } from './line-parser.js';

/** Makes a field of each named group that takes part in the match. A group named `time` gives the event's time. */
export function regexp<const Options extends AnyFieldOptions = AnyFieldOptions>(
  expression: RegExp,
  options: Options = {} as Options,
): Parser<Typed<Record<string, string>, Options>> {
  check('regexp()', 'the expression', expression, aPattern);
  checkFormatOptions('regexp', options);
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
    if (!groups) throw new Error(`The line does not match ${pattern}`);
    const record: Fields = {};
    for (const name of names) {
      const value = groups[name];
      if (value !== undefined) put(record, name, value);
    }
    return record;
  }
  // A blank line may well be one that the expression is meant for.
  return {
    ...lineParser('regexp', options, parse, names.includes('time') ? { field: 'time' } : undefined),
    file: undefined,
  };
}
