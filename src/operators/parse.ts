import { isFromPromise } from '../async/synchronous.js';
import { MillraceError, UsageError } from '../errors.js';
import { describe } from '../event/describe.js';
import type { Event, Fields } from '../event/event.js';
import { fieldPath, lineField } from '../event/field.js';
import { merged, put, requireFields } from '../event/record.js';
import { parserFor, parseWith, prepareToParse } from '../formats/apply.js';
import { replacingInvalid } from '../formats/encoding.js';
import { type AnyParser, aParser } from '../formats/format.js';
import { aTimeOption, checkTimeOption, recordTime, type TimeOption } from '../formats/record-time.js';
import {
  aBoolean,
  aFieldName,
  aStepName,
  aString,
  check,
  checkOptions,
  listOf,
  oneOf,
  someText,
  stepLabel,
} from '../options.js';
import type { StepOptions } from '../topology/graph.js';
import type { Stream } from '../topology/stream.js';
import { type Change, transform } from '../topology/transform.js';
import { memoized } from './memo.js';
import type { KnownNames, PlainNames, With, WithAt, Without } from './record-types.js';

/** The options of `parse`. */
export interface ParseOptions extends StepOptions {
  /** Where the text is. The default is `message`, or else `log`. */
  readonly field?: string;
  /** The result goes over the record, which is the default; or into the field; or it replaces the record. */
  readonly result?: 'merge' | 'in-place' | 'replace';
  /** Puts the parsed fields into one object, at this name or path. */
  readonly under?: string;
  /** Goes before the name of each parsed field. */
  readonly prefix?: string;
  /** Keeps the text, unless a parsed field has its name. */
  readonly keepField?: boolean;
  /** Fields of the record that stay as they were, whatever was parsed. */
  readonly preserve?: readonly string[];
  /** Takes the event's time from the result. By default that happens only if the parser knows where the time is. */
  readonly time?: TimeOption;
  /** If the field holds bytes, this text takes the place of those that are not UTF-8. By default they do not parse. */
  readonly replaceInvalid?: string;
  /** The event keeps its time, though `time` is still checked and removed. */
  readonly keepTime?: boolean;
  /** If the field is missing or does not parse, the event is a dead letter by default. It can `pass` unchanged, do `both`, or `drop`. */
  readonly onError?: 'dead-letter' | 'pass' | 'both' | 'drop';
}

type Option<Options, Name extends string, Default> = Options extends Record<Name, infer Value> ? Value : Default;
type SourceOf<In, Options> = Option<Options, 'field', 'message' extends keyof In ? 'message' : 'log'>;

type Timeless<R, Options> = Options extends { time: { remove: true } }
  ? Without<R, Option<Options['time'], 'field', 'time'>>
  : R;
type Prefixed<R, Options> = Options extends { prefix: infer Prefix extends string }
  ? { [Name in keyof R as string extends Name ? Name : `${Prefix}${Name & string}`]: R[Name] }
  : R;

type Base<In, Options> = Options extends { result: 'replace' }
  ? Pick<
      In,
      keyof In &
        (
          | Option<Options, 'preserve', []>[keyof Option<Options, 'preserve', []> & number]
          | (Options extends { keepField: true } ? SourceOf<In, Options> : never)
        )
    >
  : Options extends { keepField: true }
    ? In
    : Without<In, PlainNames<SourceOf<In, Options>>>;

type Placed<In, R, Options> = Options extends { result: 'in-place' }
  ? WithAt<In, SourceOf<In, Options>, R>
  : Options extends { under: infer Place }
    ? WithAt<Base<In, Options>, Place, R>
    : With<Base<In, Options>, R>;

/** A record that did not parse. Where either side has open fields, `in` cannot tell it from one that did. */
type Passed<In, Out> = string extends keyof In
  ? In & Partial<Without<Out, KnownNames<In>>>
  : string extends keyof Out
    ? In & Fields
    : In;

/** The record after `parse`. */
export type Parsed<In, R, Options> =
  | Placed<In, Prefixed<Timeless<R, Options>, Options>, Options>
  | (Options extends { onError: 'pass' | 'both' }
      ? Passed<In, Placed<In, Prefixed<Timeless<R, Options>, Options>, Options>>
      : never);

/** Parses one field of each record. */
export function parse<R, const Options extends ParseOptions = object>(
  parser: AnyParser<R>,
  given: Options = {} as Options,
): <In>(input: Stream<In>) => Stream<Parsed<In, R, Options>> {
  const options: ParseOptions = given;
  checkParseOptions(parser, options);
  const { name, result = 'merge', keepField = false, onError, prefix, replaceInvalid } = options;
  const fieldOf = lineField(options.field);
  const under = options.under === undefined ? undefined : fieldPath(options.under);
  const preserved = (options.preserve ?? []).map(fieldPath);
  const timeOf = recordTime(options.time, parser.time);
  const prefixed = prefix === undefined ? undefined : prefixer(prefix);
  const ofTopic = memoized((topic) => parserFor(parser, { topic, part: 'value' }));
  const parserOf = (event: Event<unknown>): AnyParser<R> => (parser.forTarget ? ofTopic(event.origin.topic) : parser);

  function textOf(record: unknown): string | Uint8Array {
    const value = fieldOf(record).get(record);
    if (typeof value === 'string') return value;
    if (value instanceof Uint8Array)
      return replaceInvalid === undefined || parser.binary ? value : replacingInvalid(value, replaceInvalid);
    const fault = `The field "${options.field ?? 'message'}" is ${value === undefined ? 'missing' : describe(value)}`;
    throw new MillraceError('BAD_FIELD', `${fault}, and the parser "${parser.name}" needs text. Check "field".`);
  }

  function placed(record: unknown, text: unknown, parsed: unknown): unknown {
    const field = fieldOf(record);
    if (result === 'in-place') return field.set(record, parsed);
    if (result === 'replace' && !keepField && !under) return parsed;
    const base =
      result === 'merge' ? (keepField ? record : field.delete(record)) : keepField ? field.set({}, text) : {};
    return under ? under.set(base, parsed) : merged(base as Fields, requireFields(parsed));
  }

  function change(record: unknown, event: Event<unknown>): Change<unknown> {
    const text = textOf(record);
    const parsed = parseWith(parserOf(event), text);
    const timed = timeOf?.(parsed, event.time);
    const fields = timed ? timed.record : parsed;
    let next = placed(record, text, prefixed ? prefixed(fields) : fields);
    for (const path of preserved) if (path.get(record) !== undefined) next = path.set(next, path.get(record));
    return timed && !options.keepTime ? { record: next, time: timed.time, nanos: timed.nanos } : { record: next };
  }

  function lenientChange(record: unknown, event: Event<unknown>): Change<unknown> | undefined {
    try {
      return change(record, event);
    } catch (error) {
      if (isFromPromise(error)) throw error;
      return onError === 'pass' ? event : undefined;
    }
  }

  const prepare =
    parser.prepare && ((record: unknown, event: Event<unknown>) => prepareToParse(parserOf(event), textOf(record)));
  return transform('parse', onError === 'pass' || onError === 'drop' ? lenientChange : change, {
    name,
    prepare,
    passOnError: onError === 'both',
  }) as never;
}

function prefixer(prefix: string): (parsed: unknown) => Fields {
  const nameOf = memoized((name) => prefix + name);
  return (parsed) => {
    const [fields, renamed] = [requireFields(parsed), {}];
    for (const name in fields) put(renamed, nameOf(name), fields[name]);
    return renamed;
  };
}

function checkParseOptions(parser: AnyParser<unknown>, options: ParseOptions): void {
  const step = stepLabel('parse', options);
  check(step, 'the first argument', parser, aParser);
  checkOptions(step, options, {
    name: aStepName,
    field: aFieldName,
    result: oneOf(['merge', 'in-place', 'replace']),
    under: aFieldName,
    prefix: someText,
    keepField: aBoolean,
    preserve: listOf(aFieldName),
    time: aTimeOption,
    onError: oneOf(['dead-letter', 'pass', 'both', 'drop']),
    keepTime: aBoolean,
    replaceInvalid: aString,
  });
  checkTimeOption(step, options.time, parser.time);
  const stray = options.result === 'in-place' && (['keepField', 'under'] as const).find((name) => options[name]);
  if (stray) throw new UsageError('BAD_OPTION', `${step}: "${stray}" cannot go with result: 'in-place'. Use 'merge'.`);
}
