import { messageOf } from '../../errors.js';
import { parseJson, stringifyJson } from '../../event/json.js';
import { Code, ts } from '../code/code.js';
import { constant, type Expression, type Text, template } from '../code/expression.js';
import { BadValue } from '../problems.js';
import { embedded, UNSET } from './embedded.js';
import type { Environment } from './environment.js';
import type { Scanner } from './scanner.js';

export interface Value {
  /** Undefined if it counts as not written. */
  readonly text: string | undefined;
  /** If it holds a `"#{…}"`: the pieces that make it up. */
  readonly pieces?: readonly Text[];
  /** Why a `"#{…}"` in it could not be worked out. The syntax is sound all the same. */
  readonly fault?: string;
  /** The variables that are not set, and have left a gap in it. */
  readonly missing?: readonly string[];
}

const MAX_LENGTH = 16_384;
const ESCAPES: Readonly<Record<string, string>> = { r: '\r', n: '\n', t: '\t', f: '\f', b: '\b', 0: '\0', '\n': '' };

/** A parameter's value: JSON, a string in quotes, or the rest of the line up to a comment. */
export function scanValue(scanner: Scanner, env: Environment): Value {
  if (/[[{]/.test(scanner.text[scanner.at] ?? '')) return scanJson(scanner, env);
  const value = scanQuoted(scanner, env) ?? {
    text: (scanner.take(/[^\n]*/y) as string).split(/[ \t]#/, 1)[0]?.trimEnd(),
  };
  if ((value.text?.length ?? 0) <= MAX_LENGTH) return value;
  throw new BadValue('the value is longer than 16,384 characters. Shorten it.');
}

export function scanQuoted(scanner: Scanner, env: Environment): Value | undefined {
  if (scanner.take(/"/y)) return scanDoubleQuoted(scanner, env);
  if (!scanner.take(/'/y)) return undefined;
  let text = '';
  while (!scanner.take(/'/y)) {
    const piece = scanner.match(/\\(['\\])|[^'\\\n]+|\\/y) ?? unclosed("'");
    text += piece[1] ?? piece[0];
  }
  return { text };
}

/** Gathers a value from its text and from what each `#{…}` in it gives. */
class Pieces {
  readonly #pieces: Text[] = [];
  readonly #missing: string[] = [];
  #fault: string | undefined;
  #isUnset = false;

  add(text: string): void {
    this.#pieces.push(typeof this.#pieces.at(-1) === 'string' ? this.#pieces.pop() + text : text);
  }

  addRuby(ruby: string, env: Environment): void {
    try {
      const names: string[] = [];
      const term = embedded(ruby, env, (name) => names.push(name));
      if (!term.value) this.#missing.push(...names);
      this.#isUnset ||= term.value === UNSET;
      const mayBeNil = /(?:^undefined|process\.env\S*)$/.test(term.source);
      const code = term.source === 'undefined' ? ts`''` : mayBeNil ? ts`(${term} ?? '')` : ts`(${term})`;
      this.#pieces.push(new Code(typeof term.value === 'string' ? term.value : '', code));
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.#fault ??= error.message;
    }
  }

  get value(): Value {
    const pieces = this.#pieces;
    return {
      text: this.#isUnset
        ? undefined
        : pieces.map((piece) => (typeof piece === 'string' ? piece : piece.value)).join(''),
      pieces: pieces.some((piece) => piece instanceof Code) ? pieces : undefined,
      fault: this.#fault,
      missing: this.#missing,
    };
  }
}

function scanDoubleQuoted(scanner: Scanner, env: Environment): Value {
  const pieces = new Pieces();
  while (!scanner.take(/"/y)) {
    if (scanner.take(/#\{/y)) pieces.addRuby(scanRuby(scanner), env);
    else {
      const [text, escaped] = scanner.match(/[^"\\#]+|#|\\(.)/sy) ?? unclosed('"');
      pieces.add(escaped === undefined ? text : unescaped(escaped));
    }
  }
  return pieces.value;
}

/** The text of a value, which for `migrate` still reads the environment. */
export function liveText(pieces: readonly Text[]): Code<string> {
  const whole = template(
    pieces.map((piece): string | Expression => (typeof piece === 'string' ? piece : constant(piece))),
  );
  return new Code(whole.run({}, undefined as never), whole);
}

function unescaped(sign: string): string {
  if (Object.hasOwn(ESCAPES, sign) || !/[a-z\d]/i.test(sign)) return ESCAPES[sign] ?? sign;
  throw new BadValue(`there is no escape \\${sign} in double quotes. Write \\\\${sign}, or use single quotes.`);
}

/** Up to the brace that closes a `#{`. */
function scanRuby(scanner: Scanner): string {
  const start = scanner.at;
  for (let depth = 1; depth > 0; ) {
    const token = scanner.take(/[^'"{}]+|'[^'\n]*'|"[^"\n]*"|./y) ?? unclosed('}');
    depth += token === '{' ? 1 : token === '}' ? -1 : 0;
  }
  return scanner.text.slice(start, scanner.at - 1);
}

function scanJson(scanner: Scanner, env: Environment): Value {
  const remedy = 'A value that starts with [ or { is JSON. For other text, put it in quotes.';
  const [start, pieces] = [scanner.at, new Pieces()];
  let [depth, inString] = [0, false];
  do {
    const token = scanner.take(inString ? /[^"\\#\n]+|#\{?|\\.|"/y : /[^"#[\]{}<]+|#.*|["[\]{}]/y);
    if (token === undefined) {
      scanner.at = start;
      throw new BadValue(`its JSON is never closed. ${remedy}`);
    }
    if (token === '"') inString = !inString;
    if (!inString) depth += /^[[{]/.test(token) ? 1 : /^[\]}]/.test(token) ? -1 : 0;
    if (inString && token === '#{') pieces.addRuby(scanRuby(scanner), env);
    else if (inString || !token.startsWith('#')) pieces.add(token);
  } while (depth > 0);
  const { value } = pieces;
  try {
    return { ...value, text: value.text && stringifyJson(parseJson(value.text)) };
  } catch (error) {
    // The parser's own message quotes the text, which may be a secret.
    throw new BadValue(error instanceof SyntaxError ? `its JSON is broken. ${remedy}` : messageOf(error));
  }
}

function unclosed(sign: string): never {
  throw new BadValue(`the closing ${sign} is missing. Add it.`);
}
