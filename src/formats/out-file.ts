import { TIME_WRITING_RULES, type TimeWriting, timeWriter } from '../event/time-format/time-format.js';
import { UTC, zoneOf } from '../event/time-format/zone.js';
import { aBoolean, anObject, checkOptions, either, escapePattern, someText } from '../options.js';
import type { Formatter } from './format.js';
import { jsonText } from './json.js';

/** The options of `outFile`. */
export interface OutFileOptions {
  /** The default is a tab. */
  readonly delimiter?: string;
  /** False leaves the time out. The default is RFC 3339 in whole seconds. */
  readonly time?: boolean | TimeWriting;
  /** False leaves the tag out. */
  readonly tag?: boolean;
}

/** The time, the tag and the record as JSON, as Fluentd's file output writes them. */
export function outFile(options: OutFileOptions = {}): Formatter<unknown, string> {
  checkOptions('outFile()', options, { delimiter: someText, time: either(aBoolean, anObject), tag: aBoolean });
  const { delimiter = '\t', time = true, tag = true } = options;
  const given = typeof time === 'object' ? time : {};
  checkOptions('outFile(), in "time"', given, TIME_WRITING_RULES);
  const { zone = 'UTC', format = zoneOf(zone) === UTC ? '%FT%TZ' : '%FT%T%:z' } = given;
  const writeTime = timeWriter({ format, zone });
  // A tag can come from the data.
  const unfit = new RegExp(`[\\r\\n]|${escapePattern(delimiter)}`, 'g');
  return {
    name: 'outFile',
    format: (record, event) =>
      (time ? writeTime(event) + delimiter : '') +
      (tag ? event.tag.replace(unfit, '_') + delimiter : '') +
      jsonText(record),
  };
}
