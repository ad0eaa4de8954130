import { integerOf } from '../../formats/numbers.js';
import { raw, ts } from '../code/code.js';
import { constant, type Expression, expression, field, orElse, plain } from '../code/expression.js';
import { helper } from '../code/helpers.js';
import { BadValue } from '../problems.js';
import { Scanner } from '../syntax/scanner.js';

// query_combiner's conditions: comparisons, joined as Ruby joins them. Its `and` and `or` bind equally, and loosest.

const MAX_LENGTH = 2000;
const ORDERS: Readonly<Record<string, (order: number) => boolean>> = {
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};
const WORDS = new Map<string, unknown>([
  ['nil', null],
  ['true', true],
  ['false', false],
]);

/** An operand is a value. Anything else is a test already. */
type Term = Expression & { readonly kind?: 'field' | 'constant' };

export const not = (test: Expression): Expression =>
  expression(ts`!(${test})`, (record, event) => !test.run(record, event));

export const both = (a: Expression, b: Expression): Expression =>
  expression(ts`(${a} && ${b})`, (record, event) => a.run(record, event) && b.run(record, event));

const either = (a: Expression, b: Expression): Expression =>
  expression(ts`(${a} || ${b})`, (record, event) => a.run(record, event) || b.run(record, event));

const testOf = (term: Term): Expression => (term.kind ? helper('isSet', term) : term);

export function equals(a: Term, b: Term, negated = false): Expression {
  // A field that is missing equals nil.
  const isNil = (term: Term): boolean => term.kind === 'field' || term.source === 'null';
  const [left, right] = [a, b].map((term) =>
    term.kind === 'field' && isNil(a) && isNil(b) ? orElse(term, constant(null)) : term,
  ) as [Term, Term];
  const run: Expression['run'] = (record, event) => (left.run(record, event) === right.run(record, event)) !== negated;
  if (a.kind === 'constant' && b.kind === 'constant') return constant(run({}, undefined as never));
  return expression(ts`(${left} ${raw(negated ? '!==' : '===')} ${right})`, run);
}

export function condition(text: string): Expression {
  if (text.length > MAX_LENGTH) throw new BadValue('it is longer than 2,000 characters. Shorten it.');
  const scanner = new Scanner(text.trim());
  const take = (pattern: RegExp): string | undefined => {
    scanner.take(/\s*/y);
    return scanner.take(pattern);
  };
  function refuse(): never {
    throw new BadValue(
      `it cannot be read from character ${scanner.at + 1} on, and no Ruby runs here. Compare fields with ==, !=, <, <=, > ` +
        'and >=, and join those with and, or, not and parentheses.',
    );
  }

  function operand(): Term {
    if (take(/\(/y)) {
      const inner = loose();
      return take(/\)/y) ? inner : refuse();
    }
    if (take(/!(?![=~])/y)) return not(testOf(operand()));
    const quoted = take(/'(?:[^'\\]|\\.)*'|"(?:[^"\\#]|\\["\\#nt]|#(?![{$@]))*"/y);
    const number = quoted ? undefined : take(/-?\d+(?:\.\d+)?(?![\w.])/y);
    const name =
      quoted || number ? undefined : (take(/(?!(?:and|or|not)(?![\w$-]))[\p{L}_$@][\p{L}\d_$@-]*/uy) ?? refuse());
    if (name !== undefined && !WORDS.has(name)) return { ...field(plain(name)), kind: 'field' };
    const value = quoted
      ? unquoted(quoted)
      : number?.includes('.')
        ? Number(number)
        : number
          ? integerOf(number)
          : WORDS.get(name ?? '');
    return { ...constant(value), kind: 'constant' };
  }

  function comparison(): Term {
    const left = operand();
    const sign = take(/[=!]=(?!=)|[<>]=?/y);
    if (!sign) return left;
    const right = operand();
    if (!left.kind || !right.kind) refuse();
    const holds = ORDERS[sign];
    if (!holds) return equals(left, right, sign === '!=');
    const order = helper('compare', left, right);
    return expression(ts`(${order} ${raw(sign)} 0)`, (record, event) => holds(order.run(record, event) as number));
  }

  function series(sign: RegExp, next: () => Term): Term {
    let result = next();
    for (let found = take(sign); found; found = take(sign))
      result = (/and|&/.test(found) ? both : either)(testOf(result), testOf(next()));
    return result;
  }
  const tight = (): Term => series(/\|\|/y, () => series(/&&/y, comparison));
  const negation = (): Term => (take(/not(?![\w$-])/y) ? not(testOf(negation())) : tight());
  const loose = (): Term => series(/(?:and|or)(?![\w$-])/y, negation);

  if (text.split(/[(!]|\bnot\b/).length > 200) throw new BadValue('it is nested more than 200 deep. Simplify it.');
  const whole = testOf(loose());
  return take(/$/y) === undefined ? refuse() : whole;
}

function unquoted(quoted: string): string {
  const escapes = quoted.startsWith('"') ? /\\(.)/g : /\\(['\\])/g;
  return quoted.slice(1, -1).replace(escapes, (_, sign: string) => (sign === 'n' ? '\n' : sign === 't' ? '\t' : sign));
}
