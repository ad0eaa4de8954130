import type { Fields } from '../../event/event.js';
import { fieldPath } from '../../event/field.js';
import { textOf } from '../../event/json.js';
import { aFormatter, type Formatter } from '../../formats/format.js';
import { aBoolean, aFieldName, check, checkOptions, listOf } from '../../options.js';

/** What `lokiLine` leaves out. */
export interface LokiLineOptions {
  /** Fields, such as those that have become labels. */
  readonly without?: readonly string[];
  /** If only one field is left, the line is its value. */
  readonly dropSingleKey?: boolean;
}

/** Makes a line as Fluentd's `loki` output does. The sink's labels still see the whole record. */
export function lokiLine(format: Formatter<Fields>, options: LokiLineOptions): Formatter<Fields> {
  check('lokiLine()', 'the first argument', format, aFormatter);
  checkOptions('lokiLine()', options, { without: listOf(aFieldName), dropSingleKey: aBoolean });
  const paths = (options.without ?? []).map(fieldPath);
  return {
    ...format,
    format(record, event, target) {
      const rest = paths.reduce((fields, path) => path.delete(fields), record);
      const values = options.dropSingleKey ? Object.values(rest) : [];
      return values.length === 1 ? textOf(values[0]) : format.format(rest, event, target);
    },
  };
}
