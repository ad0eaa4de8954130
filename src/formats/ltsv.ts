import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import { textOf } from '../event/json.js';
import { put, requireFields } from '../event/record.js';
import { aPattern, aString, either, escapePattern, someText } from '../options.js';
import type { IfDeclared, Typed } from './field-types.js';
import type { Formatter, Parser } from './format.js';
import { type AnyFieldOptions, checkFormatOptions, lineParser } from './line-parser.js';

/** The options of `ltsv`. */
export interface LtsvOptions extends AnyFieldOptions {
  /** Between fields. The default is a tab. A pattern is only for reading, and a tab is then written. */
  readonly delimiter?: string | RegExp;
  /** Between a label and its value. The default is a colon. */
  readonly labelDelimiter?: string;
  /** Written in place of a delimiter or a line break, for which LTSV has no escape. The default is a space. */
  readonly replacement?: string;
}

/** Reads or writes labeled tab-separated values. Takes the records to be of type `R`, unchecked. */
export function ltsv<R extends object = never>(
  ...options: IfDeclared<R, LtsvOptions>
): Parser<R> & Formatter<unknown, string>;
/** Labeled tab-separated values. A piece with no label is skipped, and of two equal labels the later wins. */
export function ltsv<const Options extends LtsvOptions = LtsvOptions>(
  options?: Options,
): Parser<Typed<Record<string, string>, Options>> & Formatter<unknown, string>;
export function ltsv(options: LtsvOptions = {}): Parser<object> & Formatter<unknown, string> {
  checkFormatOptions('ltsv', options, {
    delimiter: either(someText, aPattern),
    labelDelimiter: someText,
    replacement: aString,
  });
  const { delimiter = '\t', labelDelimiter = ':' } = options as LtsvOptions;
  const between = typeof delimiter === 'string' ? delimiter : '\t';
  const { replacement = between === ' ' ? '_' : ' ' } = options as LtsvOptions;
  const inValue = new RegExp(`\\r\\n?|\\n|${escapePattern(between)}`, 'g');
  const inLabel = new RegExp(`${inValue.source}|${escapePattern(labelDelimiter)}`, 'g');
  if (replacement.search(inValue) >= 0)
    throw new UsageError('BAD_OPTION', 'ltsv(): "replacement" would itself split a row. Choose another.');
  const clean = (text: string, unfit: RegExp, by: string): string =>
    text.search(unfit) < 0 ? text : text.replace(unfit, () => by);

  function parse(line: string): Fields {
    const record: Fields = {};
    let found = line === '';
    for (const piece of line.split(delimiter)) {
      const at = piece.indexOf(labelDelimiter);
      if (at < 0) continue;
      put(record, piece.slice(0, at), piece.slice(at + labelDelimiter.length));
      found = true;
    }
    if (found) return record;
    throw new Error(`The line has no field such as label${labelDelimiter}value.`);
  }

  function format(record: unknown): string {
    const fields = requireFields(record);
    let line = '';
    for (const name in fields) {
      if (fields[name] === undefined) continue;
      line +=
        (line && between) +
        clean(name, inLabel, '_') +
        labelDelimiter +
        clean(textOf(fields[name]), inValue, replacement);
    }
    return line;
  }
  return { ...lineParser('ltsv', options, parse), format };
}
