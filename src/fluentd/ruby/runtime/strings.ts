import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { textOrBytes } from '../../../event/text.js';
import { replacingInvalid } from '../../../formats/encoding.js';
import { escapePattern } from '../../../options.js';
import { asIndex, asString, type Block, MatchData, raise } from './objects.js';
import { isNil, toS } from './values.js';

const isBlank = (sign = 'x'): boolean => ' \t\n\v\f\r\0'.includes(sign);

/** `upcase` */
export const upcase = (text: unknown): string => asString(text, 'upcase').toUpperCase();

/** `downcase`. Ruby has no rule for a sigma at the end of a word. */
export const downcase = (text: unknown): string => asString(text, 'downcase').replaceAll('Σ', 'σ').toLowerCase();

/** `capitalize` */
export const capitalize = (text: unknown): string =>
  downcase(asString(text, 'capitalize')).replace(/^./u, (first) => upcase(first).replace(/(?<=^.).+/u, downcase));

/** `lstrip` */
export const lstrip = (text: unknown): string => asString(text, 'lstrip').replace(/^[ \t-\r\0]+/, '');

/** `rstrip` */
export function rstrip(given: unknown): string {
  const text = asString(given, 'rstrip');
  let end = text.length;
  while (isBlank(text[end - 1])) end--;
  return text.slice(0, end);
}

/** `strip` */
export const strip = (text: unknown): string => lstrip(rstrip(asString(text, 'strip')));

/** `chomp` */
export function chomp(text: unknown, suffix: unknown = '\n'): string {
  if (suffix === '') raise('chomp', suffix);
  return suffix === '\n' ? asString(text, 'chomp').replace(/(?:\r\n|[\r\n])$/, '') : deleteSuffix(text, suffix);
}

/** `start_with?` */
export const startsWith = (text: unknown, ...prefixes: unknown[]): boolean =>
  prefixes.some((prefix) =>
    prefix instanceof RegExp
      ? asString(text, 'start_with?').search(prefix) === 0
      : asString(text, 'start_with?').startsWith(asString(prefix, 'start_with?')),
  );

/** `end_with?` */
export const endsWith = (text: unknown, ...suffixes: unknown[]): boolean =>
  suffixes.some((suffix) => asString(text, 'end_with?').endsWith(asString(suffix, 'end_with?')));

/** `delete_prefix` */
export const deletePrefix = (text: unknown, prefix: unknown): string =>
  asString(text, 'delete_prefix').slice(startsWith(text, prefix) ? asString(prefix, 'delete_prefix').length : 0);

/** `delete_suffix` */
export function deleteSuffix(given: unknown, suffix: unknown): string {
  const text = asString(given, 'delete_suffix');
  return endsWith(text, suffix) ? text.slice(0, text.length - (suffix as string).length) : text;
}

/** `scrub`. Text that is no UTF-8 is bytes in a record. */
export const scrub = (text: unknown, replacement: unknown = '\ufffd'): string =>
  text instanceof Uint8Array ? replacingInvalid(text, asString(replacement, 'scrub')) : asString(text, 'scrub');

/** `force_encoding("UTF-8")` */
export const asUtf8 = (text: unknown): unknown =>
  text instanceof Uint8Array ? textOrBytes(text, 0, text.length) : asString(text, 'force_encoding');

/** `bytesize` */
export const bytesize = (text: unknown): number => Buffer.byteLength(asString(text, 'bytesize'));

/** `tr`, for lists of characters that may hold ranges such as `a-z`. */
export function tr(text: unknown, from: unknown, to: unknown): string {
  const [old, replacements] = [signsIn(asString(from, 'tr')), signsIn(asString(to, 'tr'))];
  if (/^\^.|\\/.test(from as string) || (to as string).includes('\\')) raise('tr', from);
  const replaced = (sign: string): string => replacements[old.lastIndexOf(sign)] ?? replacements.at(-1) ?? '';
  return Array.from(asString(text, 'tr'), (sign) => (old.includes(sign) ? replaced(sign) : sign)).join('');
}

function signsIn(list: string): string[] {
  return [...list.matchAll(/(.)(?:-(.))?/gsu)].flatMap(([, first = '', last = first]) => {
    const [start = 0, end = 0] = [first.codePointAt(0), last.codePointAt(0)];
    return end < start
      ? raise('tr', list)
      : Array.from({ length: end - start + 1 }, (_, n) => String.fromCodePoint(start + n));
  });
}

const everywhere = new WeakMap<RegExp, RegExp>();

function matchesOf(text: string, pattern: unknown, method: string): IterableIterator<RegExpExecArray> {
  if (!(pattern instanceof RegExp))
    return text.matchAll(new RegExp(escapePattern(asString(pattern, method)).replaceAll('\\-', '\\x2d'), 'gu'));
  if (!everywhere.has(pattern)) everywhere.set(pattern, new RegExp(pattern, `${pattern.flags}g`));
  return text.matchAll(everywhere.get(pattern) as RegExp);
}

function substitute(method: 'sub' | 'gsub', given: unknown, pattern: unknown, replacement: unknown): string {
  const text = asString(given, method);
  if (typeof replacement !== 'function') asString(replacement, method);
  let [result, from] = ['', 0];
  for (const found of matchesOf(text, pattern, method)) {
    const own = typeof replacement === 'string' ? expanded(replacement, found) : toS((replacement as Block)(found[0]));
    result += text.slice(from, found.index) + own;
    from = found.index + found[0].length;
    if (method === 'sub') break;
  }
  return result + text.slice(from);
}

function expanded(replacement: string, found: RegExpExecArray): string {
  return replacement.replace(/\\(?:([\d&\\`'])|k<([^>]*)>)/g, (_, sign: string | undefined, name: string) => {
    if (sign === undefined)
      return found.groups && name in found.groups ? (found.groups[name] ?? '') : raise('gsub', name);
    if (sign === '`') return found.input.slice(0, found.index);
    if (sign === "'") return found.input.slice(found.index + found[0].length);
    // Beside named groups, numbered ones are empty.
    return sign === '\\' ? sign : Number(sign) > 0 ? (!found.groups && found[Number(sign)]) || '' : found[0];
  });
}

/** `sub`, with a replacement in Ruby's notation, such as `\1`, or with a block. */
export const sub = (text: unknown, pattern: unknown, replacement: unknown): string =>
  substitute('sub', text, pattern, replacement);

/** `gsub` */
export const gsub = (text: unknown, pattern: unknown, replacement: unknown): string =>
  substitute('gsub', text, pattern, replacement);

/** `split` */
export function split(given: unknown, separator: unknown = ' ', limit: unknown = 0): string[] {
  const byWords = separator === ' ';
  const text = byWords ? lstrip(asString(given, 'split')) : asString(given, 'split');
  const most = asIndex(limit, 'split');
  if (most === 1 || given === '') return given === '' ? [] : [given as string];
  const parts: string[] = [];
  let [from, count] = [0, 1];
  for (const found of matchesOf(text, byWords ? WHITE_SPACE : separator, 'split')) {
    if (found[0] === '' && found.index === from) continue;
    parts.push(text.slice(from, found.index), ...found.slice(1).filter((group) => group !== undefined));
    from = found.index + found[0].length;
    if (++count === most) break;
  }
  parts.push(text.slice(from));
  while (most === 0 && parts.at(-1) === '') parts.pop();
  return parts;
}

const WHITE_SPACE = /[ \t-\r\0]+/;

/** `partition` */
export function partition(given: unknown, separator: unknown): string[] {
  const text = asString(given, 'partition');
  const [found] = matchesOf(text, separator, 'partition');
  return found ? [text.slice(0, found.index), found[0], text.slice(found.index + found[0].length)] : [text, '', ''];
}

/** `rpartition`, at a string. */
export function rpartition(given: unknown, separator: unknown): string[] {
  const [text, mark] = [asString(given, 'rpartition'), asString(separator, 'rpartition')];
  const at = text.lastIndexOf(mark);
  return at < 0 ? ['', '', text] : [text.slice(0, at), mark, text.slice(at + mark.length)];
}

/** `scan` */
export const scan = (text: unknown, pattern: unknown): unknown[] =>
  Array.from(matchesOf(asString(text, 'scan'), pattern, 'scan'), ([all, ...groups]) =>
    groups.length > 0 ? groups.map((group) => group ?? null) : all,
  );

/** `match`, with the pattern on either side. */
export function match(a: unknown, b: unknown): MatchData | null {
  const [text, pattern] = a instanceof RegExp ? [b, a] : [a, b];
  if (!(pattern instanceof RegExp)) return raise('match', a, b);
  const found = a instanceof RegExp && isNil(text) ? null : pattern.exec(asString(text, 'match'));
  return found && new MatchData(found);
}

/** `match?` */
export const matches = (a: unknown, b: unknown): boolean => match(a, b) !== null;

/** `=~`: where the pattern matches, in characters. */
export function search(a: unknown, b: unknown): number | null {
  const found = typeof a === 'string' || a instanceof RegExp ? match(a, b)?.found : undefined;
  return found ? [...(found.input as string).slice(0, found.index)].length : null;
}

/** `captures` */
export const captures = (data: unknown): unknown[] =>
  data instanceof MatchData ? data.found.slice(1).map((group) => group ?? null) : raise('captures', data);

/** `Digest::SHA256.hexdigest` and its like. */
export const hexdigest = (algorithm: string, text: unknown): string =>
  createHash(algorithm).update(asString(text, 'hexdigest')).digest('hex');

/** `IPAddr.new`, which is the address's text here. */
export const ipAddress = (text: unknown): string =>
  isIP(asString(text, 'IPAddr.new')) ? (text as string) : raise('IPAddr.new', text);

/** `ipv6?` */
export const isIpv6 = (address: unknown): boolean => isIP(ipAddress(address)) === 6;

/** `File.join` */
export const joinPath = (...parts: unknown[]): string =>
  parts
    .map((part) => asString(part, 'File.join'))
    .reduce((path, part) => (part.startsWith('/') ? path.replace(/\/+$/, '') : path.replace(/(?<!\/)$/, '/')) + part);

/** `File.read` */
export const readFile = (path: unknown): string => readFileSync(asString(path, 'File.read'), 'utf8');

/** Fluentd's `tag_prefix`: `a`, `a.b` and so on. */
export const tagPrefixes = (tag: string): string[] =>
  split(tag, '.').map((_, n, parts) => parts.slice(0, n + 1).join('.'));

/** Fluentd's `tag_suffix`: `a.b`, `b` and so on. */
export const tagSuffixes = (tag: string): string[] => split(tag, '.').map((_, n, parts) => parts.slice(n).join('.'));
