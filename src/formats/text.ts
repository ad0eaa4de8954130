import type { Fields } from '../event/event.js';
import { fieldPath } from '../event/field.js';
import { textOf } from '../event/json.js';
import { aFieldName, checkOptions } from '../options.js';
import type { Formatter, Parser } from './format.js';

export interface TextOptions<Name extends string> {
  /** The default is `message`. */
  readonly field?: Name;
}

/** No format: it reads the whole text into one field, and writes that field alone. */
export function text<Name extends string = 'message'>(
  options: TextOptions<Name> = {},
): Parser<Name extends `$${'.' | '['}${string}` ? Fields : Record<Name, string>> & Formatter<unknown, string> {
  checkOptions('text()', options, { field: aFieldName });
  const path = fieldPath(options.field ?? 'message');
  return {
    name: 'text',
    parse: (message) => (options.field === undefined ? { message } : path.set({}, message)) as never,
    // A key, or a field that is formatted, may be a plain value.
    format: (record) => textOf(typeof record === 'object' ? path.get(record) : record),
  };
}
