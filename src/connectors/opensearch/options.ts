import type { Fields } from '../../event/event.js';
import type { Field } from '../../event/field.js';
import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import { aBoolean, aField, check, oneOf, required, rule, someText } from '../../options.js';
import { aFieldOrFalse } from '../encode.js';
import { checkHttpOptions, type HttpSinkOptions } from '../http/options.js';
import { aName, type Name, sampleOf } from '../template.js';

/** The options of `openSearch`. */
export interface OpenSearchOptions<R = Fields> extends HttpSinkOptions {
  /** An index, an alias or a data stream, as in `logs-%Y.%m.%d`. What placeholders bring in is put in lower case. */
  readonly index: Name<R>;
  /** Of the time in that name. The default is UTC. */
  readonly zone?: string;
  /** The field that gets the event's time, unless the record has it. The default is `@timestamp`. */
  readonly timeField?: string | false;
  /** In which names dots become underscores. The default is within objects of `labels` or annotations. */
  readonly replaceDots?: 'labels' | 'all' | 'none';
  /** Takes the document's id from the record, if it has one. The default is the event's id. */
  readonly id?: Field<R>;
  /** Whether a document replaces one with its id. By default it does so only in a backfill. */
  readonly overwrite?: boolean;
  /** An ingest pipeline. */
  readonly pipeline?: string;
}

export const INDEX_RULE =
  'an index name: up to 255 bytes in lower case, with no space and none of \\/*?"<>|,#: and with none of ._-+ first';

/** A dot may come first here. */
export function isIndexName(name: string): boolean {
  return (
    !/^[_+-]|^\.+$|[\p{Cc} \\/*?"<>|,#:]/u.test(name) && name === name.toLowerCase() && Buffer.byteLength(name) <= 255
  );
}

/** Refuses wrong options, and an index that no event could name rightly. */
export function checkOpenSearchOptions<R>(options: OpenSearchOptions<R>): void {
  checkHttpOptions('openSearch()', options, {
    index: required(aName),
    zone: TIME_WRITING_RULES.zone,
    timeField: aFieldOrFalse,
    replaceDots: oneOf(['labels', 'all', 'none']),
    id: aField,
    overwrite: aBoolean,
    pipeline: someText,
  });
  const anIndex = rule(INDEX_RULE, (index) => typeof index !== 'string' || isIndexName(sampleOf(index)));
  check('openSearch()', 'the option "index"', options.index, anIndex);
}
