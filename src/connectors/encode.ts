import { createHash } from 'node:crypto';
import { messageOf } from '../errors.js';
import type { Event, Fields } from '../event/event.js';
import { merged, requireFields } from '../event/record.js';
import { formatTime } from '../event/time.js';
import { formatWith } from '../formats/apply.js';
import type { Formatter, Preparation, Target } from '../formats/format.js';
import { either, rule, someText } from '../options.js';
import type { SinkBatch, SinkEvent } from '../topology/connector.js';

// What sinks share in turning events into bytes.

/** An event, with what a sink has made of it. */
export type Encoded<R, T> = T & { readonly event: SinkEvent<R> };

/** Holds an event's id where a protocol has no place for one. */
export const ID_FIELD = 'millrace_id';

export const aFieldOrFalse = either(
  someText,
  rule('false', (value) => value === false),
);

/** Reads a whole batch, so its connector must have `maxBytes`. An event for which `encode` throws is refused. */
export async function encodeAll<R, T extends object>(
  batch: SinkBatch<R>,
  encode: (event: SinkEvent<R>) => T,
  format?: Formatter<never>,
): Promise<Encoded<R, T>[]> {
  const all: Encoded<R, T>[] = [];
  for await (const events of batch.events()) {
    for (const event of events) {
      const preparing = format && prepareLine(format, event);
      if (preparing) await preparing;
      try {
        all.push(Object.assign(encode(event), { event }));
      } catch (error) {
        batch.refuse(event, messageOf(error));
      }
    }
  }
  return all;
}

/** Names some events together, the same at every try. */
export function digestOfIds(items: readonly { readonly event: SinkEvent<unknown> }[]): Buffer {
  return items.reduce((hash, { event }) => hash.update(`${event.id}\n`), createHash('sha256')).digest();
}

/** The record with its event's id, in place of any that an earlier sink has given it. */
export function withId<R>(record: R, field: string | false | undefined, { id }: SinkEvent<unknown>): R {
  return field ? (merged(requireFields(record), { [field]: id }) as R) : record;
}

/** The record with its event's time, unless it has a value in that field. */
export function withTime(record: Fields, field: string | false | undefined, event: Event<unknown>): Fields {
  return !field || (record[field] ?? null) !== null ? record : merged(record, { [field]: formatTime(event) });
}

/** What a formatter is told of an event's place. */
export const targetOf = ({ origin }: Event<unknown>): Target => ({ topic: origin.topic, part: 'value' });

/** Gives a promise if the formatter must load something before `lineOf`. */
export function prepareLine(format: Formatter<never>, event: Event<unknown>): Preparation {
  return format.prepareTarget?.(targetOf(event));
}

/** Text with a newline after it, or bytes as they are. */
export function lineOf<R>(format: Formatter<R>, record: R, event: Event<unknown>): Buffer {
  const output = formatWith(format, record, event, targetOf(event));
  return Buffer.from(typeof output === 'string' ? `${output}\n` : output);
}

/** What comes before a formatter's first line. */
export function headerOf({ header }: Formatter<never>): Buffer[] {
  return header === undefined ? [] : [Buffer.from(`${header}\n`)];
}
