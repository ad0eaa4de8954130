import { joined, named, raw, type Source, ts } from '../code/code.js';
import { constant, type Expression } from '../code/expression.js';
import * as ruby from './runtime/index.js';

/** `number` is an integer or a float. A value that has a type is never nil. */
export type Type = 'string' | 'integer' | 'float' | 'number' | 'boolean' | 'time' | 'regexp' | 'array' | 'hash';

/** A piece of Ruby as an expression, with what is known of its value. */
export interface Term extends Expression {
  readonly type?: Type;
  /** Whether its nil may be undefined, which no record can hold. */
  readonly isLoose?: boolean;
  /** Set for a literal. */
  readonly literal?: { readonly value: unknown };
  /** Its code as a condition, if that is simpler than asking whether it is truthy. */
  readonly test?: Source;
}

/** Pairs code with the function that does the same. */
export function term({ source, uses }: Source, run: Term['run'], type?: Type, isLoose = false): Term {
  return { source, uses, run, type, isLoose, isText: type === 'string' };
}

/** With no type, it may be undefined. */
export const typed = (given: Expression, type?: Type): Term => term(given, given.run, type, type === undefined);

/** A value that is known beforehand. */
export function literalTerm(value: unknown, type?: Type): Term {
  const code = constant(value);
  return { ...term(code, code.run, type), literal: { value } };
}

/** Ruby's nil. */
export const NIL = literalTerm(null);

/** A literal string. */
export const stringTerm = (text: string): Term => literalTerm(text, 'string');

/** Calls a function of the runtime. */
export function invoke(name: keyof typeof ruby, args: readonly Term[], type?: Type): Term {
  const method = RUNTIME[name] as (...values: unknown[]) => unknown;
  const code = ts`${named('ruby')}.${raw(name)}(${joined(args)})`;
  return term(code, (record, event) => method(...args.map((each) => each.run(record, event))), type);
}

const RUNTIME = { ...ruby };

/** With null for nil. */
export function firm(value: Term): Term {
  return value.isLoose ? term(ts`(${value} ?? null)`, (record, event) => value.run(record, event) ?? null) : value;
}

/** True or false. */
export function condition(value: Term): Term {
  if (value.type === 'boolean') return value;
  const truth = invoke('isTruthy', [value], 'boolean');
  return value.test ? term(value.test, truth.run, 'boolean') : truth;
}

/** `!value` */
export function not(value: Term): Term {
  const test = condition(value);
  return term(ts`(!${test})`, (record, event) => !test.run(record, event), 'boolean');
}

/** `value.to_s` */
export function toText(value: Term): Term {
  return value.type === 'string' ? value : invoke(value.type === 'float' ? 'floatToS' : 'toS', [value], 'string');
}

/** `given ? yes : no` */
export function choice(given: Term, yes: Term, no: Term): Term {
  const test = condition(given);
  return term(
    ts`(${test} ? ${yes} : ${no})`,
    (record, event) => (test.run(record, event) ? yes : no).run(record, event),
    yes.type === no.type ? yes.type : undefined,
    yes.isLoose || no.isLoose,
  );
}

/** `a || b` */
export function or(a: Term, b: Term): Term {
  if (a.type && a.type !== 'boolean') return a;
  const test = ts`(${condition(a)} || ${condition(b)})`;
  const run: Term['run'] = (record, event) => ruby.truthy(a.run(record, event)) ?? b.run(record, event);
  if (a.type && b.type === 'boolean') return term(test, run, 'boolean');
  return { ...term(ts`(${invoke('truthy', [a])} ?? ${b})`, run, undefined, b.isLoose), test };
}

/** `a && b` */
export function and(a: Term, b: Term): Term {
  const test = ts`(${condition(a)} && ${condition(b)})`;
  const both = invoke('and', [a, lambda([], firm(b))]);
  return a.type === 'boolean' && b.type === 'boolean' ? term(test, both.run, 'boolean') : { ...both, test };
}

/** A variable. Nothing is recursive, so one place for its value will do. */
export interface Local extends Term {
  value: unknown;
}

/** It has the type of the value that it is `like`. */
export function local(name: string, like?: Term): Local {
  const own: Local = { ...term(raw(name), () => own.value, like?.type, like ? like.isLoose : true), value: null };
  return own;
}

/** A function of at most two parameters. */
export function lambda(parameters: readonly Local[], body: Term): Term {
  const declared = parameters.map((each) => (each.type ? each : ts`${each}: unknown`));
  return term(ts`((${joined(declared)}) => (${body}))`, (record, event) => {
    function call(...values: unknown[]): unknown {
      for (const [n, parameter] of parameters.entries()) parameter.value = values[n];
      return body.run(record, event);
    }
    // The runtime looks at the number of parameters.
    return parameters.length > 1 ? (first: unknown, second: unknown) => call(first, second) : call;
  });
}

/** `variable = value; body` */
export function binding(variable: Local, value: Term, body: Term): Term {
  const run: Term['run'] = (record, event) => {
    variable.value = value.run(record, event);
    return body.run(record, event);
  };
  return term(ts`${lambda([variable], body)}(${value})`, run, body.type, body.isLoose);
}

/** `first; second` */
export function sequence(first: Term, second: Term): Term {
  const run: Term['run'] = (record, event) => {
    first.run(record, event);
    return second.run(record, event);
  };
  return term(ts`(void ${first}, ${second})`, run, second.type, second.isLoose);
}
