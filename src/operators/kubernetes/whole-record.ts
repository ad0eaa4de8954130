import { isDeepStrictEqual } from 'node:util';
import type { Fields } from '../../event/event.js';
import { layoutOf, NO_NAMES, specialist } from '../../event/layout.js';
import { put } from '../../event/record.js';
import { jsonFieldsOf, logfmtFieldsOf } from '../message-fields.js';
import { lineFieldOf, MARKERS } from './layouts.js';
import { LEVEL_FIELDS, type Level, levelIn, levelInText, levelOf } from './level.js';

/** An application may not set these even where the shipper has not, since later steps trust them. */
const RESERVED = new Set(['kubernetes', 'docker', 'stream', 'partial', 'message', 'level']);
const LEFT_OUT = new Set([...MARKERS, 'message', 'level']);
const MESSAGE_FIELDS = ['message', 'msg', '@m'];

export interface Line {
  /** Undefined if the record has none. */
  readonly text: string | undefined;
  readonly isTrace?: boolean;
  /** The application's fields, if the line is JSON and has been parsed already. */
  readonly json?: Fields | undefined;
}

/** The shipper's fields, `message` and `level`, and then the application's fields. */
export function wholeRecord(record: Fields, { text, isTrace, json }: Line, parses: boolean): Fields {
  const own = json ?? (parses && text && !isTrace ? (jsonFieldsOf(text) ?? logfmtFieldsOf(text)) : undefined);
  const source = own ?? (text === undefined ? record : undefined);
  const messageField = source && MESSAGE_FIELDS.find((name) => typeof source[name] === 'string');
  const message = messageField ? source[messageField] : (text ?? '');
  const build = text === undefined ? undefined : builderOf(layoutOf(record, NO_NAMES));
  const stated = (own && levelIn(own)) ?? (build ? undefined : levelIn(record));
  const level = stated ?? (own || !text ? 'info' : levelOfText(text, isTrace));
  const whole = (build ?? withShippersFields)(record, message, level);
  for (const name in own) if (name !== messageField) add(whole, name, own[name]);
  return whole;
}

function withShippersFields(record: Fields, message: unknown, level: Level): Fields {
  const whole: Fields = {};
  const lineField = lineFieldOf(record);
  for (const name in record) if (name !== lineField && !LEFT_OUT.has(name)) put(whole, name, record[name]);
  whole.message = message;
  whole.level = level;
  if (lineField !== 'message' && record.message !== undefined) add(whole, 'message', record.message);
  if (record.level !== undefined) add(whole, 'level', record.level);
  return whole;
}

/** The same for a list of names that keeps coming, if it has one place for a line and none for a level. */
const builderOf = specialist<typeof withShippersFields>({}, (quoted) => {
  const names: string[] = quoted.map((name) => JSON.parse(name));
  if (names.includes('log') === names.includes('message') || names.some((name) => LEVEL_FIELDS.includes(name)))
    return undefined;
  const kept = quoted.filter((_, n) => names[n] !== 'log' && !LEFT_OUT.has(names[n] as string));
  return `(r, message, level) => ({${[...kept.map((name) => `${name}: r[${name}]`), 'message', 'level']}})`;
});

/** A logger's prefix on a trace's first line may name its level. */
function levelOfText(text: string, isTrace = false): Level {
  return isTrace ? (levelInText(text.split('\n', 1)[0] as string) ?? 'error') : (levelInText(text) ?? 'info');
}

/** A field whose name is taken gets `app_` before it, unless it says what the record says already. */
function add(whole: Fields, name: string, value: unknown): void {
  if (!Object.hasOwn(whole, name) && !RESERVED.has(name)) put(whole, name, value);
  else if (name === 'level' ? !levelOf(value) : !isDeepStrictEqual(whole[name], value))
    add(whole, `app_${name}`, value);
}
