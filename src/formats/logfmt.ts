import type { Fields } from '../event/event.js';
import { textOf } from '../event/json.js';
import { put, requireFields } from '../event/record.js';
import type { IfDeclared, Typed } from './field-types.js';
import type { Formatter, Parser } from './format.js';
import { fromHexEscapes } from './hex-escapes.js';
import { type AnyFieldOptions, checkFormatOptions, lineParser } from './line-parser.js';

/** A key, and then a value in quotes, a bare value, or none. */
const PAIR = /\s*([^\s="]+)(?:=(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^\s"]\S*|)))?(?=\s|$)/sy;
const ESCAPE = /((?:\\x[\da-f]{2})+)|\\(?:u([\da-f]{4})|U(000[\da-f]{5})|(.))/gis;
const LETTERS = new Map(
  Object.entries({ n: '\n', t: '\t', r: '\r', b: '\b', f: '\f', a: '\x07', v: '\v', '"': '"', '\\': '\\' }),
);

/** Reads or writes `key=value` pairs. Takes the records to be of type `R`, unchecked. */
export function logfmt<R extends object = never>(
  ...options: IfDeclared<R, AnyFieldOptions>
): Parser<R> & Formatter<unknown, string>;
/** `key=value` pairs, as Go's loggers write them. A key with no `=` is true. */
export function logfmt<const Options extends AnyFieldOptions = AnyFieldOptions>(
  options?: Options,
): Parser<Typed<Record<string, string | true>, Options>> & Formatter<unknown, string>;
export function logfmt(options: AnyFieldOptions = {}): Parser<object> & Formatter<unknown, string> {
  checkFormatOptions('logfmt', options);
  return { ...lineParser('logfmt', options, parse), format };
}

function parse(text: string): Fields {
  const line = text.trimEnd();
  if (line !== '' && !line.includes('=')) throw new Error('The line has no pair such as key=value.');
  const record: Fields = {};
  for (let at = 0; at < line.length; at = PAIR.lastIndex) {
    PAIR.lastIndex = at;
    const match = PAIR.exec(line);
    if (!match) throw new Error(`There is no key=value after character ${at}. A quote may be open, or a key missing.`);
    const quoted = match[2];
    put(
      record,
      match[1] as string,
      quoted?.includes('\\') ? quoted.replace(ESCAPE, unescaped) : (quoted ?? match[3] ?? true),
    );
  }
  return record;
}

/** An unknown escape stays, since Windows paths are often written with none. */
function unescaped(whole: string, x?: string, u?: string, long?: string, letter?: string): string {
  if (letter !== undefined) return LETTERS.get(letter) ?? whole;
  if (x !== undefined) return fromHexEscapes(x);
  return String.fromCodePoint(Number.parseInt((u ?? long) as string, 16));
}

function format(record: unknown): string {
  const fields = requireFields(record);
  let line = '';
  for (const name in fields) {
    if (fields[name] === undefined) continue;
    const key = /^[^\s="]+$/.test(name) ? name : name.replace(/[\s="]|^$/g, '_');
    const value = textOf(fields[name]);
    line += `${line && ' '}${key}=${/^[!#-<>-[\]-~]*$/.test(value) ? value : JSON.stringify(value)}`;
  }
  return line;
}
