import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { fieldReader } from '../../event/field.js';
import { textOf } from '../../event/json.js';
import { requireFields } from '../../event/record.js';
import { jsonText } from '../../formats/json.js';
import type { SinkEvent } from '../../topology/connector.js';
import { withTime } from '../encode.js';
import { namerOf } from '../template.js';
import { withoutDots } from './dots.js';
import { INDEX_RULE, isIndexName, type OpenSearchOptions } from './options.js';

export interface Document {
  readonly index: string;
  readonly id: string;
  /** JSON on one line. */
  readonly source: string;
}

/** A longer one fails the whole request. */
const MAX_ID_BYTES = 512;

/** Gives what makes a document of an event. That throws if the event can be none. */
export function documentMaker<R>(options: OpenSearchOptions<R>): (event: SinkEvent<R>) => Document {
  const { zone, timeField = '@timestamp', replaceDots = 'labels' } = options;
  const indexOf = namerOf(options.index, zone, (value) => value.toLowerCase());
  const ownId = options.id === undefined ? undefined : fieldReader(options.id);
  // Names with a dot first are the cluster's own, and no event may choose one.
  const mayBeHidden = typeof options.index === 'string' && options.index.startsWith('.');

  return (event) => {
    const index = indexOf(event);
    if (!isIndexName(index) || (index.startsWith('.') && !mayBeHidden))
      throw new MillraceError('BAD_INDEX', `Cannot write to ${describe(index)}. Give ${INDEX_RULE}.`);
    const id = textOf(ownId?.(event.record, event)) || event.id;
    if (Buffer.byteLength(id) > MAX_ID_BYTES)
      throw new MillraceError('BAD_ID', "The document's id has more than 512 bytes. Shorten it, or hash it.");
    const record = withTime(requireFields(event.record), timeField, event);
    return {
      index,
      id,
      source: jsonText(replaceDots === 'none' ? record : withoutDots(record, replaceDots === 'all')),
    };
  };
}
