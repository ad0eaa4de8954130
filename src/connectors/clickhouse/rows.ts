import { MillraceError } from '../../errors.js';
import { describe } from '../../event/describe.js';
import { requireFields } from '../../event/record.js';
import { jsonText } from '../../formats/json.js';
import type { SinkEvent } from '../../topology/connector.js';
import { withId, withTime } from '../encode.js';
import { templateOf } from '../template.js';
import { isTableName } from './options.js';
import type { Integers } from './tables.js';

/** The options that shape a batch's rows. */
export interface Shaping {
  readonly table: string;
  readonly zone: string;
  readonly timeField: string | undefined;
  readonly idField: string | undefined;
}

/** Gives what makes a row of an event. That throws if the event can be none. */
export function rowMaker(shaping: Shaping): (event: SinkEvent<unknown>) => { table: string; line: string } {
  const tableOf = templateOf(shaping.table, shaping.zone, (value) => value.replace(/[.-]/g, '_'));
  return (event) => {
    const table = tableOf(event);
    if (!isTableName(table))
      throw new MillraceError(
        'BAD_TABLE',
        `Cannot write to ${describe(table)}. Use up to 200 letters, digits and underscores.`,
      );
    const record = withTime(requireFields(event.record), shaping.timeField, event);
    return { table, line: `${jsonText(withId(record, shaping.idField, event))}\n` };
  };
}

/** ClickHouse wraps an integer around in silence, so that 300 in a UInt8 is 44. Gives a reason if that would happen. */
export function overflowIn(record: unknown, integers: Integers): string | undefined {
  const fields = requireFields(record);
  for (const [column, type] of integers) {
    if (!fits(fields[column], type))
      return `The column "${column}" is of ${type}, which cannot hold ${describe(fields[column])}. Widen it.`;
  }
  return undefined;
}

/** What is no integer is left for ClickHouse to judge. */
function fits(value: unknown, type: string): boolean {
  if (Array.isArray(value)) return value.every((item) => fits(item, type));
  const isInteger =
    Number.isInteger(value) ||
    typeof value === 'bigint' ||
    (typeof value === 'string' && /^[-+]?\d{1,4096}$/.test(value));
  if (!isInteger) return true;
  const integer = BigInt(value as number);
  const bits = Number(type.slice(type.indexOf('t') + 1));
  return (type.startsWith('U') ? BigInt.asUintN(bits, integer) : BigInt.asIntN(bits, integer)) === integer;
}
