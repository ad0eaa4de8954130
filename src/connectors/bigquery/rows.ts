import { describe } from '../../event/describe.js';
import type { Fields } from '../../event/event.js';
import { stringifyJson } from '../../event/json.js';
import { isFields, put, requireFields } from '../../event/record.js';
import type { Column } from './schema.js';
import { type Converter, converterOf, type ValueRules } from './values.js';

export interface RowRules extends ValueRules {
  /** An insert leaves bad rows for BigQuery to name. In a load, one would fail the whole job, so they are found here. */
  readonly method: 'insert' | 'load';
  readonly ignoreUnknownValues?: boolean;
}

/** Gives a function that makes a record's row. For a load, it throws if the row does not fit the columns. */
export function rowMaker(columns: readonly Column[], rules: RowRules, path = ''): (record: unknown) => Fields {
  const isStrict = rules.method === 'load' && columns.length > 0;
  const byName = new Map(
    columns.map((column) => [column.name.toLowerCase(), { ...column, convert: cellMaker(column, rules, path) }]),
  );
  const needed = columns.filter(
    ({ mode, defaultValueExpression }) => isStrict && mode === 'REQUIRED' && !defaultValueExpression,
  );

  return (record) => {
    const [fields, row]: [Fields, Fields] = [requireFields(record), {}];
    for (const name in fields) {
      const value = fields[name];
      if (value === null || value === undefined) continue;
      const column = byName.get(name) ?? byName.get(name.toLowerCase());
      if (column && Object.hasOwn(row, column.name))
        throw new Error(
          `Two fields fit the column "${path}${column.name}", since BigQuery ignores case. Rename or remove ${describe(name)}.`,
        );
      if (column) put(row, column.name, column.convert(value));
      else if (!isStrict) put(row, name, value);
      else if (!rules.ignoreUnknownValues)
        throw new Error(
          `The table has no column ${describe(path + name)}. Add it, remove the field, or ignore unknown values.`,
        );
    }
    const missing = needed.find(({ name }) => !Object.hasOwn(row, name));
    if (missing)
      throw new Error(`The required column "${path}${missing.name}" has no value. Give the field a default.`);
    return row;
  };
}

function cellMaker(column: Column, rules: RowRules, path: string): Converter {
  const { name, type, mode, fields } = column;
  const nested = fields && rowMaker(fields, rules, `${path}${name}.`);
  // An insert takes JSON as text, and a load as the value itself.
  const convert: Converter = nested
    ? (value) => (isFields(value) ? nested(value) : undefined)
    : type === 'JSON' && rules.method === 'insert'
      ? stringifyJson
      : converterOf(column, rules);

  function cell(value: unknown): unknown {
    const converted = convert(value);
    if (converted !== undefined || rules.method === 'insert') return converted ?? value;
    throw new Error(
      `The column "${path}${name}" takes ${type}, and ${describe(value)} is none. Convert or remove the field.`,
    );
  }
  // A repeated column holds no nulls.
  return mode === 'REPEATED' ? (value) => [value].flat().flatMap((item) => (item === null ? [] : [cell(item)])) : cell;
}
