import { UsageError } from '../errors.js';
import { fieldPath } from '../event/field.js';
import type { Instant } from '../event/time.js';
import { TIME_READING_RULES, timeReader } from '../event/time-format/time-format.js';
import { aBoolean, aFieldName, anObject, checkOptions, either } from '../options.js';
import type { TimeField } from './format.js';

/**
 * Where the event's time comes from: a field's name, or what to change of the parser's own choice. With `false`, or if
 * the record lacks the field, the event keeps its time.
 */
export type TimeOption = boolean | string | (Partial<TimeField> & { readonly remove?: boolean });

export const aTimeOption = either(aBoolean, either(aFieldName, anObject));

/** Finds a record's time. It gives undefined if the record has none, and throws if that cannot be read. */
export type RecordTime = <R>(record: R, near: number) => (Instant & { readonly record: R }) | undefined;

export function checkTimeOption(subject: string, option: TimeOption | undefined, usual: TimeField | undefined): void {
  if (typeof option === 'object')
    checkOptions<Omit<typeof option, 'read'>>(`${subject}, in "time"`, option, {
      field: aFieldName,
      ...TIME_READING_RULES,
      remove: aBoolean,
    });
  if (option && !recordTime(option, usual))
    throw new UsageError('BAD_OPTION', `${subject}: say which field holds the time, as in time: { field: 'ts' }.`);
}

export function recordTime(
  option: TimeOption = true,
  usual: TimeField | undefined = undefined,
): RecordTime | undefined {
  if (option === true && usual?.read) return usual.read;
  const given = typeof option === 'object' ? option : typeof option === 'string' ? { field: option } : {};
  // The parser's format is for the parser's field.
  const base = given.field === undefined || given.field === usual?.field ? usual : undefined;
  const { field = base?.field, format = base?.format, zone = base?.zone, remove = false } = given;
  if (option === false || field === undefined) return undefined;
  const [path, read] = [fieldPath(field), timeReader({ format, zone })];
  return (record, near) => {
    const value = path.get(record);
    // Access logs and syslog write a dash for nothing, and a syslog line may have no time at all.
    if (value === undefined || value === null || value === '-' || value === '') return undefined;
    const { time, nanos } = read(value, near);
    return { time, nanos, record: remove ? path.delete(record) : record };
  };
}
