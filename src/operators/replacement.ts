import { requireSync } from '../async/synchronous.js';
import { aFunction, aString, either } from '../options.js';

/** Text in which `$1`, `$<name>` and `$&` stand for what was matched, as in `String.replace`. Or a function of the match. */
export type Replacement = string | ((match: RegExpExecArray) => string);

export const aReplacement = either(aString, aFunction);

const PLACEHOLDER = /(\$(?:[$&]|\d\d?|<[^>]*>))/;

/** Gives the text for one match. A group that took no part is empty. */
export function expanderOf(replacement: Replacement): (match: RegExpExecArray) => string {
  if (typeof replacement === 'function') return (match) => requireSync(replacement(match));
  const pieces = replacement.split(PLACEHOLDER).map((piece, n): ((match: RegExpExecArray) => string | undefined) => {
    if (n % 2 === 0 || piece === '$$') return () => (n % 2 === 0 ? piece : '$');
    if (piece[1] === '<') return (match) => match.groups?.[piece.slice(2, -1)];
    const group = piece === '$&' ? 0 : Number(piece.slice(1));
    return (match) =>
      group < match.length ? match[group] : `${match[Math.floor(group / 10)] ?? ''}${group > 9 ? group % 10 : ''}`;
  });
  return (match) => {
    let text = '';
    for (const piece of pieces) text += piece(match) ?? '';
    return text;
  };
}

/** A copy of the pattern that finds every match. */
export function everywhere(pattern: RegExp): RegExp {
  return new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, '')}g`);
}

/** Calls back for each match of a global pattern. It is several times faster than `matchAll`. */
export function eachMatch(pattern: RegExp, text: string, take: (match: RegExpExecArray) => void): void {
  for (let at = 0; at <= text.length; ) {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (!match) return;
    at = pattern.lastIndex;
    if (match[0] === '') at += (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1;
    take(match);
  }
}

/** Gives a function that replaces every match in a text. */
export function replacerOf(pattern: RegExp, replacement: Replacement): (text: string) => string {
  const [global, expand] = [everywhere(pattern), expanderOf(replacement)];
  return (text) => {
    let result = '';
    let end = 0;
    eachMatch(global, text, (match) => {
      result += text.slice(end, match.index) + expand(match);
      end = match.index + match[0].length;
    });
    return result + text.slice(end);
  };
}
