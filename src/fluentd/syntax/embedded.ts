import { hostname } from 'node:os';
import { messageOf } from '../../errors.js';
import { Code, joined, literal, named, raw, ts } from '../code/code.js';
import { BadValue } from '../problems.js';
import { startScope } from '../ruby/scopes.js';
import { term, toText } from '../ruby/term.js';
import { translate } from '../ruby/translate.js';
import { type Environment, notSet, variableOf } from './environment.js';
import { Scanner } from './scanner.js';

/** What `use_default` and `use_nil` give: the parameter counts as not written. */
export const UNSET = Symbol('unset');

type Term = Code<string | undefined | typeof UNSET | BadValue>;

const TEXT = String.raw`'([^'\\]*)'|"((?:[^"\\#]|#(?![{$@]))*)"`;
const STRING = new RegExp(TEXT, 'y');
const VARIABLE = new RegExp(String.raw`ENV\[\s*(?:${TEXT})\s*\]`, 'y');
const FETCH = new RegExp(String.raw`ENV\.fetch\(\s*(?:${TEXT})\s*`, 'y');
const MAX_LENGTH = 1000;

/** Works out the inside of a `"#{…}"`. Undefined means nil. `onUnset` hears of each variable that is not set. */
export function embedded(ruby: string, env: Environment, onUnset: (name: string) => void): Term {
  try {
    return withoutParser(ruby, env, onUnset);
  } catch (error) {
    if (!(error instanceof NeedsParser)) throw error;
  }
  try {
    const unset = term(raw('undefined'), () => UNSET, undefined, true);
    const given = translate(ruby, startScope(env, onUnset, { use_default: unset, use_nil: unset }));
    const text = toText(given);
    const isUnset = given.run({}, undefined as never) === UNSET;
    return new Code(isUnset ? UNSET : (text.run({}, undefined as never) as string), text);
  } catch (error) {
    throw new BadValue(`it holds Ruby within "#{…}": ${messageOf(error)}`);
  }
}

class NeedsParser extends Error {}

/** Variables, defaults and the host's name are nearly all that is used, and need no Prism. */
function withoutParser(ruby: string, env: Environment, onUnset: (name: string) => void): Term {
  const scanner = new Scanner(ruby.trim());
  const refuse = (): never => {
    throw new NeedsParser();
  };
  const variable = ([, single, double]: RegExpExecArray): Term => variableOf(single ?? double ?? '', env, onUnset);

  function fetched(name: RegExpExecArray): Term {
    const found = variable(name);
    const closing = scanner.take(/,\s*/y) ? /\s*\)/y : scanner.take(/\)\s*\{\s*/y) ? /\s*\}/y : undefined;
    const result = closing ? firstOf([found, alternatives()]) : found;
    scanner.take(closing ?? /\)/y) ?? refuse();
    if (closing || found.value !== undefined) return result;
    // It raises only if no alternative before it has a value.
    return new Code(notSet(name[1] ?? name[2]), found);
  }

  function operand(): Term {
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
    const terms = [operand()];
    while (scanner.take(/\s*\|\|\s*/y)) terms.push(operand());
    return firstOf(terms);
  }

  const result = ruby.length > MAX_LENGTH ? refuse() : alternatives();
  if (!scanner.done) refuse();
  if (result.value instanceof BadValue) throw result.value;
  return result;
}

function firstOf(given: readonly Term[]): Term {
  const terms = given.filter(({ source }) => source !== 'undefined');
  // The compiler refuses a ?? after what is never undefined.
  const last = terms.findIndex(({ source }) => !/^process\.env\S*(?: \?\? process\.env\S*)*$/.test(source));
  const code = terms.length === 0 ? raw('undefined') : joined(last < 0 ? terms : terms.slice(0, last + 1), ' ?? ');
  return new Code(given.find(({ value }) => value !== undefined)?.value, code);
}
