import { hostname } from 'node:os';
import { Code, isIdentifier, joined, literal, named, raw, ts } from '../code/code.js';
import { BadValue } from '../problems.js';
import { Scanner } from './scanner.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** What `use_default` and `use_nil` give: the parameter counts as not written. */
export const UNSET = Symbol('unset');

type Term = Code<string | undefined | typeof UNSET>;

const TEXT = String.raw`'([^'\\]*)'|"((?:[^"\\#]|#(?![{$@]))*)"`;
const STRING = new RegExp(TEXT, 'y');
const VARIABLE = new RegExp(String.raw`ENV\[\s*(?:${TEXT})\s*\]`, 'y');
const FETCH = new RegExp(String.raw`ENV\.fetch\(\s*(?:${TEXT})\s*`, 'y');
const MAX_LENGTH = 1000;

/** Works out the inside of a `"#{…}"`: variables, defaults and the host's name. Undefined means nil. */
export function embedded(ruby: string, env: Environment): Term {
  const scanner = new Scanner(ruby.trim());
  const refuse = (): never => {
    throw new BadValue(
      "it holds Ruby, and no Ruby runs here. Inside \"#{…}\", use only ENV['NAME'], ENV.fetch('NAME', 'default'), " +
        "|| and hostname, or work the value out beforehand and pass it in a variable. For plain text, use 'single quotes'.",
    );
  };

  function variable([, single, double]: RegExpExecArray): Term {
    const name = single ?? double ?? '';
    const code = isIdentifier(name) ? ts`process.env.${raw(name)}` : ts`process.env[${literal(name)}]`;
    return new Code(Object.hasOwn(env, name) ? env[name] : undefined, code);
  }

  function fetched(name: RegExpExecArray): Term {
    const found = variable(name);
    const closing = scanner.take(/,\s*/y) ? /\s*\)/y : scanner.take(/\)\s*\{\s*/y) ? /\s*\}/y : undefined;
    const result = closing ? firstOf([found, alternatives()]) : found;
    scanner.take(closing ?? /\)/y) ?? refuse();
    if (closing || found.value !== undefined) return result;
    throw new BadValue(`the variable ${name[1] ?? name[2]} is not set. Set it, or give ENV.fetch a default.`);
  }

  function term(): Term {
    const [name, fetch] = [scanner.match(VARIABLE), scanner.match(FETCH)];
    if (name || fetch) return name && fetch ? refuse() : name ? variable(name) : fetched(fetch as RegExpExecArray);
    const text = scanner.match(STRING) ?? scanner.match(/(-?\d+(?:\.\d+)?|true|false)/y);
    if (text) return new Code(text[1] ?? text[2], literal(text[1] ?? text[2]));
    if (scanner.take(/(?:::)?Socket\.gethostname|hostname/y)) return new Code(hostname(), ts`${named('hostname')}()`);
    if (scanner.take(/worker_id/y)) return new Code('0', literal('0'));
    if (scanner.take(/use_default|use_nil/y)) return new Code(UNSET, raw('undefined'));
    return scanner.take(/nil/y) ? new Code(undefined, raw('undefined')) : refuse();
  }

  function alternatives(): Term {
    const terms = [term()];
    while (scanner.take(/\s*\|\|\s*/y)) terms.push(term());
    return firstOf(terms);
  }

  const result = ruby.length > MAX_LENGTH ? refuse() : alternatives();
  return scanner.done ? result : refuse();
}

function firstOf(given: readonly Term[]): Term {
  const terms = given.filter(({ source }) => source !== 'undefined');
  // The compiler refuses a ?? after what is never undefined.
  const last = terms.findIndex(({ source }) => !/^process\.env\S*(?: \?\? process\.env\S*)*$/.test(source));
  const code = terms.length === 0 ? raw('undefined') : joined(last < 0 ? terms : terms.slice(0, last + 1), ' ?? ');
  return new Code(given.find(({ value }) => value !== undefined)?.value, code);
}
