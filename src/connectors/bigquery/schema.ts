import { readFileSync } from 'node:fs';
import { messageOf, UsageError } from '../../errors.js';
import { isFields } from '../../event/record.js';
import { check, rule } from '../../options.js';
import { savedText } from '../saved-text.js';

/** A column, as BigQuery's own schema files have it. */
export interface Column {
  readonly name: string;
  /** STRING, INTEGER, TIMESTAMP, RECORD and so on. */
  readonly type: string;
  /** NULLABLE, which is the default, REQUIRED or REPEATED. */
  readonly mode?: string;
  readonly fields?: readonly Column[];
  readonly description?: string;
  readonly defaultValueExpression?: string;
}

const MAX_NESTING = 15;
const TYPES =
  /^(?:STRING|BYTES|INTEGER|INT64|FLOAT|FLOAT64|NUMERIC|BIGNUMERIC|BOOLEAN|BOOL|TIMESTAMP|DATE|TIME|DATETIME|GEOGRAPHY|JSON|INTERVAL|RANGE|RECORD|STRUCT)$/i;

function areColumns(value: unknown, depth: number): boolean {
  if (!Array.isArray(value) || value.length === 0 || !value.every(isFields)) return false;
  for (const [n, { name, type, mode, fields }] of value.entries()) {
    if (typeof name !== 'string' || name === '') throw new Error(`Column ${n + 1} of ${value.length} needs a "name".`);
    if (!TYPES.test(`${type}`))
      throw new Error(`The column "${name}" needs a type such as STRING, INTEGER or TIMESTAMP.`);
    if (!/^(?:NULLABLE|REQUIRED|REPEATED)$/i.test(`${mode ?? 'NULLABLE'}`))
      throw new Error(`The mode of "${name}" must be NULLABLE, REQUIRED or REPEATED.`);
    if (/^(?:RECORD|STRUCT)$/i.test(`${type}`) && !(depth < MAX_NESTING && areColumns(fields, depth + 1)))
      throw new Error(`The column "${name}" needs a list of "fields", at most ${MAX_NESTING} levels deep.`);
  }
  return true;
}

export const aSchema = rule('a list of columns, each with a name and a type', (value) => areColumns(value, 0));

export function readSchema(path: string): readonly Column[] {
  const refuse = (cause: string, remedy = 'Make one with bq show --schema'): never => {
    throw new UsageError('BAD_SCHEMA', `Cannot read the schema ${path}: ${cause}. ${remedy}.`);
  };
  let text = '';
  let found: { fields?: unknown; schema?: { fields?: unknown } } | null = null;
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  try {
    text = savedText(readFileSync(path));
    found = JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) refuse(messageOf(error), 'Check its path');
    if (text.trim() === '') refuse('it is empty');
    // The parser's message quotes the file, which may be a key by mistake.
    const offset = /at position (\d+)/.exec(messageOf(error))?.[1];
    refuse(
      `it is not JSON${offset ? ` at line ${lineAt(Number(offset))}` : ''}`,
      'Take out comments, trailing commas and any text around the list',
    );
  }
  if (text.includes('\uFFFD')) refuse(`line ${lineAt(text.indexOf('\uFFFD'))} is not UTF-8`, 'Save the file as UTF-8');
  const columns = found?.schema?.fields ?? found?.fields ?? found;
  if (!Array.isArray(columns)) refuse('it holds no list of columns');
  check(path, 'the schema', columns, aSchema);
  return columns as Column[];
}

/** Where two have a column, the later one's stands. BigQuery takes no notice of a name's case. */
export function mergeSchemas(...schemas: (readonly Column[] | undefined)[]): Column[] {
  const merged = new Map<string, Column>();
  for (const column of schemas.flatMap((schema) => schema ?? [])) {
    const earlier = merged.get(column.name.toLowerCase());
    const fields = column.fields && mergeSchemas(earlier?.fields, column.fields);
    const [type, mode] = [column.type.toUpperCase(), (column.mode ?? earlier?.mode)?.toUpperCase()];
    merged.set(column.name.toLowerCase(), { ...earlier, ...column, type, mode, fields });
  }
  return [...merged.values()];
}
