import { UsageError } from '../errors.js';
import { describe } from '../event/describe.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';

/** The field may be a path, in whose brackets either sign may stand. */
const CONDITION = /^((?:\[[^\]]*\]|[^=~[])+)([=~])(.*)$/s;
const MAX_CONDITIONS = 8;

/**
 * Tells whether a record meets all of the conditions, each `FIELD=VALUE` or `FIELD~TEXT`. There are no patterns, since it
 * runs in the pipeline, which one that backtracks would stop.
 */
export function recordFilter(conditions: readonly string[]): (record: unknown) => boolean {
  if (conditions.length > MAX_CONDITIONS)
    throw new UsageError('BAD_OPTION', `A tap takes at most ${MAX_CONDITIONS} conditions. Leave some out.`);
  const tests = conditions.map(testOf);
  return (record) => {
    try {
      return tests.every((test) => test(record));
    } catch {
      // Looking must never make a step fail.
      return false;
    }
  };
}

function testOf(condition: string): (record: unknown) => boolean {
  const [, field, sign, wanted = ''] = CONDITION.exec(condition) ?? [];
  if (field === undefined) {
    throw new UsageError(
      'BAD_OPTION',
      `${describe(condition)} is not a condition. Write FIELD=VALUE for an exact value, or FIELD~TEXT for a part of one.`,
    );
  }
  const path = fieldPath(field.trim());
  return (record) => {
    const value = path.get(record);
    if (value === undefined) return false;
    const text = value === null ? 'null' : textOf(value);
    return sign === '=' ? text === wanted : text.includes(wanted);
  };
}
