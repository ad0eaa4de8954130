import { requireSync } from '../async/synchronous.js';
import { MillraceError, messageOf } from '../errors.js';
import type { Fields } from '../event/event.js';
import { textOf } from '../event/json.js';
import { put } from '../event/record.js';
import { TIME_READING_RULES, type TimeReading, timeReader, timeWriter } from '../event/time-format/time-format.js';
import {
  aBoolean,
  aFunction,
  anObject,
  aPattern,
  check,
  checkOptions,
  either,
  oneOf,
  someText,
  stateless,
} from '../options.js';
import { leadingFloat, leadingInteger, readFloat, readInteger } from './numbers.js';

interface Named {
  string: string;
  /** A bigint only beyond 2^53. */
  integer: number | bigint;
  float: number;
  /** As in Ruby, and so in Fluentd: the number that the text starts with, or 0. */
  to_i: number | bigint;
  to_f: number;
  boolean: boolean;
  array: string[];
  /** RFC 3339 in UTC. */
  time: string;
}

/** A time becomes RFC 3339 text, or with `to` a number. */
type TimeType = TimeReading & { readonly to?: 'seconds' | 'milliseconds' };

/** What a field's text becomes. `{ split }` gives an array, and `{ format, zone }` a time. */
export type FieldType = keyof Named | { readonly split: string } | TimeType | ((text: string) => unknown);
/** The types that fields are converted to, by their names. */
export type FieldTypes = Readonly<Record<string, FieldType>>;
export type NoTypes = Record<never, never>;

/** The options that every parser of text takes. */
export interface FieldOptions<Types extends FieldTypes = NoTypes> {
  readonly types?: Types;
  /** A field whose text matches becomes null. */
  readonly nullIf?: RegExp;
  /** A field whose text is empty becomes null. */
  readonly nullIfEmpty?: boolean;
}

type ValueOf<Type> = Type extends keyof Named
  ? Named[Type]
  : Type extends (text: string) => infer Result
    ? Result
    : Type extends { split: string }
      ? string[]
      : Type extends { to: string }
        ? number
        : string;

type TypesIn<Options> = Options extends { types: infer Types } ? Types : NoTypes;
type NullIn<Options> = Options extends { nullIf: RegExp } | { nullIfEmpty: true } ? null : never;
type Converted<Value, Name, Options> =
  | (Name extends keyof TypesIn<Options> ? ValueOf<TypesIn<Options>[Name]> | Extract<Value, null | undefined> : Value)
  | NullIn<Options>;

/** A parser's record, after its `FieldOptions`. Where the fields are open, those that have a type are taken to be there. */
export type Typed<R, Options> = string extends keyof R
  ? { -readonly [Name in keyof TypesIn<Options>]: Converted<Extract<R[keyof R], null>, Name, Options> } & Record<
      string,
      keyof TypesIn<Options> extends never ? R[keyof R] | NullIn<Options> : unknown
    >
  : { [Name in keyof R]: Converted<R[Name], Name, Options> };

/**
 * The last argument of a parser that is told its records' type, as in `json<Order>()`. None fits if it has not been told,
 * or if the type argument is that of its options, so that the next overload applies.
 */
export type IfDeclared<R, Options> = [R] extends [never]
  ? [never]
  : keyof R extends keyof Options
    ? [never]
    : [options?: Options];

export const FIELD_RULES = { types: anObject, nullIf: aPattern, nullIfEmpty: aBoolean };

const CONVERTERS: Record<keyof Named, (text: string) => unknown> = {
  string: (text) => text,
  integer: readInteger,
  float: readFloat,
  to_i: leadingInteger,
  to_f: leadingFloat,
  boolean: (text) => /^(?:true|yes|1)$/i.test(text),
  array: (text) => itemsOf(text, ','),
  time: timeConverter({}),
};

const aType = either(oneOf(Object.keys(CONVERTERS)), either(anObject, aFunction));

/** Gives a parse function that also applies the options. */
export function withFieldOptions(
  subject: string,
  { types = {}, nullIf, nullIfEmpty }: FieldOptions<FieldTypes>,
  parse: (text: string) => Fields,
): (text: string) => never {
  const converters = Object.entries(types).map(([name, type]) => ({ name, convert: converterOf(subject, name, type) }));
  const isNull = nullIf && stateless(nullIf);
  if (converters.length === 0 && !isNull && !nullIfEmpty) return parse as never;
  return (text) => {
    const record = parse(text);
    if (isNull || nullIfEmpty) {
      for (const name in record) {
        const value = record[name];
        if (typeof value === 'string' && ((nullIfEmpty && value === '') || isNull?.test(value)))
          put(record, name, null);
      }
    }
    for (const { name, convert } of converters) {
      const value = Object.hasOwn(record, name) ? record[name] : null;
      if (value === null || (Array.isArray(value) && convert === CONVERTERS.array)) continue;
      try {
        put(record, name, convert(textOf(value)));
      } catch (cause) {
        throw new MillraceError('BAD_FIELD', `The field "${name}" does not fit its type. ${messageOf(cause)}`, {
          cause,
        });
      }
    }
    return record as never;
  };
}

function converterOf(subject: string, name: string, type: FieldType): (text: string) => unknown {
  check(subject, `the type of "${name}"`, type, aType);
  if (typeof type !== 'object') return typeof type === 'string' ? CONVERTERS[type] : (text) => requireSync(type(text));
  checkOptions<TimeType & { split?: string }>(`${subject}, in the type of "${name}"`, type, {
    split: someText,
    to: oneOf(['seconds', 'milliseconds']),
    ...TIME_READING_RULES,
  });
  return 'split' in type ? (text) => itemsOf(text, type.split) : timeConverter(type);
}

function itemsOf(text: string, delimiter: string): string[] {
  const items = text.split(delimiter);
  while (items.at(-1) === '') items.pop();
  return items;
}

function timeConverter(type: TimeType): (text: string) => unknown {
  const [read, write] = [timeReader(type), timeWriter({ format: type.to })];
  // A parser knows no event, so a missing year has nothing to be near to.
  return (text) => write(read(text, Number.NaN));
}
