import { TIME_WRITING_RULES } from '../../event/time-format/time-format.js';
import { aBoolean, check, required, rule, someText } from '../../options.js';
import { checkHttpOptions, type HttpSinkOptions } from '../http/options.js';
import { aTemplate, sampleOf } from '../template.js';

/** The options of `clickHouse`. */
export interface ClickHouseOptions extends HttpSinkOptions {
  /** As in `logs` or `shop.logs`. It may hold `%Y` and the like for the event's time, `{tag}`, `{tag[0]}` and `{$.field}`. */
  readonly table: string;
  /** Of the time in that name. The default is UTC. */
  readonly zone?: string;
  /** A column that gets the event's time, unless the record has it. */
  readonly timeField?: string;
  /** A column that gets the event's id. */
  readonly idField?: string;
  /** Drops a field that has no column. By default its row is a dead letter. */
  readonly ignoreUnknownValues?: boolean;
  /** With `false`, it also writes to a table that would store a retry twice. */
  readonly exactlyOnce?: boolean;
}

/** Such a name needs no escaping in a query. */
export const isTableName = (name: string): boolean => /^(?:[\w-]{1,200}\.)?[\w-]{1,200}$/.test(name);

/** Refuses wrong options, and a table that no event could name rightly. */
export function checkClickHouseOptions(options: ClickHouseOptions): void {
  checkHttpOptions('clickHouse()', options, {
    table: required(aTemplate),
    zone: TIME_WRITING_RULES.zone,
    timeField: someText,
    idField: someText,
    ignoreUnknownValues: aBoolean,
    exactlyOnce: aBoolean,
  });
  const aTable = rule('a name of letters, digits, _ and -, as in logs or shop.logs', (table) =>
    isTableName(sampleOf(table as string)),
  );
  check('clickHouse()', 'the option "table"', options.table, aTable);
}
