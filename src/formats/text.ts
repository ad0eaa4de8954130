import type { Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { aBoolean, aFieldName, checkOptions } from '../options.js';
import type { Formatter, Parser } from './format.js';

/** The options of `text`. */
export interface TextOptions<Name extends string> {
  /** The default is `message`. */
  readonly field?: Name;
  /** Writes a line break as `\n` or `\r`, so that each record stays one line. */
  readonly oneLine?: boolean;
}

/** Plain text: it reads the whole line into one field, and writes that field alone. */
export function text<Name extends string = 'message'>(
  options: TextOptions<Name> = {},
): Parser<Name extends `$${'.' | '['}${string}` ? Fields : Record<Name, string>> & Formatter<unknown, string> {
  checkOptions('text()', options, { field: aFieldName, oneLine: aBoolean });
  const path = fieldPath(options.field ?? 'message');
  return {
    name: 'text',
    parse: (message) => (options.field === undefined ? { message } : path.set({}, message)) as never,
    format(record) {
      // A key, or a field that is formatted, may be a plain value.
      const value = textOf(typeof record === 'object' ? path.get(record) : record);
      return options.oneLine ? value.replaceAll('\n', '\\n').replaceAll('\r', '\\r') : value;
    },
  };
}
