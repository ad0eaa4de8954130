import { UsageError } from '../errors.js';
import type { Fields } from '../event/event.js';
import type { Field } from '../event/field.js';
import { type AnyParser, aFormatter, aParser, type Formatter } from '../formats/format.js';
import { INPUT_FORMATS, type InputFormat, NAMED_PARSERS } from '../formats/input-formats.js';
import { aTimeOption, checkTimeOption, recordTime, type TimeOption } from '../formats/record-time.js';
import {
  aField,
  aFieldName,
  anObject,
  aStepName,
  checkOptions,
  either,
  oneOf,
  required,
  rule,
  wholeNumber,
} from '../options.js';
import type { SinkConnector } from './connector.js';
import type { SinkStep, SourceStep, StepOptions } from './graph.js';

// The options of a topology's two ends, `from` and `to`.

/** The options of `from`. */
export interface SourceOptions<R = Fields> extends StepOptions {
  /** How a value becomes a record. The default is `auto`. */
  readonly format?: InputFormat | AnyParser<R>;
  /** Parses the Kafka key. The result goes `into` a field, or else its text becomes the event's key. */
  readonly key?: { readonly format: AnyParser<unknown>; readonly into?: string };
  /** Takes the event's time from the record. By default that happens only if the parser knows where the time is. */
  readonly time?: TimeOption;
  /** Takes the tag from the record, if that has the field. */
  readonly tag?: Field<NoInfer<R>>;
  /** With `record`, the times in the records drive the timeouts, and not Kafka's timestamps. */
  readonly clock?: 'kafka' | 'record';
  /** With `pass`, text that does not parse goes on as `{ message }`. By default it is a dead letter. */
  readonly onError?: 'dead-letter' | 'pass';
  /** Where a group starts in a partition for which it has no offset. The default is the beginning. */
  readonly start?: 'beginning' | 'end';
  /** For a connector on Kafka: how many tasks share its records, by their keys. The default is 4. */
  readonly partitions?: number;
}

/** The options of `t.table`. */
export interface TableOptions<R = Fields> extends Pick<SourceOptions<R>, 'name' | 'format' | 'time'> {
  /** Parses the Kafka key. */
  readonly key?: { readonly format: AnyParser<unknown> };
  /** Gives a row its key if it has no Kafka key, as in a file. */
  readonly by?: Field<NoInfer<R>>;
}

/** A table of which every member holds all rows. */
export interface GlobalTable<R = Fields> {
  readonly name: string;
  /** Only carries the type of the rows. */
  readonly row?: R;
}

/** The options of `to`. */
export interface SinkOptions<R = Fields> extends StepOptions {
  /** The default is JSON. */
  readonly format?: Formatter<R>;
  /** Writes the Kafka key in a format. The value comes `from` a field, or else it is the event's key. */
  readonly key?: { readonly format: Formatter<never>; readonly from?: Field<R> };
  /** For a connector: how many batches may be under way at once. Events with one key keep their order. The default is 1. */
  readonly partitions?: number;
}

type Own<Step> = Omit<Step, 'kind' | 'name' | 'inputs' | 'topic' | 'topics'>;

/** Each has its own connections to Kafka. */
const somePartitions = wholeNumber(1, 256);
const noPartitions = rule('left out, since it is for connectors, and a topic has its own', () => false);

export function sourceSettings(label: string, options: SourceOptions<never>, isConnector = false): Own<SourceStep> {
  checkOptions(label, options, {
    name: aStepName,
    format: either(oneOf(INPUT_FORMATS), aParser),
    key: anObject,
    time: aTimeOption,
    tag: aField,
    clock: oneOf(['kafka', 'record']),
    onError: oneOf(['dead-letter', 'pass']),
    start: oneOf(['beginning', 'end']),
    partitions: isConnector ? somePartitions : noPartitions,
  });
  const { format = 'auto', key, time, tag, clock, onError, start, partitions } = options;
  const parser = typeof format === 'string' ? NAMED_PARSERS[format] : format;
  if (key) checkOptions(`${label}, in "key"`, key, { format: required(aParser), into: aFieldName });
  checkTimeOption(label, time, parser.time);
  if (clock === 'record' && !recordTime(time, parser.time))
    throw new UsageError('BAD_OPTION', `${label}: clock: 'record' needs to know the time's field. Give "time".`);
  return { parser, key, time, tag, clock, onError, start, partitions };
}

export function tableSettings(label: string, options: TableOptions<never>, global: boolean): Own<SourceStep> {
  const anything = rule('', () => true);
  checkOptions(label, options, { name: anything, format: anything, time: anything, key: anything, by: aField });
  const { by, ...source } = options;
  return { ...sourceSettings(label, source), table: { by, global } };
}

export function sinkSettings(label: string, options: SinkOptions<never>): Own<SinkStep> {
  checkOptions(label, options, { name: aStepName, format: aFormatter, key: anObject, partitions: noPartitions });
  const { format: formatter, key } = options;
  if (key) checkOptions(`${label}, in "key"`, key, { format: required(aFormatter), from: aField });
  return { formatter, key };
}

export function connectorSettings(
  label: string,
  connector: SinkConnector<unknown>,
  options: Pick<SinkOptions, 'name' | 'partitions'>,
): Own<SinkStep> {
  checkOptions(label, options, { name: aStepName, partitions: somePartitions });
  const { partitions = 1 } = options;
  if (partitions > 1 && connector.parallel === false)
    throw new UsageError('BAD_OPTION', `${label}: this sink takes one batch at a time. Leave "partitions" out.`);
  return { connector, partitions, formatter: undefined, key: undefined };
}
