import { isDeepStrictEqual } from 'node:util';
import type { Fields } from '../../event/event.js';
import { put } from '../../event/record.js';
import { jsonFieldsOf, logfmtFieldsOf } from '../message-fields.js';
import { lineFieldOf, MARKERS } from './layouts.js';
import { levelIn, levelInText, levelOf } from './level.js';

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
  const stated = (own && levelIn(own)) ?? levelIn(record) ?? (own || isTrace || !text ? undefined : levelInText(text));

  const whole: Fields = {};
  const lineField = lineFieldOf(record);
  for (const name in record) if (name !== lineField && !LEFT_OUT.has(name)) put(whole, name, record[name]);
  whole.message = message;
  whole.level = stated ?? (isTrace ? levelOfTrace(text as string) : 'info');
  if (lineField !== 'message' && record.message !== undefined) add(whole, 'message', record.message);
  if (record.level !== undefined) add(whole, 'level', record.level);
  for (const name in own) if (name !== messageField) add(whole, name, own[name]);
  return whole;
}

/** A logger's prefix on the first line may name it. */
function levelOfTrace(text: string): string {
  return levelInText(text.split('\n', 1)[0] as string) ?? 'error';
}

/** A field whose name is taken gets `app_` before it, unless it says what the record says already. */
function add(whole: Fields, name: string, value: unknown): void {
  if (!Object.hasOwn(whole, name) && !RESERVED.has(name)) put(whole, name, value);
  else if (name === 'level' ? !levelOf(value) : !isDeepStrictEqual(whole[name], value))
    add(whole, `app_${name}`, value);
}
