import { isFromPromise } from '../../async/synchronous.js';
import { MillraceError } from '../../errors.js';
import type { Fields } from '../../event/event.js';
import { merged } from '../../event/record.js';
import { parseWith } from '../../formats/apply.js';
import { type AnyParser, aParser, type Parser } from '../../formats/format.js';
import {
  aTimeOption,
  checkTimeOption,
  type RecordTime,
  recordTime,
  type TimeOption,
} from '../../formats/record-time.js';
import { anObject, check, checkOptions, listOf, required } from '../../options.js';

/** One of the formats that a line may have. */
export interface FormatChoice {
  readonly format: AnyParser<object>;
  /** As in `from`. */
  readonly time?: TimeOption;
  /** They are added to each record of this format. */
  readonly fields?: Fields;
}

/** In a leap year, so that any date without a year can be read. */
const SOME_DAY = Date.UTC(2024, 6);

/** Fluentd's `multi_format`: reads each line in the first format that fits it, its time included. */
export function multiFormat(given: readonly FormatChoice[]): Parser {
  check('multiFormat()', 'the first argument', given, listOf(anObject));
  const choices = given.map((choice) => {
    checkOptions('multiFormat()', choice, { format: required(aParser), time: aTimeOption, fields: anObject });
    checkTimeOption('multiFormat()', choice.time, choice.format.time);
    return { ...choice, timeOf: recordTime(choice.time, choice.format.time) };
  });
  const timeReaders = new WeakMap<object, RecordTime>();
  const names = given.map(({ format }) => format.name).join(', ');

  function parse(text: string): Fields {
    for (const { format, fields, timeOf } of choices) {
      try {
        const record = merged(parseWith(format, text), fields);
        if (timeOf?.(record, SOME_DAY)) timeReaders.set(record, timeOf);
        return record;
      } catch (error) {
        // The next may fit, unless the parser itself is at fault.
        if (isFromPromise(error)) throw error;
      }
    }
    throw new MillraceError('NO_MATCH', `The input fits none of ${names}. Add a format for it, such as plain text.`);
  }

  const read: RecordTime = (record, near) => timeReaders.get(record as object)?.(record, near);
  const { withoutCuts } = given.find(({ format }) => format.withoutCuts)?.format ?? {};
  return { name: 'multiFormat', parse, withoutCuts, time: { field: 'time', read }, file: { blankLines: 'skip' } };
}
