import type { Event } from '../../event/event.js';
import { type Field, fieldReader } from '../../event/field.js';
import { aField, check } from '../../options.js';
import type { Aggregator } from './aggregators.js';

/** Folds the values of a field, of any type. A record that lacks the field, or has null there, is skipped. */
export function ofValues<R, Total, Result>(
  name: string,
  field: Field<R>,
  {
    add,
    ...rest
  }: Omit<Aggregator<R, Total, Result>, 'add'> & { add(total: Total, value: unknown, event: Event<R>): Total },
): Aggregator<R, Total, Result> {
  check(`${name}()`, 'the field', field, aField);
  const read = fieldReader(field);
  return {
    ...rest,
    add(total, record, event): Total {
      const value = read(record, event);
      return value === undefined || value === null ? total : add(total, value, event);
    },
  };
}
