import type { Event } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { formatWith } from '../formats/apply.js';
import { aFormatter, type Formatter, type Target } from '../formats/format.js';
import { aFieldName, aStepName, check, checkOptions, stepLabel } from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { transform } from '../topology/transform.js';
import type { WithAt } from './record-types.js';

/** The options of `format`. */
export interface FormatOptions extends StepOptions {
  /** What to format. The default is the whole record. A record that lacks the field passes on. */
  readonly field?: string;
  /** Where the result goes. The default is `field`, or else `message`. */
  readonly into?: string;
}

type PlaceOf<Options> = Options extends { into: infer Place }
  ? Place
  : Options extends { field: infer Place }
    ? Place
    : 'message';

/** Writes a record, or a part of it, into a field. */
export function format<Output extends string | Uint8Array, const Options extends FormatOptions = object>(
  formatter: Formatter<never, Output>,
  given: Options = {} as Options,
): <In>(input: Stream<In>) => Stream<WithAt<In, PlaceOf<Options>, Output>> {
  const options: FormatOptions = given;
  check(stepLabel('format', options), 'the first argument', formatter, aFormatter);
  checkOptions(stepLabel('format', options), options, { name: aStepName, field: aFieldName, into: aFieldName });
  const source = options.field === undefined ? undefined : fieldPath(options.field);
  const place = fieldPath(options.into ?? options.field ?? 'message');
  const targetOf = (event: Event<unknown>): Target => ({ topic: event.origin.topic, part: 'value' });

  return transform<unknown>(
    'format',
    (record, event) => {
      const value = source ? source.get(record) : record;
      if (value === undefined) return event;
      const output = formatWith(formatter, value as never, event, targetOf(event));
      // A formatter may use its buffer again.
      return { record: place.set(record, typeof output === 'string' ? output : new Uint8Array(output)) };
    },
    {
      name: options.name,
      prepare: formatter.prepareTarget && ((_, event) => formatter.prepareTarget?.(targetOf(event))),
    },
  ) as never;
}
