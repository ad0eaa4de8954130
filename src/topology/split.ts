import { UsageError } from '../errors.js';
import { fieldReader } from '../event/field.js';
import type { AnyParser } from '../formats/format.js';
import { checkTimeOption, recordTime } from '../formats/record-time.js';
import { stepLabel } from '../options.js';
import type { SourceOptions } from './ends.js';
import type { Stream } from './stream.js';
import { transform } from './transform.js';

/** The records of one value, on their way from the parser to the step that makes events of them. */
class Records {
  constructor(readonly items: readonly unknown[]) {}
}

/** Adds a source. If its format has `parseAll`, steps follow that give each record an event, with its own time and tag. */
export function splitSource(
  options: SourceOptions<unknown>,
  addSource: (options: SourceOptions<unknown>) => Stream<unknown>,
): Stream<unknown> {
  const parser = options?.format;
  if (typeof parser !== 'object' || !parser?.parseAll) return addSource(options);
  const label = stepLabel('from', options);
  if (options.clock === 'record' || options.key?.into !== undefined)
    throw new UsageError(
      'BAD_OPTION',
      `${label}: one value of "${parser.name}" holds many records, so neither clock: 'record' nor a key's "into" works.`,
    );
  checkTimeOption(label, options.time, parser.time);
  const timeOf = recordTime(options.time, parser.time);
  const tagOf = options.tag === undefined ? undefined : fieldReader(options.tag);
  const format = {
    ...parser,
    parse: (input: never) => new Records(parser.parseAll?.(input) ?? []),
  } as AnyParser<unknown>;
  return (
    addSource({ ...options, format, time: false, tag: undefined })
      // A run that names its own input format gives plain records.
      .flatMap((value) => (value instanceof Records ? value.items : [value]))
      .pipe(
        transform<unknown>('split', (given, event) => {
          const change = timeOf?.(given, event.time) ?? { record: given };
          return { ...change, tag: (tagOf?.(change.record, event) as string | undefined) ?? event.tag };
        }),
      )
  );
}
