import { toRegExpDetails } from 'oniguruma-to-es';
import { messageOf } from '../errors.js';
import { BadValue } from './problems.js';

/** A Ruby pattern as a JavaScript one. Its groups may have other numbers and names. */
export interface Pattern {
  readonly regexp: RegExp;
  /** For each of Ruby's groups from 0, its number here. */
  readonly groups: readonly number[];
  /** For each named group here, its name in Ruby. Several may share one. */
  readonly names: ReadonlyMap<string, string>;
}

const MAX_LENGTH = 16_384;
const WORD = String.raw`[\p{L}\p{M}\p{N}_]`;
const TOKEN = /\\u\{[\da-f ]+\}|\\k(?:<[^>]*>|'[^']*')|\\.|\(\?(?:<[^=!>][^>]*>|'[^']+')|\[:\^?[a-z]+:\]|\[\^?\]?|./gis;

/** Takes `/pattern/flags`, or else a bare pattern. */
export function delimitedPattern(text: string): Pattern {
  if (!text.startsWith('/')) return rubyPattern(text);
  const [, source, flags] = /^\/(.*)\/([imx]{0,3})$/s.exec(text) ?? [];
  if (source === undefined)
    throw new BadValue('the pattern lacks its closing slash. Write it as /pattern/ or /pattern/i.');
  return rubyPattern(source, flags);
}

export function rubyPattern(ruby: string, flags = ''): Pattern {
  if (ruby.length > MAX_LENGTH) throw new BadValue('the pattern is longer than 16,384 characters. Split it up.');
  const names = new Map<string, string>();
  const source = inOniguruma(ruby, names);
  try {
    const details = translated(source, flags);
    if (details.options?.strategy || details.flags.includes('y')) throw new Error('\\G is not supported. Use \\A');
    const regexp = new RegExp(details.pattern, details.flags);
    const count = new RegExp(`|${details.pattern}`, details.flags).exec('')?.length ?? 1;
    const groups = Array.from({ length: count }, (_, n) => n).filter(
      (n) => !details.options?.hiddenCaptures?.includes(n),
    );
    return { regexp, groups, names };
  } catch (error) {
    throw new BadValue(`the pattern cannot be read: ${messageOf(error).slice(-200)}. Mend it, as Ruby would take it.`);
  }
}

function translated(source: string, given: string): ReturnType<typeof toRegExpDetails> {
  // D, S and W keep \d, \s and \w to ASCII, as in Ruby.
  const flags = `${given}DSW`;
  try {
    return toRegExpDetails(source, { flags, target: 'ES2018' });
  } catch {
    // Only the later target can nest and intersect classes.
    const details = toRegExpDetails(source, { flags, target: 'ES2024' });
    // Under its v flag, Node 20 miscounts a repeated [^].
    return {
      ...details,
      pattern: details.pattern.replace(/\\.|\[\^\]/g, (token) => (token === '[^]' ? '[\\s\\S]' : token)),
    };
  }
}

/** Rewrites what Ruby's engine and the library's differ in. It gives each named group a name of its own that JavaScript takes. */
function inOniguruma(ruby: string, names: Map<string, string>): string {
  const tokens = ruby.match(TOKEN) ?? ([] as string[]);
  let depth = 0;
  function ownName(name: string): string {
    const base = name.replace(/\W/g, '_').replace(/^(?=\d|__proto__$)/, '_');
    let own = base;
    for (let n = 2; names.has(own); n++) own = `${base}_${n}`;
    names.set(own, name);
    return own;
  }
  const rewritten = tokens.map((token, n) => {
    const [, not = '', posix = ''] = /^\[:(\^?)(\w+):\]$/.exec(token) ?? [];
    if (posix && depth > 0) return ['space', 'digit', 'word'].includes(posix) ? unicodeClass(posix, not) : token;
    if (token.startsWith('[') && !posix) depth++;
    if (token === ']' && depth > 0) depth--;
    if (token.startsWith('\\u{'))
      return token
        .slice(3, -1)
        .trim()
        .replace(/(\w+) */g, '\\x{$1}');
    if (token === '\\y' || token === '\\Y') return token.slice(1);
    if (depth > 0) return token === '-' && /^\\[wdsh]$/i.test(tokens[n - 1] ?? '') ? '\\-' : token;
    if (token === '\\b' || token === '\\B') return boundary(token, tokens[n - 1], tokens[n + 1], tokens[n + 2]);
    if (token.startsWith('(?')) return `(?<${ownName(token.slice(3, -1))}>`;
    const meant = token.startsWith('\\k') && [...names].findLast(([, name]) => name === token.slice(3, -1));
    return meant ? `\\k<${meant[0]}>` : token;
  });
  return rewritten.join('');
}

/** The ASCII flags would narrow these too, and in Ruby they know all of Unicode. */
function unicodeClass(posix: string, not: string): string {
  if (posix === 'word') return not ? WORD.replace('[', '[^') : WORD.slice(1, -1);
  return `\\${not ? 'P' : 'p'}{${posix === 'space' ? 'White_Space' : 'Nd'}}`;
}

/** Ruby's \b knows all of Unicode too. Beside a plain letter, half of the test will do. */
function boundary(token: string, before = '', after = '', next = ''): string {
  if (token === '\\B') return `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`;
  if (/^(?:\w|\\[wd])$/.test(after) && !/^[?*{]/.test(next)) return `(?<!${WORD})`;
  return /^(?:[a-zA-Z]|\\[wd])$/.test(before) ? `(?!${WORD})` : `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`;
}

/** Stands for one of Ruby's groups in a replacement. One that does not exist is empty. */
export function groupMark({ groups }: Pattern, number: number, beforeDigit: boolean): string {
  const group = groups[number];
  if (group === undefined || group === 0) return group === 0 ? '$&' : '';
  return `$${beforeDigit ? String(group).padStart(2, '0') : group}`;
}

/** The replacement of Ruby's `gsub` as one of Millrace's. */
export function rubyReplacement(text: string, pattern: Pattern): string {
  return text.replace(/\$|\\(?:[\d&\\`']|k<([^>]*)>)/g, (mark, name: string | undefined, at: number) => {
    if (mark === '$' || mark === '\\\\') return mark === '$' ? '$$' : '\\';
    if (/[`']$/.test(mark)) throw new BadValue(`the replacement cannot use ${mark}. Capture that text in a group.`);
    if (name === undefined) return groupMark(pattern, Number(mark[1]) || 0, /\d/.test(text[at + 2] ?? ''));
    const own = [...pattern.names].flatMap(([group, ruby]) => (ruby === name ? `$<${group}>` : []));
    if (own.length === 0) throw new BadValue(`the pattern has no group named "${name}". Check the name.`);
    return own.join('');
  });
}

/** Reads `PATTERN REPLACEMENT`. */
export function patternAndReplacement(text: string): { match: RegExp; to: string } {
  const [, source, replacement] = /^(\S+) +(.*)$/s.exec(text) ?? [];
  if (source === undefined || replacement === undefined)
    throw new BadValue('write a pattern, a space, and its replacement.');
  const pattern = rubyPattern(source);
  return { match: pattern.regexp, to: rubyReplacement(replacement, pattern) };
}
